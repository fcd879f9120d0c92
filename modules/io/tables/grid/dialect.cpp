// Finds the delimiter and the decimal mark.
module blockprox.io;

namespace blockprox {
namespace {

constexpr size_t npos = std::string_view::npos;

// What a delimiter makes of the first lines.
struct Split {
    // How much of them is numbers, if it splits them at all.
    size_t numeric_bytes = 0;
    // A line without numbers is as wide as most of those with some.
    bool has_header = false;

    Split(std::string_view text, char delimiter) {
        constexpr size_t sample = 1 << 18;
        RecordReader reader(text.substr(0, text.find('\n', sample)), delimiter, 0);
        std::set<size_t> header_widths;
        size_t rows = 0;
        size_t rows_as_wide = 0;
        for (Record record; reader.next(record);) {
            const size_t before = numeric_bytes;
            for (const std::string& cell : record.cells)
                if (record.cells.size() > 1 && (interpret_cell(cell, '.').kind == Cell::Kind::number ||
                                                interpret_cell(cell, ',').kind == Cell::Kind::number))
                    numeric_bytes += cell.size() + 1;
            if (numeric_bytes == before && record.cells.size() > 2) header_widths.insert(record.cells.size());
            rows += numeric_bytes > before ? 1 : 0;
            rows_as_wide += numeric_bytes > before && header_widths.contains(record.cells.size()) ? 1 : 0;
        }
        has_header = 10 * rows_as_wide > 9 * rows;
    }
};

// A cell may hold a list of numbers, as featureCounts' exons do, so a header outweighs their count.
char guess_delimiter(std::string_view text) {
    char best = ',';
    size_t most = 0;
    bool has_header = false;
    for (const char delimiter : {'\t', ';', '|', ',', ' '}) {
        const Split split(text, delimiter);
        // Blanks split the cells of any other delimiter too, so they must do clearly better.
        const bool has_more = split.numeric_bytes > (delimiter == ' ' ? most + most / 4 : most);
        const bool is_headed = split.has_header && delimiter != ' ';
        if (!(is_headed == has_header ? has_more : is_headed)) continue;
        most = split.numeric_bytes;
        has_header = is_headed;
        best = delimiter;
    }
    return best;
}

char given_delimiter(const std::string& given) {
    if (given == "tab" || given == "\\t") return '\t';
    if (given == "space") return ' ';
    if (given.size() != 1 || given == "\"" || given == "\n")
        refuse("the delimiter must be one character, \"tab\" or \"space\", not \"{}\"", given);
    return given[0];
}

// The cells like 1,234 or 1.234, whose mark may also set off thousands.
struct Doubtful {
    Record first;
    // One ends in 0, so if it has decimals, so would every whole number in its column.
    std::set<size_t> padded_columns, columns_with_whole;

    void add(const Record& record, size_t column) {
        if (first.line == 0) first = {record.line, {record.cells[column]}};
        if (record.cells[column].ends_with('0')) padded_columns.insert(column);
    }

    bool contradicts_decimals() const {
        return std::ranges::any_of(padded_columns, [&](size_t c) { return columns_with_whole.contains(c); });
    }
};

char settle_doubt(const Doubtful& doubtful, char delimiter, const std::string& name, Names& notes) {
    const std::string& cell = doubtful.first.cells[0];
    const char mark = cell.find(',') != npos ? ',' : '.';
    const char other = mark == ',' ? '.' : ',';
    // Where commas part the cells, points mark decimals.
    if (mark == '.' && delimiter == ',' && !doubtful.contradicts_decimals()) return '.';
    if (delimiter != ';' && (mark == ',' || doubtful.contradicts_decimals()))
        refuse(
            "{}:{}: the {} in \"{}\" may mark decimals or thousands; pass --decimal {} if it marks decimals, "
            "and "
            "else --decimal {}",
            name, doubtful.first.line, mark == ',' ? "comma" : "point", cell, mark, other);
    notes.push_back(
        fmt::format("{}:{}: \"{}\" was read as {}; if its mark sets off thousands, pass --decimal {}", name,
                    doubtful.first.line, cell, interpret_cell(cell, mark).value, other));
    return mark;
}

char guess_decimal(const Dialect& dialect, const std::string& name, const std::string& earlier,
                   Names& notes) {
    constexpr int clear_lead = 100;
    int lead_of_point = 0;
    bool has_evidence = false;
    Doubtful doubtful;
    if (dialect.text.find('.') == npos &&
        (dialect.text.find(',') == npos || (dialect.delimiter == ',' && dialect.text.find('"') == npos)))
        return '.';
    RecordReader reader = dialect.records();
    for (Record record; std::abs(lead_of_point) < clear_lead && reader.next(record);) {
        for (size_t c = 0; c < record.cells.size(); ++c) {
            const std::string& cell = record.cells[c];
            if (cell.find_first_of(".,") == npos) {
                // The first line may be titles.
                if (record.row > 1 && !cell.empty() && cell != "0" &&
                    cell.find_first_not_of("0123456789") == npos)
                    doubtful.columns_with_whole.insert(c);
                continue;
            }
            const int with_point = interpret_cell(cell, '.').kind == Cell::Kind::number ? 1 : 0;
            const int with_comma = interpret_cell(cell, ',').kind == Cell::Kind::number ? 1 : 0;
            lead_of_point += with_point - with_comma;
            has_evidence |= with_point != with_comma;
            if (with_point + with_comma == 2) doubtful.add(record, c);
        }
    }
    if (has_evidence || doubtful.first.line == 0) return lead_of_point < 0 ? ',' : '.';
    return earlier.empty() ? settle_doubt(doubtful, dialect.delimiter, name, notes) : earlier[0];
}

}  // namespace

Dialect::Dialect(std::string_view whole, const std::string& name, const ReadOptions& options, Names& notes)
    : text(whole), missing_words(options.missing_values) {
    // Excel's own way to name the delimiter.
    const std::string_view first_line = text.substr(0, text.find('\n'));
    const bool has_hint = first_line.size() == 5 && lowercase(first_line).starts_with("sep=");
    if (has_hint) {
        text.remove_prefix(std::min(text.size(), first_line.size() + 1));
        lines_before = 1;
    }
    delimiter = !options.delimiter.empty() ? given_delimiter(options.delimiter)
                : has_hint                 ? first_line.back()
                                           : guess_delimiter(text);
    // GCT has no quoting, though a spreadsheet that saves it adds some.
    has_stray_quotes = delimiter == '\t' && (text.starts_with("#1.2") || text.starts_with("#1.3"));
    if (!options.decimal.empty() && options.decimal != "." && options.decimal != ",")
        refuse("the decimal mark must be \".\" or \",\", not \"{}\"", options.decimal);
    decimal = options.decimal.empty() ? guess_decimal(*this, name, options.earlier.decimal, notes)
                                      : options.decimal[0];
}

}  // namespace blockprox

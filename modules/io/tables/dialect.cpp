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

char guess_decimal(const Dialect& dialect, const std::string& name, Names& notes) {
    constexpr int clear_lead = 100;
    int lead_of_point = 0;
    bool has_evidence = false;
    Record doubtful;
    if (dialect.text.find('.') == npos &&
        (dialect.text.find(',') == npos || (dialect.delimiter == ',' && dialect.text.find('"') == npos)))
        return '.';
    RecordReader reader = dialect.records();
    for (Record record; std::abs(lead_of_point) < clear_lead && reader.next(record);) {
        for (const std::string& cell : record.cells) {
            if (cell.find_first_of(".,") == npos) continue;
            const int with_point = interpret_cell(cell, '.').kind == Cell::Kind::number ? 1 : 0;
            const int with_comma = interpret_cell(cell, ',').kind == Cell::Kind::number ? 1 : 0;
            lead_of_point += with_point - with_comma;
            has_evidence |= with_point != with_comma;
            if (with_point + with_comma == 2 && doubtful.line == 0) doubtful = {record.line, {cell}};
        }
    }
    if (has_evidence || doubtful.line == 0) return lead_of_point < 0 ? ',' : '.';

    // Every such cell is like 1,234 or 1.234, whose mark may also set off thousands.
    const std::string& cell = doubtful.cells[0];
    const bool has_comma = cell.find(',') != npos;
    if (!has_comma && dialect.delimiter != ';') return '.';
    if (has_comma && dialect.delimiter != ';')
        refuse(
            "{}:{}: the comma in \"{}\" may mark decimals or thousands; say which with --decimal , or "
            "--decimal . "
            "(\"decimal\" under [data])",
            name, doubtful.line, cell);
    const char decimal = has_comma ? ',' : '.';
    notes.push_back(
        fmt::format("{}:{}: \"{}\" was read as {}; if its mark sets off thousands, pass --decimal {}", name,
                    doubtful.line, cell, interpret_cell(cell, decimal).value, has_comma ? '.' : ','));
    return decimal;
}

}  // namespace

Dialect::Dialect(std::string_view whole, const std::string& name, const ReadOptions& options, Names& notes)
    : text(whole) {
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
    if (!options.decimal.empty() && options.decimal != "." && options.decimal != ",")
        refuse("the decimal mark must be \".\" or \",\", not \"{}\"", options.decimal);
    decimal = options.decimal.empty() ? guess_decimal(*this, name, notes) : options.decimal[0];
}

}  // namespace blockprox

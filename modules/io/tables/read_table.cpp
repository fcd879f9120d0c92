// CSV, TSV and their like, as spreadsheets, R and pandas save them.
module blockprox.io;

namespace blockprox {
namespace {

using Role = Table::Role;

// GEO's series matrix has its table between two marks, and MovieLens parts its cells by "::".
void simplify_known_texts(std::string& text) {
    constexpr std::string_view table_begins = "\n!series_matrix_table_begin";
    if (const size_t mark = text.starts_with('!') ? text.find(table_begins) : std::string::npos;
        mark != std::string::npos) {
        text.resize(std::min(text.size(), text.find("\n!series_matrix_table_end", mark)));
        const auto lines =
            std::count(text.begin(), text.begin() + static_cast<std::ptrdiff_t>(mark) + 1, '\n');
        text.replace(0, mark + table_begins.size(), lines, '\n');
    }
    const std::string_view first = std::string_view(text).substr(0, text.find('\n'));
    if (first.find("::") != std::string::npos && first.find_first_not_of("0123456789.:") == std::string::npos)
        text = replace_all(text, "::", "\t");
}

[[noreturn]] void refuse_text(const Table& table, size_t row, size_t column) {
    const Record record = table.record_of(row);
    const TableLayout& layout = table.layout;
    const std::string fault = describe_entry(record, column, layout, table.name) + ", which is not a number";
    if (!layout.is_given && row == 0 && !table.has_header())
        refuse("{}; if the line is the header, pass --header", fault);
    const auto has_text = [&](size_t c) { return table.holds_text(row, c); };
    if (std::ranges::count_if(table.columns_with(Role::data), has_text) > 1) throw StrayLine(fault);
    if (column == 0 && !layout.is_given) refuse("{}; if the column holds row names, pass --row-names", fault);
    size_t texts = 0;
    for (size_t other = row; other < table.rows(); ++other) texts += table.holds_text(other, column) ? 1 : 0;
    refuse("{}{}{}", fault, advice_on_text(table.dialect, record.cell(column)),
           texts > 1 ? "; to leave the column out, pass --drop-columns " + shell_word(table.flag_word(column))
                     : "");
}

Array to_array(Table& table) {
    const std::vector<size_t> columns = table.columns_with(Role::data);
    const std::vector<size_t> rows = indices_where(table.row_is_data);
    if (columns.empty() || rows.empty())
        refuse_at(table.name, "has no {} of numbers left", columns.empty() ? "columns" : "rows");
    Array array{.tensor = {{rows.size(), columns.size()}}, .names = {{}, {}}};
    for (const size_t row : rows)
        for (const size_t c : columns)
            if (table.holds_text(row, c)) refuse_text(table, row, c);
    size_t kept = 0;
    for (const size_t row : rows) {
        for (const size_t c : columns) {
            if (std::isnan(table.at(row, c)) && array.first_missing.empty())
                array.first_missing = describe_entry(table.record_of(row), c, table.layout, table.name);
            table.numbers[kept++] = table.at(row, c);
        }
    }
    table.numbers.resize(kept);
    array.tensor.values = std::move(table.numbers);

    const auto of_rows = [&](Names cells) {
        for (size_t k = 0; k < rows.size() && !cells.empty(); ++k) std::swap(cells[k], cells[rows[k]]);
        cells.resize(std::min(cells.size(), rows.size()));
        return cells;
    };
    array.names[0] = of_rows(table.row_names());
    for (const size_t c : columns)
        if (!table.layout.header.empty()) array.names[1].push_back(table.columns[c].title);
    for (Table::Column& column : table.columns)
        if (column.role != Role::data && !column.cells.empty())
            array.text_columns.push_back({column.title, of_rows(std::move(column.cells))});
    return array;
}

// The longest run of lines that are rows.
void narrow_to_longest_run(TableLayout& layout, const Dialect& dialect) {
    size_t begin = 0, rows = 0, most = 0;
    const TableLayout whole = layout;
    RecordReader reader = dialect.records();
    for (Record record; reader.next(record) && record.line <= whole.last_line;) {
        if (record.line < whole.first_line || record.is_blank()) continue;
        const Tally found(record, dialect, whole);
        rows = has_right_width(record, whole) && found.texts == 0 && found.numbers > 0 ? rows + 1 : 0;
        if (rows == 1) begin = record.line;
        if (rows <= most) continue;
        most = rows;
        std::tie(layout.first_line, layout.last_line) = std::pair(begin, record.line);
    }
}

// The range of that run's data, as the end of a message; empty if it cannot be read either.
std::string advice_on_range(const Dialect& dialect, TableLayout layout, const std::string& name) try {
    narrow_to_longest_run(layout, dialect);
    Names notes;
    Table table(dialect, layout, name, notes);
    assign_roles(table, {});
    const std::vector<size_t> columns = table.columns_with(Role::data);
    if (columns.empty()) return "";
    const std::string range = cell_name(columns.front(), table.record_of(0).row) + ':' +
                              cell_name(columns.back(), table.record_of(table.rows() - 1).row);
    const ReadOptions advised{.cells = range};
    const TableLayout given = given_layout(dialect, name, advised);
    Table tried(dialect, given, name, notes);
    assign_roles(tried, advised);
    to_array(tried);
    return fmt::format("; to read only the {} in {}, pass --cells {}", counted(table.rows(), "row"), range,
                       range);
} catch (const InputError&) {
    return "";
}

Array read_wide_table(const Dialect& dialect, const std::string& name, const ReadOptions& options,
                      Names& notes) {
    const TableLayout layout = find_layout(dialect, name, options, notes);
    try {
        Table table(dialect, layout, name, notes);
        assign_roles(table, options);
        Array array = to_array(table);
        array.format = !layout.format.empty()      ? layout.format
                       : dialect.delimiter == '\t' ? "TSV"
                       : dialect.delimiter == ' '  ? "text table"
                                                   : "CSV";
        return array;
    } catch (const StrayLine& fault) {
        refuse("{}{}", fault.what(), advice_on_range(dialect, layout, name));
    }
}

}  // namespace

// Before any cell is made, since a small compressed file can hold billions.
void require_room_for_cells(std::string_view text, const std::string& name) {
    std::array<size_t, 256> counts{};
    for (const char letter : text) ++counts[static_cast<unsigned char>(letter)];
    const size_t cells =
        counts['\n'] + std::max({counts[','], counts[';'], counts['\t'], counts['|'], counts[' '] / 2});
    const std::string what = fmt::format("a table of about {:.2g} cells", static_cast<double>(cells));
    at_place(name,
             [&] { require_memory(static_cast<double>((cells + counts['\n']) * sizeof(double)), what); });
    size_t longest = 0;
    for (size_t begin = 0, end = 0; begin < text.size(); begin = end + 1)
        longest = std::max(longest, (end = std::min(text.find('\n', begin), text.size())) - begin);
    constexpr double per_cell_of_a_line = 200;
    at_place(name, [&] {
        require_memory(per_cell_of_a_line * static_cast<double>(std::min(cells, longest / 2)), what);
    });
}

std::string describe_entry(const Record& record, size_t column, const TableLayout& layout,
                           const std::string& name) {
    const std::string_view text = record.cell(column);
    const bool has_title = column < layout.header.size() && !layout.header[column].empty();
    return fmt::format("{}:{}: column {}{} {}", name, record.line, column + 1,
                       has_title ? fmt::format(" (\"{}\")", excerpt(layout.header[column])) : "",
                       text.empty() ? "is empty" : fmt::format("holds \"{}\"", excerpt(text)));
}

std::string advice_on_text(const Dialect& dialect, std::string_view text) {
    if (interpret_cell(text, dialect.decimal == '.' ? ',' : '.').kind == Cell::Kind::number)
        return fmt::format(" where the decimal mark is \"{}\"; see --decimal", dialect.decimal);
    if (text.find(',') != std::string_view::npos || excerpt(text) != text) return "";
    Names words = dialect.missing_words;
    words.emplace_back(text);
    return "; if it stands for a missing value, pass --missing-value=" + shell_word(join(words, ","));
}

Array read_table_text(const Dialect& dialect, const std::string& name, const ReadOptions& options,
                      Names notes) {
    Array array = options.long_columns.empty() ? read_wide_table(dialect, name, options, notes)
                                               : read_long_table(dialect, name, options);
    array.notes.insert(array.notes.begin(), notes.begin(), notes.end());
    if (dialect.decimal == ',') array.reading.decimal = ",";
    return array;
}

Array read_table(Source& source, const ReadOptions& options) {
    source.rewind();
    std::string bytes = source.read_up_to(std::string::npos);
    DecodedText decoded = at_place(source.name(), [&] {
        require_memory(2.0 * static_cast<double>(bytes.size()), "decoding it");
        return decode_text(std::move(bytes), options.encoding);
    });
    if (decoded.text.find('\0') != std::string::npos)
        refuse_at(source.name(), "is neither text nor in a binary format that blockprox knows");
    simplify_known_texts(decoded.text);
    require_room_for_cells(decoded.text, source.name());
    Names notes;
    const Dialect dialect(decoded.text, source.name(), options, notes);
    Array array = read_table_text(dialect, source.name(), options, notes);
    if (!decoded.assumed_encoding.empty())
        array.notes.insert(array.notes.begin(),
                           fmt::format("{}: is not UTF-8, so it was read as {}; --encoding names another",
                                       source.name(), decoded.assumed_encoding));
    return array;
}

}  // namespace blockprox

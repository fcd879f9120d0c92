// CSV, TSV and their like, as spreadsheets, R and pandas save them.
module blockprox.io;

namespace blockprox {
namespace {

using Role = Table::Role;

// A NaN that tells a cell of text from a missing one.
constexpr std::uint64_t text_bits = 0x7FF8'0000'0000'7E87;

template <class Visit>
void for_each_row(const Dialect& dialect, const TableLayout& layout, Visit visit) {
    RecordReader reader = dialect.records();
    for (Record record; reader.next(record) && record.line <= layout.last_line;)
        if (record.line >= layout.first_line && !is_comment(record, dialect, layout.columns)) visit(record);
}

void check_width(const Record& record, const TableLayout& layout, const std::string& name) {
    using enum TableLayout::Column;
    for (size_t c = 0; c < std::max(record.cells.size(), layout.columns.size()); ++c) {
        const TableLayout::Column kind = c < layout.columns.size() ? layout.columns[c] : empty;
        if (kind == empty ? record.cell(c).empty() : kind == text || c < record.cells.size()) continue;
        size_t width = layout.columns.size();
        while (layout.columns[width - 1] == empty) --width;
        refuse("{}:{}: has {}, and the other rows have {}", name, record.line,
               counted(record.cells.size(), "cell"), width);
    }
}

// Before any cell is made, since a small compressed file can hold billions.
void require_room_for_cells(std::string_view text) {
    std::array<size_t, 256> counts{};
    for (const char letter : text) ++counts[static_cast<unsigned char>(letter)];
    const size_t cells =
        counts['\n'] + std::max({counts[','], counts[';'], counts['\t'], counts['|'], counts[' '] / 2});
    const std::string what = fmt::format("a table of about {:.2g} cells", static_cast<double>(cells));
    require_memory(static_cast<double>((cells + counts['\n']) * sizeof(double)), what);
    size_t longest = 0;
    for (size_t begin = 0, end = 0; begin < text.size(); begin = end + 1)
        longest = std::max(longest, (end = std::min(text.find('\n', begin), text.size())) - begin);
    constexpr double per_cell_of_a_line = 200;
    require_memory(per_cell_of_a_line * static_cast<double>(std::min(cells, longest / 2)), what);
}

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

Array to_array(Table& table) {
    const std::vector<size_t> columns = table.columns_with(Role::data);
    const std::vector<size_t> rows = indices_where(table.row_is_data);
    if (columns.empty() || rows.empty())
        refuse_at(table.name, "has no {} of numbers left", columns.empty() ? "columns" : "rows");
    Array array{.tensor = {{rows.size(), columns.size()}}, .names = {{}, {}}};
    size_t kept = 0;
    for (const size_t row : rows) {
        for (const size_t c : columns) {
            if (std::isnan(table.at(row, c)) && (array.first_missing.empty() || table.holds_text(row, c)))
                judge_cell(table.dialect, table.layout, table.record_of(row), c, table.name, array);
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

}  // namespace

Table::Table(const Dialect& table_dialect, const TableLayout& table_layout, const std::string& file,
             Names& all_notes)
    : dialect(table_dialect),
      layout(table_layout),
      name(file),
      notes(all_notes),
      columns(layout.columns.size()) {
    for (size_t c = 0; c < columns.size(); ++c) {
        if (!layout.header.empty()) columns[c].title = name_from(layout.header[c]);
        if (layout.columns[c] == TableLayout::Column::numbers) columns[c].slot = width++;
    }
    const double most_rows = static_cast<double>(layout.last_line + 1 - layout.first_line);
    const auto texts = static_cast<size_t>(std::ranges::count(layout.columns, TableLayout::Column::text));
    const double most_cells =
        std::min(most_rows * static_cast<double>(width), static_cast<double>(dialect.text.size() + 1));
    at_place(name, [&] {
        require_memory(
            most_cells * sizeof(double) + 3 * most_rows * static_cast<double>(texts * sizeof(std::string)),
            "the table");
    });
    numbers.reserve(static_cast<size_t>(most_cells));
    bool noted_blank = false;
    for_each_row(dialect, layout, [&](const Record& record) {
        if (record.is_blank()) {
            if (record.cells.size() > 1 && !std::exchange(noted_blank, true))
                notes.push_back(fmt::format("{}:{}: rows of empty cells were left out", name, record.line));
            return;
        }
        check_width(record, layout, name);
        lines.push_back(record.line);
        for (size_t c = 0; c < columns.size(); ++c) {
            if (layout.columns[c] == TableLayout::Column::text)
                columns[c].cells.push_back(name_from(record.cell(c)));
            if (!columns[c].slot) continue;
            const Cell cell = dialect.interpret(record.cells[c]);
            numbers.push_back(cell.kind == Cell::Kind::text ? std::bit_cast<double>(text_bits) : cell.value);
        }
    });
    if (numbers.empty()) refuse_at(name, "has no rows of numbers");
    row_is_data.assign(rows(), true);
}

bool Table::holds_text(size_t row, size_t column) const {
    return std::bit_cast<std::uint64_t>(at(row, column)) == text_bits;
}

std::vector<double> Table::values_of(size_t column) const {
    std::vector<double> values(rows());
    for (size_t row = 0; row < rows(); ++row) values[row] = at(row, column);
    return values;
}

std::vector<size_t> Table::columns_with(Role role) const {
    std::vector<size_t> found;
    for (size_t c = 0; c < columns.size(); ++c)
        if (columns[c].role == role) found.push_back(c);
    return found;
}

void Table::spell_out(size_t column) {
    if (!columns[column].cells.empty()) return;
    for_each_row(dialect, layout, [&](const Record& record) {
        if (!record.is_blank()) columns[column].cells.push_back(name_from(record.cell(column)));
    });
}

Names Table::row_names() const {
    Names names;
    for (const size_t c : columns_with(Role::name)) {
        names.resize(rows());
        for (size_t row = 0; row < rows(); ++row)
            if (const std::string& part = columns[c].cells[row]; !part.empty())
                names[row].append(names[row].empty() ? "" : " ").append(part);
    }
    return names;
}

std::string Table::label_of(size_t column) const {
    return columns[column].title.empty() ? std::to_string(column + 1)
                                         : '"' + excerpt(columns[column].title) + '"';
}

std::string Table::flag_word(size_t column) const {
    const std::string& title = columns[column].title;
    const bool will_do = !title.empty() && title.find(',') == std::string::npos && title[0] != '-' &&
                         std::ranges::count(columns, title, &Column::title) == 1;
    return will_do ? title : std::to_string(column + 1);
}

Record Table::record_of(size_t row) const {
    RecordReader reader = dialect.records();
    Record record;
    while (reader.next(record) && record.line < lines[row]) {
    }
    return record;
}

std::string name_from(std::string_view cell) {
    const bool is_protected = cell.starts_with('\'') && cell.find_first_of("=+-@") == 1;
    return std::string(cell.substr(is_protected ? 1 : 0));
}

void judge_cell(const Dialect& dialect, const TableLayout& layout, const Record& record, size_t c,
                const std::string& name, Array& array) {
    const std::string_view text = record.cell(c);
    const bool is_text = dialect.interpret(text).kind == Cell::Kind::text;
    if (!is_text && !array.first_missing.empty()) return;
    const std::string title = c < layout.header.size() && !layout.header[c].empty()
                                  ? fmt::format(" (\"{}\")", excerpt(layout.header[c]))
                                  : "";
    array.first_missing = fmt::format("{}:{}: column {}{} {}", name, record.line, c + 1, title,
                                      text.empty() ? "is empty" : fmt::format("holds \"{}\"", excerpt(text)));
    if (!is_text) return;
    const bool has_other_mark =
        interpret_cell(text, dialect.decimal == '.' ? ',' : '.').kind == Cell::Kind::number;
    refuse("{}, which is not a number{}", array.first_missing,
           has_other_mark ? fmt::format(" where the decimal mark is \"{}\"; see --decimal", dialect.decimal)
           : record.line == layout.first_line && layout.header.empty()
               ? "; if the line is the header, pass --header"
           : c == 0 ? "; if the column holds row names, pass --row-names"
                    : "");
}

Array read_table_text(std::string_view text, const std::string& name, const ReadOptions& options) {
    at_place(name, [&] { require_room_for_cells(text); });
    Names notes;
    const Dialect dialect(text, name, options, notes);
    Array array;
    if (options.long_columns.empty()) {
        const TableLayout layout(dialect, name, options, notes);
        Table table(dialect, layout, name, notes);
        assign_roles(table, options);
        array = to_array(table);
        array.format = layout.first_data_column    ? "GCT"
                       : dialect.delimiter == '\t' ? "TSV"
                       : dialect.delimiter == ' '  ? "text table"
                                                   : "CSV";
    } else {
        array = read_long_table(dialect, name, options);
    }
    array.notes.insert(array.notes.begin(), notes.begin(), notes.end());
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
    Array array = read_table_text(decoded.text, source.name(), options);
    if (!decoded.assumed_encoding.empty())
        array.notes.insert(array.notes.begin(),
                           fmt::format("{}: is not UTF-8, so it was read as {}; --encoding names another",
                                       source.name(), decoded.assumed_encoding));
    return array;
}

}  // namespace blockprox

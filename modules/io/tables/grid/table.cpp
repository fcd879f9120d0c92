module blockprox.io;

namespace blockprox {
namespace {

// A NaN that tells a cell of text from a missing one.
constexpr std::uint64_t text_bits = 0x7FF8'0000'0000'7E87;

template <class Visit>
void for_each_row(const Dialect& dialect, const TableLayout& layout, Visit visit) {
    RecordReader reader = dialect.records();
    for (Record record; reader.next(record) && record.line <= layout.last_line;)
        if (record.line >= layout.first_line && !is_comment(record, dialect, layout)) visit(record);
}

// In a range that the user gave, a row of empty cells is one of missing values.
bool is_a_row(const Record& record, const TableLayout& layout) {
    return !record.is_blank() || (layout.is_given && record.cells.size() > 1);
}

[[noreturn]] void refuse_width(const Record& record, const TableLayout& layout, const std::string& name) {
    size_t width = layout.columns.size();
    while (layout.columns[width - 1] == TableLayout::Column::empty) --width;
    throw StrayLine(fmt::format("{}:{}: has {}, and the other rows have {}", name, record.line,
                                counted(record.cells.size(), "cell"), width));
}

}  // namespace

Tally::Tally(const Record& record, const Dialect& dialect, const TableLayout& layout) {
    for (size_t c = 0; c < layout.columns.size(); ++c) {
        if (layout.columns[c] != TableLayout::Column::numbers) continue;
        const Cell::Kind kind = dialect.interpret(record.cell(c)).kind;
        numbers += kind == Cell::Kind::number ? 1 : 0;
        texts += kind == Cell::Kind::text ? 1 : 0;
        missing_words += kind == Cell::Kind::missing ? 1 : 0;
    }
}

bool is_comment(const Record& record, const Dialect& dialect, const TableLayout& layout) {
    if (layout.is_given || record.cell(0).find_first_of("#%") != 0) return false;
    const Tally found(record, dialect, layout);
    return found.texts > 0 || found.numbers + found.missing_words == 0 ||
           record.cells.size() != layout.columns.size();
}

bool has_right_width(const Record& record, const TableLayout& layout) {
    using enum TableLayout::Column;
    for (size_t c = 0; c < std::max(record.cells.size(), layout.columns.size()); ++c) {
        const TableLayout::Column kind = c < layout.columns.size() ? layout.columns[c] : empty;
        if ((kind == empty && !record.cell(c).empty()) || (kind == numbers && c >= record.cells.size()))
            return false;
    }
    return true;
}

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
        if (!is_a_row(record, layout)) {
            if (record.cells.size() > 1 && !std::exchange(noted_blank, true))
                notes.push_back(fmt::format("{}:{}: rows of empty cells were left out", name, record.line));
            return;
        }
        if (!has_right_width(record, layout)) refuse_width(record, layout, name);
        for (const size_t c : record.typed_as_text)
            if (c < columns.size() && !record.cells[c].empty()) ++columns[c].typed_as_text;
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
        if (is_a_row(record, layout)) columns[column].cells.push_back(name_from(record.cell(column)));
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

std::string cell_name(size_t column, size_t row) {
    std::string letters;
    for (size_t rest = column + 1; rest > 0; rest = (rest - 1) / 26)
        letters.insert(letters.begin(), static_cast<char>('A' + (rest - 1) % 26));
    return letters + std::to_string(row);
}

}  // namespace blockprox

// The layout that --cells gives, as a spreadsheet's range.
module blockprox.io;

namespace blockprox {
namespace {

// Both count from 1, and 0 stands for one that is not given.
struct Corner {
    size_t column = 0;
    size_t row = 0;

    static std::optional<Corner> parse(std::string_view text) {
        const std::string plain = replace_all(lowercase(trim(text)), "$", "");
        const size_t letters = std::min(plain.find_first_not_of("abcdefghijklmnopqrstuvwxyz"), plain.size());
        const std::string digits = plain.substr(letters);
        if (letters > 5 || digits.size() > 10 ||
            digits.find_first_not_of("0123456789") != std::string::npos || digits.starts_with('0'))
            return std::nullopt;
        Corner corner{.row = digits.empty() ? 0 : parse_count(digits)};
        for (const char letter : plain.substr(0, letters))
            corner.column = 26 * corner.column + (letter - 'a' + 1);
        return corner;
    }
};

std::pair<Corner, Corner> parse_range(const std::string& text) {
    const size_t colon = std::min(text.find(':'), text.size());
    const auto first = Corner::parse(text.substr(0, colon));
    const auto last = Corner::parse(text.substr(std::min(colon + 1, text.size())));
    if (!first || !last || first->column == 0 || first->row == 0)
        refuse("--cells: expected a range such as B5:, B5:F or B5:F40, and found \"{}\"", excerpt(text));
    if ((last->column > 0 && last->column < first->column) || (last->row > 0 && last->row < first->row))
        refuse("--cells: the range \"{}\" runs backwards", text);
    return {*first, *last};
}

size_t filled_width(const Record& record) {
    size_t width = record.cells.size();
    while (width > 0 && record.cells[width - 1].empty()) --width;
    return width;
}

}  // namespace

TableLayout given_layout(const Dialect& dialect, const std::string& name, const ReadOptions& options) {
    using Column = TableLayout::Column;
    const auto [first, last] = parse_range(options.cells);
    TableLayout layout{.is_given = true};
    Record above;
    size_t rows = 0, width = 0, filled = 0;
    RecordReader reader = dialect.records();
    for (Record record; (last.row == 0 || rows < last.row) && reader.next(record);) {
        rows = record.row;
        if (rows + 1 == first.row) above = record;
        if (rows == first.row) layout.first_line = record.line;
        if (rows < first.row) continue;
        if (!record.is_blank() || last.row > 0) layout.last_line = record.line;
        width = std::max(width, record.cells.size());
        filled = std::max(filled, filled_width(record));
    }
    if (reader.open_quote() > 0)
        refuse("{}:{}: a quote is opened and never closed", name, reader.open_quote());
    if (filled < first.column || rows < last.row || width < last.column)
        refuse_at(name, "the range {} reaches past its cells, which end at {}", options.cells,
                  width == 0 ? fmt::format("row {}", rows) : cell_name(width - 1, rows));

    layout.columns.assign(width, Column::ignored);
    // R leaves out the cell above the row names.
    if (first.column > 1 && above.cells.size() + 1 == width && filled == width)
        above.cells.insert(above.cells.begin(), "");
    const size_t end = last.column > 0 ? last.column : std::min(width, std::max(filled, filled_width(above)));
    std::fill_n(&layout.columns[first.column - 1], end + 1 - first.column, Column::numbers);
    if (first.column > 1 && options.row_names != false) layout.columns[first.column - 2] = Column::text;
    if (options.header != false && !above.is_blank()) (layout.header = above.cells).resize(width);
    return layout;
}

}  // namespace blockprox

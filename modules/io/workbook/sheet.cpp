module blockprox.io;

namespace blockprox {
namespace {

bool reads_as_number(std::string_view cell) {
    return interpret_cell(trim(cell), '.').kind == Cell::Kind::number ||
           interpret_cell(trim(cell), ',').kind == Cell::Kind::number;
}

std::string quoted(std::string_view cell) { return '"' + replace_all(cell, "\"", "\"\"") + '"'; }

}  // namespace

CellPlace CellPlace::of(std::string_view name) {
    const size_t letters = std::min(name.find_first_of("0123456789"), name.size());
    size_t column = 0;
    for (const char letter : name.substr(0, std::min<size_t>(4, letters)))
        column = 26 * column + (letter & 31);
    return {letters == name.size() ? 0 : parse_count(name.substr(letters)) - 1, column - 1};
}

void SheetText::put(CellPlace place, std::string cell, bool is_text) {
    constexpr size_t most_rows = 1 << 20;
    constexpr size_t most_columns = 1 << 14;
    const auto [row, column] = place;
    if (row >= most_rows || column >= most_columns) refuse("has a cell beyond the end of a sheet");
    if (row + 1 < shape_[0] || (row + 1 == shape_[0] && column + 1 < row_width_))
        refuse("has cells out of order, in row {}", row + 1);
    if (text_.size() + cell.size() + column >= text_.capacity())
        require_memory(2.0 * static_cast<double>(text_.capacity()), "a sheet");
    if (row + 1 > shape_[0]) {
        text_.append(row + 1 - std::max<size_t>(1, shape_[0]), '\n');
        row_width_ = 1;
    }
    text_.append(column + 1 - std::exchange(row_width_, column + 1), '\t');
    shape_ = {row + 1, std::max(shape_[1], column + 1)};
    for (char& letter : cell)
        if (letter == '\t' || letter == '\n' || letter == '\r') letter = ' ';
    const bool is_number = (is_text || !has_numbers) && reads_as_number(cell);
    has_numbers = has_numbers || is_number;
    text_ += (is_text && is_number) || cell.find('"') != std::string::npos ? quoted(cell) : cell;
}

void SheetText::merge(std::string_view range) {
    const size_t colon = range.find(':');
    if (colon == std::string_view::npos) return;
    const Merge merge{CellPlace::of(range.substr(0, colon)), CellPlace::of(range.substr(colon + 1))};
    if (merge.first.row < shape_[0] && merge.first.column < shape_[1]) merges_.push_back(merge);
}

std::set<size_t> SheetText::merged_columns() const {
    // A title may span the lines of a header, and that says nothing of the cells below it.
    size_t end_of_titles = 0;
    for (const Merge& merge : merges_)
        if (merge.last.column > merge.first.column && merge.first.row < 8)
            end_of_titles = std::max(end_of_titles, merge.last.row + 1);
    std::set<size_t> columns;
    for (const Merge& merge : merges_)
        if (merge.last.row > merge.first.row && merge.first.row >= std::max<size_t>(1, end_of_titles))
            columns.insert(merge.first.column);
    return columns;
}

std::string SheetText::padded() const {
    require_memory(cell_count(shape_) * sizeof(double), fmt::format("a {} sheet", format_shape(shape_)));
    std::vector<Merge> merges = merges_;
    std::ranges::sort(merges, {}, [](const Merge& merge) { return merge.first.row; });
    auto next = merges.begin();
    // For a column: the last row of the cell that spans it, and its text.
    std::map<size_t, std::pair<size_t, std::string>> spanning;
    std::string lines;
    for (size_t row = 0; std::string & line : split(text_, '\n')) {
        if (!line.empty()) line.append(shape_[1] - 1 - std::ranges::count(line, '\t'), '\t');
        std::erase_if(spanning, [&](const auto& each) { return each.second.first < row; });
        if (!line.empty() && (!spanning.empty() || (next != merges.end() && next->first.row <= row))) {
            Names cells = split(line, '\t');
            for (; next != merges.end() && next->first.row <= row; ++next) {
                std::string& cell = cells[next->first.column];
                if (next->first.row < row) continue;
                // A number over several columns is their title.
                if (next->last.column > next->first.column && reads_as_number(cell)) cell = quoted(cell);
                spanning[next->first.column] = {next->last.row, cell};
            }
            for (const auto& [column, span] : spanning) cells[column] = span.second;
            line = join(cells, "\t");
        }
        if (lines.size() + line.size() >= lines.capacity())
            require_memory(2.0 * static_cast<double>(lines.capacity()), "a sheet");
        lines.append(line).append("\n");
        ++row;
    }
    return lines;
}

}  // namespace blockprox

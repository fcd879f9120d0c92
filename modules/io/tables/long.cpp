// Tables with a row for each entry: some columns of keys, and one of values.
module;

#include <unordered_map>

module blockprox.io;

namespace blockprox {
namespace {

// Numbers the keys of one mode as they come.
class Keys {
public:
    Index number_of(const std::string& key) {
        if (names_.size() == names_.capacity())
            require_memory(200.0 * static_cast<double>(names_.size()), "its list of keys");
        const auto [found, is_new] = numbers_.try_emplace(key, static_cast<Index>(names_.size()));
        if (is_new) names_.push_back(name_from(key));
        return found->second;
    }

    // Keys that are all numbers go in rising order, so that an axis stays one.
    Names finish(const Dialect& dialect, Buffer<Index>& indices) {
        std::vector<std::pair<double, Index>> ranked;
        for (const std::string& name : names_) {
            ranked.emplace_back(dialect.interpret(name).value, static_cast<Index>(ranked.size()));
            if (std::isnan(ranked.back().first)) return std::move(names_);
        }
        std::ranges::sort(ranked);
        std::vector<Index> places(ranked.size());
        Names sorted;
        for (const auto& [value, old] : ranked) {
            places[old] = static_cast<Index>(sorted.size());
            sorted.push_back(std::move(names_[old]));
        }
        for (Index& index : indices) index = places[index];
        return sorted;
    }

private:
    std::unordered_map<std::string, Index> numbers_;
    Names names_;
};

bool is_footer(const Record& record, const Dialect& dialect) {
    const size_t filled = record.cells.size() - std::ranges::count(record.cells, "");
    return dialect.interpret(record.cell(0)).kind == Cell::Kind::text &&
           (filled == 1 || (filled == 2 && summary_of(record.cell(0)) == Sense::total));
}

}  // namespace

Array read_long_table(const Dialect& dialect, const std::string& name, const ReadOptions& options) {
    Array array{.format = "long table", .names_are_keys = true};
    // The top is enough to find the header.
    Dialect top = dialect;
    if (options.cells.empty()) top.text = top.text.substr(0, top.text.find('\n', 1 << 20));
    const TableLayout layout = find_layout(top, name, options, array.notes);
    const std::vector<size_t> columns =
        positions_of(options.long_columns, layout.header, layout.columns.size(), "column", name, array.notes);
    if (columns.size() < 3 || std::set(columns.begin(), columns.end()).size() < columns.size())
        refuse_at(name, "--long takes two or more columns of keys and then one of values, each once");
    const size_t order = columns.size() - 1;
    Tensor<double>& tensor = array.tensor = Tensor<double>::sparse(Shape(order));
    const auto lines = static_cast<size_t>(std::ranges::count(dialect.text, '\n')) + 1;
    at_place(name, [&] { require_room_for_entries(static_cast<double>(lines), order); });
    tensor.values.reserve(lines);
    for (Buffer<Index>& index : tensor.indices) index.reserve(lines);

    std::vector<Keys> keys(order);
    std::optional<Record> footer;
    RecordReader reader = dialect.records();
    for (Record record; reader.next(record) && (!layout.is_given || record.line <= layout.last_line);) {
        if (record.line < layout.first_line || record.is_blank() || is_comment(record, dialect, layout))
            continue;
        const bool is_complete = std::ranges::none_of(std::span(columns).first(order),
                                                      [&](size_t c) { return record.cell(c).empty(); });
        if (!is_complete && !footer) footer = record;
        if (!is_complete && is_footer(record, dialect)) continue;
        if (footer) refuse("{}:{}: lacks a key", name, footer->line);
        for (size_t c = layout.columns.size();
             c < record.cells.size() || record.cells.size() <= std::ranges::max(columns); ++c)
            if (c >= record.cells.size() || !record.cells[c].empty())
                refuse("{}:{}: has {}, and the other rows have {}", name, record.line,
                       counted(record.cells.size(), "cell"), layout.columns.size());
        const Cell cell = dialect.interpret(record.cell(columns.back()));
        tensor.values.push_back(cell.value);
        if (cell.kind == Cell::Kind::text)
            refuse("{}, which is not a number{}", describe_entry(record, columns.back(), layout, name),
                   record.line == layout.first_line && layout.header.empty()
                       ? "; if the line is the header, pass --header"
                       : advice_on_text(dialect, record.cell(columns.back())));
        if (std::isnan(cell.value) && array.first_missing.empty())
            array.first_missing = describe_entry(record, columns.back(), layout, name);
        for (size_t mode = 0; mode < order; ++mode)
            tensor.indices[mode].push_back(keys[mode].number_of(record.cells[columns[mode]]));
    }
    if (reader.open_quote() > 0)
        refuse("{}:{}: a quote is opened and never closed", name, reader.open_quote());
    if (footer && (footer->line <= layout.last_line || top.text.size() < dialect.text.size()))
        array.notes.push_back(fmt::format("{}:{}: \"{}\" was left out, as a remark", name, footer->line,
                                          excerpt(footer->cell(0))));

    for (size_t mode = 0; mode < order; ++mode)
        tensor.shape[mode] =
            array.names.emplace_back(keys[mode].finish(dialect, tensor.indices[mode])).size();
    const size_t listed = tensor.values.size();
    tensor.sort_entries();
    if (tensor.values.size() < listed)
        array.notes.push_back(
            fmt::format("{}: {} had the keys of an earlier one, and the values were added up; if they should "
                        "stay apart, give --long another key",
                        name, counted(listed - tensor.values.size(), "row")));
    return array;
}

}  // namespace blockprox

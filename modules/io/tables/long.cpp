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
           (filled == 1 || (filled == 2 && summary_of(record.cell(0)) == Summary::total));
}

// The first rows of a column, as numbers that are equal where its cells are.
std::vector<size_t> codes_of(const Table& table, size_t c, size_t rows) {
    std::map<std::pair<double, std::string_view>, size_t> codes;
    std::vector<size_t> found;
    for (size_t row = 0; row < rows; ++row) {
        const double value = table.columns[c].slot ? table.at(row, c) : 0;
        const std::string_view text =
            table.columns[c].slot ? std::string_view() : table.columns[c].cells[row];
        found.push_back(
            codes.emplace(std::pair(std::isnan(value) ? infinity : value, text), codes.size()).first->second);
    }
    return found;
}

// The chance that two rows have the same code.
double chance_of_a_tie(const std::vector<size_t>& codes) {
    std::vector<double> counts(codes.size());
    double ties = 0;
    for (const size_t code : codes) ties += counts[code]++;
    return 2 * ties / static_cast<double>(codes.size() * (codes.size() - 1));
}

bool is_time_stamp(const Table& table, size_t c) {
    constexpr double year_1973 = 1e8;
    return table.columns[c].slot && table.at(0, c) > year_1973 && table.at(table.rows() - 1, c) > year_1973;
}

}  // namespace

// Keys repeat, but never all together. Numbers do that by chance in a short table, so they need more: titles
// of keys, an order, or too many rows for chance.
bool note_if_long(const Table& table) {
    const size_t rows = std::min<size_t>(table.rows(), 20'000);
    if (table.columns.size() > 12 || rows < 3) return false;
    std::vector<size_t> keys;
    std::vector<std::vector<size_t>> cells(rows);
    double expected_ties = static_cast<double>(rows * (rows - 1)) / 2;
    bool has_sign = true;
    bool is_unique = false;
    std::vector<size_t> values;
    for (size_t c = 0; c < table.columns.size(); ++c) {
        const Table::Column& column = table.columns[c];
        if (!column.slot && column.cells.empty()) continue;
        const bool is_last = c + 1 == table.columns.size();
        if ((is_unique && keys.size() > 1) || (is_last && column.slot)) {
            if (column.slot && (values.empty() || !is_time_stamp(table, c))) values.push_back(c);
            continue;
        }
        const std::vector<size_t> codes = codes_of(table, c, rows);
        const double tie = chance_of_a_tie(codes);
        if (tie == 0 && column.role == Table::Role::data) values.push_back(c);
        if (tie == 0 || tie == 1) continue;
        keys.push_back(c);
        expected_ties *= tie;
        has_sign = has_sign && (!column.slot || sense_of(column.title) != TitleSense::none);
        for (size_t row = 0; row < rows; ++row) cells[row].push_back(codes[row]);
        is_unique = std::set(cells.begin(), cells.end()).size() == rows;
    }
    if (keys.size() < 2 || values.size() != 1) return false;
    const bool is_in_order = keys.size() <= 3 && std::is_sorted(cells.begin(), cells.end(),
                                                                [](auto& a, auto& b) { return a[0] < b[0]; });
    const bool looks_like_keys = is_unique && (is_in_order || expected_ties > 5);
    if (!has_sign && !looks_like_keys) return false;
    Names words;
    for (const size_t c : keys) words.push_back(table.flag_word(c));
    words.push_back(table.flag_word(values[0]));
    table.note(
        "looks like a list of entries, with keys and a value in each row, and was read as a plain table; to "
        "read it as a list, pass --long {}",
        shell_word(join(words, ",")));
    return true;
}

Array read_long_table(const Dialect& dialect, const std::string& name, const ReadOptions& options) {
    Array array{.format = "long table", .names_are_keys = true};
    // The top is enough to find the header.
    Dialect top = dialect;
    top.text = top.text.substr(0, top.text.find('\n', 1 << 20));
    const TableLayout layout(top, name, options, array.notes);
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
    for (Record record; reader.next(record);) {
        if (record.line < layout.first_line || record.is_blank() ||
            is_comment(record, dialect, layout.columns))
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
        tensor.values.push_back(dialect.interpret(record.cell(columns.back())).value);
        if (std::isnan(*(tensor.values.end() - 1)))
            judge_cell(dialect, layout, record, columns.back(), name, array);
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

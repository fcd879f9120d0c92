// Tells a table with a row for each entry, which is read as such only when the user asks.
module;

#include <unordered_map>

module blockprox.io;

namespace blockprox {
namespace {

using Codes = std::vector<size_t>;

// Numbers from 0 that are equal where the keys are.
template <class Key>
Codes codes_by(size_t rows, const auto& key_of) {
    std::unordered_map<Key, size_t> known;
    Codes codes(rows);
    for (size_t row = 0; row < rows; ++row)
        codes[row] = known.try_emplace(key_of(row), known.size()).first->second;
    return codes;
}

Codes codes_of(const Table& table, size_t c) {
    if (!table.columns[c].slot)
        return codes_by<std::string_view>(
            table.rows(), [&](size_t row) -> std::string_view { return table.columns[c].cells[row]; });
    return codes_by<double>(
        table.rows(), [&](size_t row) { return std::isnan(table.at(row, c)) ? infinity : table.at(row, c); });
}

// The chance that two rows have the same code.
double chance_of_a_tie(const Codes& codes) {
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
    const size_t rows = table.rows();
    if (table.columns.size() > 12 || rows < 3) return false;
    std::vector<size_t> keys, values;
    // Of all keys so far.
    Codes together(rows);
    double expected_ties = static_cast<double>(rows * (rows - 1)) / 2;
    bool has_sign = true, is_unique = false, is_first_key_in_order = false;
    for (size_t c = 0; c < table.columns.size() && values.size() < 2; ++c) {
        const Table::Column& column = table.columns[c];
        if (!column.slot && column.cells.empty()) continue;
        const bool is_last = c + 1 == table.columns.size();
        if ((is_unique && keys.size() > 1) || (is_last && column.slot)) {
            if (column.slot && (values.empty() || !is_time_stamp(table, c))) values.push_back(c);
            continue;
        }
        const Codes codes = codes_of(table, c);
        const double tie = chance_of_a_tie(codes);
        if (tie == 0 && column.role == Table::Role::data) values.push_back(c);
        if (tie == 0 || tie == 1) continue;
        if (keys.empty()) is_first_key_in_order = std::is_sorted(codes.begin(), codes.end());
        keys.push_back(c);
        expected_ties *= tie;
        has_sign = has_sign && (!column.slot || sense_of_title(column.title) != Sense::none);
        together = codes_by<size_t>(rows, [&](size_t row) { return together[row] * rows + codes[row]; });
        is_unique = together.back() + 1 == rows;
    }
    if (keys.size() < 2 || values.size() != 1) return false;
    const bool looks_like_keys =
        is_unique && ((keys.size() <= 3 && is_first_key_in_order) || expected_ties > 5);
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

}  // namespace blockprox

// A row or column that is named as a total or a mean, and equals it, is left out. Either alone gets a
// warning.
module blockprox.io;

namespace blockprox {
namespace {

// The columns of a table, or its rows, across the other.
struct Lines {
    const Table& table;
    bool are_columns;
    std::vector<size_t> across;

    double at(size_t line, size_t k) const { return are_columns ? table.at(k, line) : table.at(line, k); }

    // As far as rounding allows, which whole numbers do not need.
    bool sums_up(size_t line, const std::vector<size_t>& parts, Sense kind) const {
        bool has_value = false;
        for (const size_t k : across) {
            double sum = 0;
            double size = 0;
            double count = 0;
            bool is_whole = kind == Sense::total;
            for (const size_t part : parts) {
                const double value = at(part, k);
                if (part == line || std::isnan(value)) continue;
                sum += value;
                size += std::abs(value);
                ++count;
                is_whole = is_whole && value == std::floor(value);
            }
            const double stated = at(line, k) * (kind == Sense::mean ? count : 1);
            if (std::abs(stated - sum) > (is_whole ? 1e-3 : 1e-2) * size) return false;
            has_value = has_value || (size > 0 && !std::isnan(stated));
        }
        return has_value;
    }
};

// Returns those to leave out. `is_chosen` marks the lines that the user has not dropped.
std::vector<size_t> find_totals(const Lines& lines, const std::vector<size_t>& all,
                                const std::function<std::string(size_t)>& name_of,
                                const std::vector<bool>& is_chosen,
                                const std::function<bool(const std::string&)>& is_kept) {
    std::vector<size_t> parts;
    std::vector<size_t> chosen_parts;
    std::vector<size_t> named;
    for (const size_t line : all) {
        const bool is_named = summary_of(name_of(line)) != Sense::none;
        (is_named ? named : parts).push_back(line);
        if (!is_named && is_chosen[line]) chosen_parts.push_back(line);
    }
    const char* noun = lines.are_columns ? "column" : "row";
    const auto warn_of = [&](size_t line, std::string_view doubt) {
        if (!is_chosen[line] || is_kept(name_of(line))) return;
        const std::string word = name_of(line).empty() || name_of(line).find(',') != std::string::npos
                                     ? std::to_string(line + 1)
                                     : name_of(line);
        lines.table.note("{0} {1} {2}, and was read as data; to leave it out, pass --drop-{0}s {3}", noun,
                         word == name_of(line) ? quote_all({excerpt(word)}) : word, doubt, shell_word(word));
    };
    std::vector<size_t> totals;
    // Titles such as "mean radius" and "mean area" are measurements.
    if (named.size() > 8) named = {named.back()};
    for (const size_t line : named) {
        const Sense kind = summary_of(name_of(line));
        if (parts.size() > 1 && (lines.sums_up(line, parts, kind) ||
                                 lines.sums_up(line, chosen_parts, kind) || lines.sums_up(line, all, kind))) {
            if (!is_kept(name_of(line))) totals.push_back(line);
        } else if (title_words(name_of(line)).size() == 1 && (line == all.front() || line == all.back())) {
            warn_of(line, "is named like a total or a mean, without being that of the others");
        }
    }
    if (named.empty() && parts.size() > 2 && lines.across.size() > 2)
        for (const size_t line : {parts.front(), parts.back()})
            if (lines.sums_up(line, parts, Sense::total)) warn_of(line, "equals the sum of the others");
    for (const size_t line : totals)
        if (is_chosen[line])
            lines.table.note("left out {} \"{}\", the {} of the others; to keep it, pass --keep {}", noun,
                             name_of(line), summary_of(name_of(line)) == Sense::mean ? "mean" : "sum",
                             shell_word(name_of(line)));
    return totals;
}

}  // namespace

void leave_out_totals(Table& table, const std::vector<bool>& column_is_chosen,
                      const std::function<bool(const std::string&)>& is_kept) {
    const Names names = table.row_names();
    const auto row_name = [&](size_t row) { return names.empty() ? "" : names[row]; };
    const std::vector<size_t> rows = indices_where(table.row_is_data);
    std::vector<size_t> plain_rows = rows;
    std::erase_if(plain_rows, [&](size_t row) { return summary_of(row_name(row)) != Sense::none; });
    const auto title = [&](size_t c) { return table.columns[c].title; };
    for (const size_t c : find_totals({table, true, plain_rows}, table.columns_with(Table::Role::data), title,
                                      column_is_chosen, is_kept))
        table.columns[c].role = Table::Role::none;

    std::vector<size_t> columns = table.columns_with(Table::Role::data);
    std::erase_if(columns, [&](size_t c) { return !column_is_chosen[c]; });
    for (const size_t row :
         find_totals({table, false, columns}, rows, row_name, std::vector<bool>(table.row_is_data), is_kept))
        table.row_is_data[row] = false;
}

}  // namespace blockprox

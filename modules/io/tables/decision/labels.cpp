// Whether a column of numbers before the data is labels.
module blockprox.io;

namespace blockprox {
namespace {

using Role = Table::Role;

const std::string& main_title(const Table& table, size_t c) {
    static const std::string none;
    return table.has_header() ? table.layout.main_header[c] : none;
}

Sense sense_of_column(const Table& table, size_t c) { return sense_of_title(main_title(table, c)); }

std::vector<size_t> data_after(const Table& table, size_t c) {
    std::vector<size_t> later = table.columns_with(Role::data);
    std::erase_if(later, [&](size_t other) { return other <= c; });
    return later;
}

// The rows have no names yet, or only a count.
enum class Place { first, after_index, after_names };

Place place_of_next(const Table& table) {
    const std::vector<size_t> names = table.columns_with(Role::name);
    if (names.empty()) return Place::first;
    const bool is_bare =
        names.size() == 1 && table.columns[names[0]].slot && main_title(table, names[0]).empty();
    return is_bare ? Place::after_index : Place::after_names;
}

// Rows at the end that sum up have their names in this column.
bool ends_in_summaries(Table& table, size_t c) {
    size_t rows = table.rows();
    while (rows > 0 && table.rows() - rows < 6 && table.holds_text(rows - 1, c)) --rows;
    if (rows == table.rows()) return false;
    table.spell_out(c);
    return std::ranges::all_of(std::span(table.columns[c].cells).subspan(rows), [](const std::string& name) {
        return is_counter_row(name) || summary_of(name) != Sense::none;
    });
}

bool is_untitled(const Table& table, size_t c) {
    if (!table.has_header()) return false;
    const auto lacks_title = [&](size_t each) { return main_title(table, each).empty(); };
    const std::vector<size_t> names = table.columns_with(Role::name);
    return lacks_title(c) && (std::ranges::all_of(names, lacks_title) || table.layout.header[c].empty()) &&
           !std::ranges::all_of(data_after(table, c), lacks_title);
}

// A word, where the titles after it are numbers.
bool is_under_the_corner(const Table& table, size_t c) {
    const auto is_number = [&](size_t each) {
        return table.dialect.interpret(main_title(table, each)).kind == Cell::Kind::number;
    };
    const std::vector<size_t> later = data_after(table, c);
    return table.has_header() && later.size() > 1 && !is_number(c) && std::ranges::all_of(later, is_number);
}

// Whole numbers that all differ, and that are unlike the next column's in kind or in size.
bool looks_like_identifiers(const Table& table, size_t c, Numbers values) {
    const std::vector<size_t> later = data_after(table, c);
    if (later.empty() || !is_whole(values) || !is_distinct(values)) return false;
    const std::vector<double> next = table.values_of(later[0]);
    return !is_whole(next) || median_size(values) > 20 * median_size(next);
}

// Even steps say nothing where other columns have them too, nor drifting ones where others are smooth.
double chance_of_steps(const Table& table, size_t c, Numbers values) {
    const double chance = chance_of_spacing(values);
    return chance < 1 && is_alone_in(table, c, has_equal_steps(values) ? is_evenly_spaced : is_monotone)
               ? chance
               : 1;
}

double chance_of_title_and_values(const Table& table, size_t c, Numbers values, Place place) {
    constexpr double of_identifiers = 0.05;
    const Sense sense = sense_of_column(table, c);
    if (sense == Sense::identifier)
        return is_whole(values) || is_monotone(values) ? chance_of_title(sense) : 1;
    if (place == Place::after_names) return 1;
    const double in_order = std::min(chance_of_order(values), chance_of_spacing(values));
    const double as_names = std::min(in_order, looks_like_identifiers(table, c, values) ? of_identifiers : 1);
    if (sense == Sense::axis || sense == Sense::spectral_axis) return chance_of_title(sense) * in_order;
    if (sense == Sense::thing) return is_whole(values) ? chance_of_title(sense) * as_names : 1;
    if (place != Place::first) return 1;
    if (is_under_the_corner(table, c)) return chance_of_title(Sense::thing) * as_names;
    return is_titled_like_the_next(table, c) ? 1 : chance_of_steps(table, c, values);
}

// Two or more columns may run through a grid, as the x and y of a map do. This is one of its levels.
bool is_level_of_grid(const Table& table, size_t c, Numbers values) {
    const std::vector<size_t> later = data_after(table, c);
    const Names names = table.row_names();
    const bool is_inner = !names.empty();
    // With a single column left, it is a long table.
    if (later.size() < (is_inner ? 2 : 3) || is_titled_like_the_next(table, c)) return false;
    const std::optional<size_t> period = length_of_runs(table.rows(), [&](size_t row) {
        return is_inner ? names[row] == names[row - 1] : values[row] == values[row - 1];
    });
    if (!period || chance_of_cycle(table.values_of(later.back()), *period) < 1) return false;
    if (!is_inner) return chance_of_cycle(table.values_of(later[0]), *period) < beyond_chance;
    const bool follows_merged = table.dialect.merged_columns.contains(table.columns_with(Role::name).back());
    return chance_of_cycle(values, *period) < (follows_merged ? 1 : beyond_chance);
}

// Whole numbers before fractions, which together with the names tell the rows apart.
std::vector<size_t> possible_keys(const Table& table, const std::vector<size_t>& data) {
    constexpr size_t most_keys = 3;
    Names keys = table.row_names();
    keys.resize(table.rows());
    std::vector<size_t> found;
    const auto are_distinct = [&] { return std::set(keys.begin(), keys.end()).size() == keys.size(); };
    for (const size_t c : std::span(data).first(std::min(most_keys, data.size() - 1))) {
        const std::vector<double> values = table.values_of(c);
        if ((table.rows() > 1 && are_distinct()) || !is_complete(values) || !is_whole(values)) break;
        for (size_t row = 0; row < keys.size(); ++row) keys[row] += fmt::format(" {}", values[row]);
        found.push_back(c);
    }
    if (found.empty() || !are_distinct() || is_whole(table.values_of(data.back()))) found.clear();
    return found;
}

std::string_view doubt_about(const Table& table, size_t c, bool is_first) {
    const std::vector<double> values = table.values_of(c);
    if (!is_complete(values)) return {};
    const Sense sense = sense_of_column(table, c);
    const bool is_unnamed = is_first && table.columns_with(Role::name).empty();
    if (sense == Sense::context || sense == Sense::axis || sense == Sense::spectral_axis ||
        (sense != Sense::none &&
         (is_unnamed || (is_whole(values) && (is_first || sense == Sense::identifier)))))
        return "is titled like a description of the rows";
    if (!is_first) return {};
    if (is_unnamed && is_under_the_corner(table, c))
        return "has a word for a title, where the others have numbers";
    if (counts_up(values) && (values.size() >= 4 || (is_unnamed && values[0] <= 1))) return "counts the rows";
    const bool is_in_order = (values.size() >= (is_unnamed ? 3 : 4) && is_evenly_spaced(values)) ||
                             (values.size() >= (is_unnamed ? 6 : 8) && is_monotone(values));
    if (is_in_order &&
        (is_alone_in(table, c, is_monotone) || (is_unnamed && chance_of_steps(table, c, values) < 1)))
        return "is in order, like an axis";
    // With no title, nothing tells identifiers from counts.
    const bool could_be_identifiers = table.has_header()
                                          ? looks_like_identifiers(table, c, values)
                                          : values.size() > 2 && is_whole(values) && is_distinct(values);
    if (is_unnamed && !is_titled_like_the_next(table, c) && could_be_identifiers)
        return "holds whole numbers that all differ, like identifiers";
    return {};
}

}  // namespace

bool is_titled_like_the_next(const Table& table, size_t column) {
    if (!table.has_header() || column + 1 >= table.columns.size()) return false;
    std::vector<double> axis;
    for (size_t c = column; c < std::min(column + 3, table.columns.size()); ++c)
        axis.push_back(table.dialect.interpret(main_title(table, c)).value);
    if (!std::isnan(axis[0])) return is_evenly_spaced(axis);
    const auto stem = [&](size_t c) {
        const std::string& title = main_title(table, c);
        return title.substr(0, title.find_first_of("0123456789"));
    };
    return stem(column) == stem(column + 1);
}

bool is_alone_in(const Table& table, size_t column, bool (*has_pattern)(std::span<const double>)) {
    const std::vector<double> own = table.values_of(column);
    return std::ranges::none_of(table.columns_with(Role::data), [&](size_t other) {
        const std::vector<double> values = table.values_of(other);
        return values != own && has_pattern(values);
    });
}

std::string_view kind_of_labels(Table& table, size_t column) {
    const Place place = place_of_next(table);
    if (column < table.layout.label_columns || is_untitled(table, column)) return "an index";
    if (table.dialect.merged_columns.contains(column)) return "labels, since it has merged cells";
    if (place == Place::first && ends_in_summaries(table, column)) return "identifiers";
    // A format that marks its labels leaves nothing to guess.
    if (!table.layout.format.empty()) return {};
    const std::vector<double> values = table.values_of(column);
    const Sense sense = sense_of_column(table, column);
    if (!is_complete(values) && sense != Sense::identifier) return {};
    if (chance_of_title_and_values(table, column, values, place) < beyond_chance)
        return sense == Sense::identifier || sense == Sense::thing ? "identifiers"
               : counts_up(values)                                 ? "an index"
                                                                   : "an axis";
    return is_level_of_grid(table, column, values) ? "a coordinate of a grid" : "";
}

void note_doubts(const Table& table, const std::function<bool(size_t)>& is_settled) {
    const std::vector<size_t> data = table.columns_with(Role::data);
    if (data.size() < 2) return;
    const bool has_names = !table.columns_with(Role::name).empty();
    std::vector<size_t> keys =
        is_titled_like_the_next(table, data[0]) ? std::vector<size_t>() : possible_keys(table, data);
    if (std::ranges::any_of(keys, is_settled) || (keys.size() == 1 && !has_names)) keys.clear();
    // Among many words, some will be "time" or "class".
    const bool is_narrow = data.size() <= 12;
    for (size_t k = keys.size(); k < data.size(); ++k) {
        const size_t c = data[k];
        if (is_settled(c) || (!is_narrow && k >= 3 && k + 1 != data.size())) continue;
        const bool is_leftmost =
            std::ranges::none_of(std::span(table.columns).first(c),
                                 [](const Table::Column& each) { return each.slot || !each.cells.empty(); });
        if (const std::string_view doubt = doubt_about(table, c, k == 0); !doubt.empty())
            table.note("column {} {}, and was read as data; to leave it out, pass {}", table.label_of(c),
                       doubt,
                       is_leftmost ? "--row-names" : "--drop-columns " + shell_word(table.flag_word(c)));
    }
    Names words;
    for (const size_t c : keys) words.push_back(table.flag_word(c));
    if (!keys.empty())
        table.note(
            "{} whole numbers that tell the rows apart, read as data; to leave them out, pass --drop-columns "
            "{}",
            keys.size() == 1 ? fmt::format("column {} holds", table.label_of(keys[0]))
                             : fmt::format("the first {} columns of numbers hold", keys.size()),
            shell_word(join(words, ",")));
}

}  // namespace blockprox

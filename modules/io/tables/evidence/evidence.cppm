// Evidence that a row or a column of numbers is labels, as the chance that measurements would look so. The
// chances are rough, and those of independent clues multiply. Nothing here decides anything.
export module blockprox.io:evidence;

import blockprox.array;
import :words;

namespace blockprox {

using Numbers = std::span<const double>;

// A guess takes numbers out of the data only on evidence below this.
constexpr double beyond_chance = 1e-4;

bool is_complete(Numbers values);
// Missing values count as whole.
bool is_whole(Numbers values);
bool is_distinct(Numbers values);
bool is_monotone(Numbers values);
bool counts_up(Numbers values);
// But for rounding. The second lets the steps drift, and a long axis have a few gaps, as an instrument's may.
bool has_equal_steps(Numbers values);
bool is_evenly_spaced(Numbers values);
double median_size(Numbers values);

// That measurements have such a title, if their values suit it.
double chance_of_title(Sense sense);

// Data is often sorted, so this is never evidence alone. It only bears out a title.
double chance_of_order(Numbers values);

// That a column in order has such steps.
double chance_of_spacing(Numbers column);

// The length of the runs in which `same_as_before(row)` holds, if there are several and all but the last are
// equally long.
std::optional<size_t> length_of_runs(size_t rows, const std::function<bool(size_t)>& same_as_before);
// That a column goes through the same values, in order, again and again; 1 if it does not.
double chance_of_cycle(Numbers column, size_t period);

// Some of a table's numbers, to judge a line of numbers above them by.
class Body {
public:
    void add_row(std::vector<double> numbers);

    const std::vector<std::vector<double>>& rows() const { return rows_; }
    bool has_fractions() const { return whole_ < cells_; }

    // That a row of data has steps like this line's; and that it repeats itself as this one does.
    double chance_of_pattern(Numbers line) const;
    double chance_of_repeats(Numbers line) const;
    // That it is in order, and all of it is above or below the rest of the table.
    double chance_of_standing_apart(Numbers line) const;

private:
    double chance_of_value(double value) const;
    double chance_of_values(Numbers values) const;
    bool do_most_rows(bool (*have)(Numbers)) const;

    std::vector<std::vector<double>> rows_;
    std::map<double, size_t> counts_;
    size_t cells_ = 0;
    size_t whole_ = 0;
};

}  // namespace blockprox

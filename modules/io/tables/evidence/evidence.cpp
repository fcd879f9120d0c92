module blockprox.io;

namespace blockprox {
namespace {

bool is_whole_number(double value) { return value == std::floor(value); }

double to_the_power(double chance, size_t times) { return std::pow(chance, static_cast<double>(times)); }

// The last decimal place that any of them uses, down to the ninth.
double resolution_of(Numbers values) {
    double unit = 1;
    const auto is_multiple = [&](double value) {
        return std::abs(value / unit - std::round(value / unit)) < 1e-4;
    };
    while (unit > 1e-9 && !std::ranges::all_of(values, is_multiple)) unit /= 10;
    return unit;
}

bool are_years(Numbers values) {
    return std::ranges::all_of(values, [](double x) { return is_whole_number(x) && x >= 1800 && x <= 2100; });
}

}  // namespace

bool is_complete(Numbers values) {
    return std::ranges::none_of(values, [](double x) { return std::isnan(x); });
}

bool is_whole(Numbers values) {
    return std::ranges::all_of(values, [](double x) { return std::isnan(x) || is_whole_number(x); });
}

bool is_distinct(Numbers values) {
    if (!is_complete(values)) return false;
    std::vector<double> sorted(values.begin(), values.end());
    std::ranges::sort(sorted);
    return std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end();
}

bool is_monotone(Numbers values) {
    for (size_t k = 1; k < values.size(); ++k)
        if (!(values[1] > values[0] ? values[k] > values[k - 1] : values[k] < values[k - 1])) return false;
    return values.size() > 1;
}

bool counts_up(Numbers values) {
    for (size_t k = 1; k < values.size(); ++k)
        if (values[k] != values[k - 1] + 1) return false;
    return values.size() > 1 && is_whole_number(values[0]);
}

bool has_equal_steps(Numbers values) {
    if (!is_monotone(values)) return false;
    const double step = (values.back() - values[0]) / static_cast<double>(values.size() - 1);
    // Rounding counts only where it is small beside a step.
    const double slack =
        std::clamp(1.01 * resolution_of(values), 1e-4 * std::abs(step), 2e-2 * std::abs(step));
    for (size_t k = 1; k < values.size(); ++k)
        if (!(std::abs(values[k] - values[0] - step * static_cast<double>(k)) <= slack)) return false;
    return true;
}

bool is_evenly_spaced(Numbers values) {
    if (!is_monotone(values)) return false;
    // Whole numbers are not taken for rounded ones, or sorted counts would pass.
    const double rounding = is_whole(values) ? 0 : 1.01 * resolution_of(values);
    size_t jumps = 0;
    for (size_t k = 2; k < values.size(); ++k) {
        const double before = std::abs(values[k - 1] - values[k - 2]);
        const double change = std::abs(std::abs(values[k] - values[k - 1]) - before);
        jumps += change > std::clamp(rounding, 0.05 * before, 0.34 * before) ? 1 : 0;
    }
    const double drift = (values.back() - values[values.size() - 2]) / (values[1] - values[0]);
    return jumps <= values.size() / 20 && drift > 0.6 && drift < 1 / 0.6;
}

double median_size(Numbers values) {
    std::vector<double> sizes;
    for (const double value : values)
        if (!std::isnan(value)) sizes.push_back(std::abs(value));
    if (sizes.empty()) return 0;
    const auto middle = sizes.begin() + static_cast<std::ptrdiff_t>(sizes.size() / 2);
    std::nth_element(sizes.begin(), middle, sizes.end());
    return *middle;
}

double chance_of_title(Sense sense) {
    switch (sense) {
        case Sense::identifier: return 1e-5;
        case Sense::spectral_axis: return 2e-4;
        case Sense::axis:
        case Sense::thing: return 1e-3;
        default: return 1;
    }
}

double chance_of_order(Numbers values) {
    if (!is_monotone(values)) return 1;
    double chance = 2;
    for (size_t k = 2; k <= std::min<size_t>(values.size(), 30); ++k) chance /= static_cast<double>(k);
    return chance;
}

double chance_of_spacing(Numbers column) {
    // For one step, among sorted values: that it is 1, that it equals the last, and that it is near that.
    constexpr double of_one = 0.15, of_equal = 0.05, of_like = 0.2;
    if (column.size() < 2) return 1;
    const size_t steps = column.size() - 1;
    if (counts_up(column)) return to_the_power(of_one, steps + (column[0] == 0 || column[0] == 1 ? 1 : 0));
    if (has_equal_steps(column)) return to_the_power(of_equal, steps - 1);
    return is_evenly_spaced(column) ? to_the_power(of_like, steps - 1) : 1;
}

std::optional<size_t> length_of_runs(size_t rows, const std::function<bool(size_t)>& same_as_before) {
    size_t length = 1;
    while (length < rows && same_as_before(length)) ++length;
    if (length < 2 || length >= rows) return std::nullopt;
    for (size_t row = length; row < rows; ++row)
        if (same_as_before(row) != (row % length != 0)) return std::nullopt;
    return length;
}

double chance_of_cycle(Numbers column, size_t period) {
    constexpr double of_a_repeat = 0.3;
    if (period >= column.size()) return 1;
    for (size_t k = period; k < column.size(); ++k)
        if (column[k] != column[k - period]) return 1;
    // A middle level of a grid has runs of its own.
    const Numbers cycle = column.first(period);
    const size_t run = length_of_runs(period, [&](size_t k) { return cycle[k] == cycle[k - 1]; }).value_or(1);
    std::vector<double> levels;
    for (size_t k = 0; k < period; k += run) levels.push_back(cycle[k]);
    return levels.size() > 1 && is_distinct(levels) ? to_the_power(of_a_repeat, column.size() - period) : 1;
}

void Body::add_row(std::vector<double> numbers) {
    for (const double value : numbers) {
        ++counts_[value];
        whole_ += is_whole_number(value) ? 1 : 0;
    }
    cells_ += numbers.size();
    rows_.push_back(std::move(numbers));
}

// A value that the body lacks is less likely still if it is whole and the body's are not. Any data may hold
// 0.
double Body::chance_of_value(double value) const {
    const auto found = counts_.find(value);
    const auto cells = static_cast<double>(cells_ + 1);
    const double unseen = is_whole_number(value) ? (static_cast<double>(whole_) + 0.1) / cells : 1;
    const double chance = (static_cast<double>(found == counts_.end() ? 0 : found->second) + unseen) / cells;
    return value == 0 ? std::max(chance, 0.2) : chance;
}

double Body::chance_of_values(Numbers values) const {
    double chance = 1;
    for (const double value : values) chance *= chance_of_value(value);
    return chance;
}

bool Body::do_most_rows(bool (*have)(Numbers)) const {
    const auto count = std::ranges::count_if(rows_, [&](Numbers row) { return row.size() > 2 && have(row); });
    return 2 * static_cast<size_t>(count) > rows_.size();
}

double Body::chance_of_pattern(Numbers line) const {
    if (line.empty()) return 1;
    const bool has_years =
        line.size() > 1 && are_years(line) && is_monotone(line) &&
        std::ranges::none_of(rows_, [](Numbers row) { return !row.empty() && are_years(row); });
    // Each of the centuries is a small target, and the step another.
    if (has_years) return to_the_power(0.03, line.size()) * (counts_up(line) ? 0.1 : 1);
    if (line.size() == 1) return line[0] == 0 ? chance_of_value(0) : 1;
    if (counts_up(line) && !do_most_rows(counts_up))
        return chance_of_values(line.subspan(line[0] == 0 ? 0 : 1));
    if (has_equal_steps(line) && !do_most_rows(is_evenly_spaced)) {
        // Between the fractions of a large body, a step has far more ways to be nearly equal than to be
        // equal.
        return is_whole(line)
                   ? chance_of_values(line.subspan(2))
                   : std::max(chance_of_values(line.subspan(2)), to_the_power(0.02, line.size() - 2));
    }
    if (is_evenly_spaced(line) && !do_most_rows(is_monotone)) return chance_of_spacing(line);
    return 1;
}

double Body::chance_of_repeats(Numbers line) const {
    for (size_t period = 2; 2 * period <= line.size(); ++period)
        if (line[period] == line[0])
            return chance_of_cycle(line, period) < 1 ? chance_of_values(line.subspan(period)) : 1;
    return 1;
}

double Body::chance_of_standing_apart(Numbers line) const {
    if (!is_monotone(line) || counts_.empty() || do_most_rows(is_monotone)) return 1;
    const auto [least, most] = std::minmax(line.front(), line.back());
    const bool is_apart = least > counts_.rbegin()->first || most < counts_.begin()->first;
    const bool is_rounder = is_whole(line) && 2 * whole_ < cells_ && rows_.size() > 1;
    return is_apart || is_rounder ? chance_of_order(line) / static_cast<double>(rows_.size() + 1) : 1;
}

}  // namespace blockprox

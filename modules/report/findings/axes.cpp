// Whether a mode has an order, as wavelengths and times do.
module blockprox.report;

namespace blockprox {
namespace {

constexpr std::string_view digits = "0123456789";

bool is_monotonic(const std::vector<double>& positions) {
    return positions.size() > 1 && positions.front() != positions.back() &&
           (std::is_sorted(positions.begin(), positions.end()) ||
            std::is_sorted(positions.rbegin(), positions.rend()));
}

// Of names such as "400", "400 nm" or "X400", which all have the same letters; else none.
std::vector<double> numbers_in(const Names& names, std::string& letters) {
    std::vector<double> numbers;
    for (const std::string& name : names) {
        const size_t first = name.starts_with('-') ? 0 : std::min(name.find_first_of(digits), name.size());
        std::string_view rest = std::string_view(name).substr(first);
        if (!take_number(rest, numbers.emplace_back()) || !std::isfinite(numbers.back())) return {};
        const std::string own = name.substr(0, first) + std::string(rest);
        if (numbers.size() > 1 && own != letters) return {};
        letters = own;
    }
    return numbers;
}

// In days, as if every year had 366. `order` says which of the first three numbers are the year, the month
// and the day.
std::vector<double> dates_in(const Names& names, std::array<size_t, 3> order) {
    constexpr std::array<double, 12> days_before{0, 31, 60, 91, 121, 152, 182, 213, 244, 274, 305, 335};
    std::vector<double> days;
    for (const std::string& name : names) {
        if (name.find_first_not_of("0123456789-/.: TZ+") != std::string::npos) return {};
        std::array<double, 6> fields{};
        size_t count = 0;
        for (size_t at = name.find_first_of(digits); at < name.size() && count < fields.size();
             at = name.find_first_of(digits, at), ++count)
            for (; at < name.size() && digits.find(name[at]) != std::string_view::npos; ++at)
                fields[count] = 10 * fields[count] + (name[at] - '0');
        const bool is_a_month = count == 2 && order[0] == 0 && name.size() == 7 && name[4] != '.';
        const double month = fields[order[1]];
        if ((count < 3 && !is_a_month) || month < 1 || month > 12 || fields[order[2]] > 31) return {};
        days.push_back(366 * fields[order[0]] + days_before.at(static_cast<size_t>(month) - 1) +
                       fields[order[2]] + (fields[3] + (fields[4] + fields[5] / 60) / 60) / 24);
    }
    return days;
}

// In a random order, neighbours differ as much as any two do. Samples that are sorted by class come to about
// half of that.
bool is_smooth(View<double> factor) {
    constexpr size_t shortest = 6;
    const auto length = static_cast<double>(factor.rows);
    std::vector<double> sums(factor.cols), squares(factor.cols), steps(factor.cols);
    for (size_t i = 0; i < factor.rows; ++i) {
        for (size_t k = 0; k < factor.cols; ++k) {
            sums[k] += factor(i, k);
            squares[k] += factor(i, k) * factor(i, k);
            if (i > 0) steps[k] += (factor(i, k) - factor(i - 1, k)) * (factor(i, k) - factor(i - 1, k));
        }
    }
    std::vector<double> roughness;
    for (size_t k = 0; k < factor.cols; ++k)
        if (const double spread = squares[k] - sums[k] * sums[k] / length; spread > 1e-12 * squares[k])
            roughness.push_back(steps[k] / spread / 2);
    return factor.rows >= shortest && Spread::of(roughness).median < 0.15 + 2 / length;
}

// Whole numbers that count from the start, or that jump, are more likely to name things than to measure them.
bool are_measurements(const std::vector<double>& numbers) {
    const double step = numbers[1] - numbers[0];
    bool is_even = true;
    for (size_t i = 1; i < numbers.size(); ++i) is_even &= numbers[i] - numbers[i - 1] == step;
    return std::ranges::any_of(numbers, [](double number) { return number != std::floor(number); }) ||
           (is_even && (step != 1 || numbers[0] > 1));
}

}  // namespace

std::optional<OrderedAxis> OrderedAxis::of(const Names& names, View<double> factor,
                                           std::optional<bool> is_ordered) {
    if (is_ordered == false || factor.rows < 2) return std::nullopt;
    for (const std::array<size_t, 3> order : {std::array<size_t, 3>{0, 1, 2}, {2, 0, 1}, {2, 1, 0}})
        if (std::vector<double> days = dates_in(names, order); is_monotonic(days))
            return OrderedAxis{std::move(days), true};
    std::string letters;
    if (std::vector<double> numbers = numbers_in(names, letters); is_monotonic(numbers)) {
        const bool is_a_unit = names[0].find_first_of(digits) <= (names[0].starts_with('-') ? 1 : 0);
        if (is_ordered || (is_a_unit && are_measurements(numbers)) || is_smooth(factor))
            return OrderedAxis{std::move(numbers)};
    }
    if (!is_ordered && (!names.empty() || !is_smooth(factor))) return std::nullopt;
    OrderedAxis axis{std::vector<double>(factor.rows), !names.empty()};
    std::iota(axis.positions.begin(), axis.positions.end(), 1);
    return axis;
}

}  // namespace blockprox

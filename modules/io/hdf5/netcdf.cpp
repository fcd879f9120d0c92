// A dataset under the conventions of netCDF and CF: gaps, packed values, and coordinates.
module;

#include <cstdio>
#include <ctime>

module blockprox.io;

namespace blockprox {
namespace {

Buffer<double> numbers_of(const Node& node, const char* attribute) {
    const auto found = node.attribute(attribute);
    return found && found->unreadable().empty() ? found->numbers() : Buffer<double>();
}

bool is_netcdf(const Node& node) {
    return node.root().attribute("_NCProperties") || node.attribute("_Netcdf4Coordinates");
}

bool has_packed_values(const Node& node) {
    return node.attribute("scale_factor") || node.attribute("add_offset");
}

// From what is stored to what it means.
void unpack(const Node& node, std::span<double> values) {
    Buffer<double> gaps = numbers_of(node, "_FillValue");
    if (const auto fill = node.fill_value(); is_netcdf(node) && gaps.empty() && fill && node.item_bytes() > 1)
        gaps.push_back(*fill);
    gaps.append(numbers_of(node, "missing_value"));
    const double wrap = lowercase(node.text_of("_Unsigned")) == "true"
                            ? std::ldexp(1, 8 * static_cast<int>(node.item_bytes()))
                            : 0;
    const auto with_no_sign = [&](double value) { return value < 0 ? value + wrap : value; };

    const Buffer<double> range = numbers_of(node, "valid_range");
    double least = range.size() == 2 ? range[0] : node.number_of("valid_min");
    double greatest = range.size() == 2 ? range[1] : node.number_of("valid_max");
    // A range of fractions on packed integers is in the unit of the unpacked values.
    const bool is_range_unpacked =
        has_packed_values(node) && node.is_of_integers() &&
        std::ranges::any_of(std::array{"valid_range", "valid_min", "valid_max"}, [&](const char* name) {
            const auto bound = node.attribute(name);
            return bound && !bound->is_of_integers();
        });
    if (!is_range_unpacked)
        std::tie(least, greatest) = std::pair(with_no_sign(least), with_no_sign(greatest));

    const double scale = node.number_of("scale_factor");
    const double offset = node.number_of("add_offset");
    if (gaps.empty() && wrap == 0 &&
        std::ranges::all_of(std::array{least, greatest, scale, offset},
                            [](double given) { return std::isnan(given); }))
        return;
    const double slack = is_range_unpacked && !std::isnan(scale) ? std::abs(scale) / 2 : 0;
    for (double& value : values) {
        const bool is_gap = std::ranges::count(gaps, value) > 0;
        const double stored = value = with_no_sign(value);
        if (!std::isnan(scale)) value *= scale;
        if (!std::isnan(offset)) value += offset;
        const double judged = is_range_unpacked ? value : stored;
        if (is_gap || judged < least - slack || judged > greatest + slack) value = not_a_number;
    }
}

// Such as "days since 2024-01-01 00:00:00", in milliseconds.
struct TimeUnits {
    double step;
    double since_1970;

    // Nothing for a calendar that is not ours, or for a start before ours began.
    static std::optional<TimeUnits> of(const Node& node) {
        static const std::map<std::string, double> steps{
            {"day", 864e5},     {"hour", 36e5},        {"minute", 6e4},     {"second", 1e3},
            {"millisecond", 1}, {"microsecond", 1e-3}, {"nanosecond", 1e-6}};
        const std::string calendar = lowercase(node.text_of("calendar"));
        const bool is_proleptic = calendar == "proleptic_gregorian";
        if (!is_proleptic && !calendar.empty() && calendar != "standard" && calendar != "gregorian")
            return std::nullopt;
        std::array<char, 16> word{};
        std::tm date{};
        double seconds = 0;
        const int found = std::sscanf(node.text_of("units").c_str(),
                                      "%15s since %4d-%2d-%2d%*1[ T]%2d:%2d:%lf", word.data(), &date.tm_year,
                                      &date.tm_mon, &date.tm_mday, &date.tm_hour, &date.tm_min, &seconds);
        std::string unit = lowercase(word.data());
        if (unit.ends_with('s')) unit.pop_back();
        if (found < 4 || !steps.contains(unit) || (!is_proleptic && date.tm_year <= 1582))
            return std::nullopt;
        date.tm_year -= 1900;
        date.tm_mon -= 1;
        return TimeUnits{steps.at(unit), 1e3 * (static_cast<double>(timegm(&date)) + seconds)};
    }
};

Names names_from(const Node& coordinate) {
    Names names = coordinate.texts();
    if (!coordinate.unreadable().empty()) return names;
    Buffer<double> values = coordinate.numbers();
    if (has_packed_values(coordinate)) {
        unpack(coordinate, values);
        for (size_t i = 0; i < names.size(); ++i) names[i] = fmt::format("{:.10g}", values[i]);
    }
    const std::string units = coordinate.text_of("units");
    if (units.find(" since ") == std::string::npos) return names;
    Names dates;
    const std::optional<TimeUnits> time = TimeUnits::of(coordinate);
    for (size_t i = 0; time && i < names.size(); ++i)
        if (const double moment = time->since_1970 + time->step * values[i]; std::abs(moment) < 1e15)
            dates.push_back(calendar_text(std::lround(moment)));
    if (std::set(dates.begin(), dates.end()).size() == names.size()) return dates;
    for (std::string& name : names) name.append(" ").append(units);
    return names;
}

// Those of its modes' dimensions, as far as it has any.
std::vector<std::optional<Node>> scales_of(const Node& node) {
    const auto dimensions = node.attribute("DIMENSION_LIST");
    std::vector<std::optional<Node>> scales =
        dimensions ? dimensions->referred() : std::vector<std::optional<Node>>();
    scales.resize(node.shape().size());
    return scales;
}

// A variable may end before its unlimited dimension does, and the rest is then missing.
Shape whole_shape(const Node& node, const std::vector<std::optional<Node>>& scales) {
    Shape shape = node.shape();
    for (size_t mode = 0; mode < shape.size() && is_netcdf(node); ++mode)
        if (scales[mode] && !scales[mode]->is_group() && !scales[mode]->shape().empty())
            shape[mode] = std::max(shape[mode], scales[mode]->shape()[0]);
    return shape;
}

void pad(Tensor<double>& tensor, const Shape& shape) {
    Tensor<double> padded = Tensor<double>::dense(shape);
    std::ranges::fill(padded.values, not_a_number);
    tensor.for_each_entry([&](std::span<const size_t> cell, double value) {
        size_t offset = 0;
        for (size_t mode = 0; mode < shape.size(); ++mode) offset = offset * shape[mode] + cell[mode];
        padded.values[offset] = value;
    });
    tensor = std::move(padded);
}

// The file's own chunks are unpacked whole, so as many slices as one spans are read at a time.
Tensor<double> pack_slices(const Node& node, const Shape& shape, size_t first, const Part& part) {
    constexpr double most_cells = 1 << 22;
    node.check_slices({first, first + shape[0]});
    const auto read = [&](Slices slices, std::span<double> out) {
        node.read_slices(out, {first + slices.begin, first + slices.end});
        unpack(node, out);
    };
    const auto affordable = static_cast<size_t>(most_cells / cell_count(std::span(shape).subspan(1)));
    return pack_dense(shape, part.packing.value(), read, std::min(node.chunk_rows(), affordable));
}

}  // namespace

bool is_bare_dimension(const Node& node) {
    return node.text_of("NAME").starts_with("This is a netCDF dimension");
}

Array read_dense(const Node& node, const Part& part) {
    Array array{{node.shape()}, is_netcdf(node) ? "netCDF-4" : "HDF5"};
    const std::vector<std::optional<Node>> scales = scales_of(node);
    const Shape whole = whole_shape(node, scales);
    check_shape(whole);
    const bool is_short = whole != array.tensor.shape;
    std::optional<Slices> slices;
    if (!part.is_whole() && array.tensor.order() > 0 && !is_short) {
        slices = part.of_dense(array.tensor.shape[0]);
        array.slab = Slab{slices->begin, std::exchange(array.tensor.shape[0], slices->end - slices->begin)};
    }
    if (!is_short && (node.is_only_claimed() ? part.wary() : part)
                         .packs(array.tensor.shape, false, cell_count(array.tensor.shape))) {
        array.tensor = pack_slices(node, array.tensor.shape, slices.value_or(Slices()).begin, part);
    } else {
        node.read(array.tensor.values, slices);
        unpack(node, array.tensor.values);
    }
    if (is_short) pad(array.tensor, whole);
    for (size_t mode = 0; mode < scales.size(); ++mode)
        if (scales[mode] && !is_bare_dimension(*scales[mode]))
            name_mode(array, mode, names_from(*scales[mode]));
    return array;
}

}  // namespace blockprox

// Numbers that stand for a missing value, such as -999.
module blockprox.io;

namespace blockprox {
namespace {

// A run of nines, the end of a 16-bit range, or a number that no unit would give.
bool looks_like_a_mark(double value) {
    const double size = std::abs(value);
    const std::string digits = fmt::format("{:.7g}", size);
    const bool is_nines =
        digits.find_first_not_of("9.") == std::string::npos && size >= (value < 0 ? 99 : 999);
    return is_nines || value == -666 || value == -32768 || value == -32767 ||
           (size >= 1e20 && std::isfinite(size));
}

// Only an extreme value can be one, and it must stand far from all others.
void note_likely_mark(Array& array, const std::string& name) {
    const Tensor<double>& tensor = array.tensor;
    const auto for_each_value = [&](const auto& visit) {
        tensor.for_each_slab([&](const Tensor<double>& slab, size_t) {
            for (const double value : slab.values) visit(value);
        });
    };
    Census extremes = tensor.census_of_entries();
    if (std::isnan(extremes.magnitude)) {
        extremes = {.least = 0, .greatest = 0};
        for_each_value([&](double value) {
            extremes.least = std::min(extremes.least, value);
            extremes.greatest = std::max(extremes.greatest, value);
        });
    }
    for (const double extreme : {extremes.least, extremes.greatest}) {
        if (!looks_like_a_mark(extreme)) continue;
        const double apart = extreme < 0 ? 2 : 20;
        size_t count = 0;
        bool has_neighbours = false;
        for_each_value([&](double value) {
            count += value == extreme ? 1 : 0;
            has_neighbours = has_neighbours || (value != extreme && apart * value / extreme > 1);
        });
        if (count == tensor.stored_entries() || has_neighbours) continue;
        array.notes.push_back(fmt::format(
            "{}: {} {}, far from all others; if that marks a missing value, pass --missing-value={}", name,
            counted(count, "cell") + (count == 1 ? " holds" : " hold"), extreme, extreme));
    }
}

}  // namespace

void mark_missing_values(Array& array, const Names& marks, const std::string& name) {
    for (const std::string& mark : marks) {
        const Cell cell = interpret_cell(mark, '.');
        if (cell.kind != Cell::Kind::number) continue;
        if (cell.value == 0 && array.tensor.is_sparse())
            refuse_at(name, "does not list its zeros; to take them for missing, pass --missing unlisted");
        // A file of float32 has the mark rounded.
        const bool fits_a_float = std::abs(cell.value) <= std::numeric_limits<float>::max();
        const double rounded = fits_a_float ? static_cast<float>(cell.value) : cell.value;
        array.tensor.change_each_slab([&](Tensor<double>& slab, size_t) {
            for (double& value : slab.values)
                if (value == cell.value || value == rounded) value = not_a_number;
        });
    }
    if (marks.empty()) note_likely_mark(array, name);
}

}  // namespace blockprox

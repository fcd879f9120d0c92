module blockprox.fit;

namespace blockprox {

Shape Input::shape() const {
    Shape whole = std::visit([](const auto& tensor) { return tensor.shape; }, values);
    if (slab) whole[0] = slab->total;
    return whole;
}

const Names& Input::names_of(size_t mode) const {
    static const Names none;
    return mode < names.size() ? names[mode] : none;
}

bool Input::has_nan() const {
    return std::visit([](const auto& tensor) { return std::isnan(tensor.census_of_entries().magnitude); },
                      values);
}

void Input::take(size_t mode, std::span<const size_t> kept) {
    if (kept.size() < shape()[mode]) first_missing.clear();
    std::vector<size_t> own(kept.begin(), kept.end());
    if (mode == 0 && slab) {
        const size_t held = std::visit([](const auto& tensor) { return tensor.shape[0]; }, values);
        const auto begin = std::lower_bound(kept.begin(), kept.end(), slab->first);
        own.assign(begin, std::lower_bound(begin, kept.end(), slab->first + held));
        for (size_t& index : own) index -= slab->first;
        slab = Slab{static_cast<size_t>(begin - kept.begin()), kept.size()};
    }
    std::visit([&](auto& tensor) { tensor.take(mode, own); }, values);
    if (mask) mask->take(mode, own);
    if (weights) weights->take(mode, own);
    const auto take_from = [&]<class Item>(std::vector<Item>& items) {
        std::vector<Item> taken;
        for (const size_t i : items.empty() ? kept.first(0) : kept)
            taken.push_back(i < items.size() ? items[i] : Item());
        items = std::move(taken);
    };
    if (mode < names.size()) take_from(names[mode]);
    if (mode == 0) take_from(target);
    truth.take(mode, kept);
}

std::string Input::place_of(Shape cell) const {
    cell[0] += slab.value_or(Slab()).first;
    return describe_cell(cell, names);
}

size_t Input::cells_of(const Shape& shape) {
    check_shape(shape);
    return static_cast<size_t>(cell_count(shape));
}

Buffer<Index> Input::rows_of_entries(const std::vector<size_t>& starts) {
    if (starts.front() != 0 || !std::is_sorted(starts.begin(), starts.end()) || starts.back() > max_dimension)
        refuse("the row pointers of the sparse matrix must rise from 0 to at most {}", max_dimension);
    Buffer<Index> rows(starts.back());
    for (size_t row = 0; row + 1 < starts.size(); ++row)
        std::fill(rows.begin() + starts[row], rows.begin() + starts[row + 1], static_cast<Index>(row));
    return rows;
}

}  // namespace blockprox

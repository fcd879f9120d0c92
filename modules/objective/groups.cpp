module blockprox.objective;

namespace blockprox::losses {

CellGroups::CellGroups(const Shape& shape, size_t count, Random random) : count_(count) {
    for (const size_t length : shape) {
        // A mode that is shorter than their number gets a random few of the groups.
        std::vector<std::uint8_t> names(count);
        std::iota(names.begin(), names.end(), 0);
        random.shuffle(names);
        std::vector<std::uint8_t>& groups = groups_.emplace_back(length);
        std::vector<double>& sizes = sizes_.emplace_back(count);
        for (size_t i = 0; i < length; ++i) {
            groups[i] = names[i % count];
            ++sizes[groups[i]];
        }
        random.shuffle(groups);
    }
}

CellGroups CellGroups::taken(size_t mode, std::span<const size_t> kept) const {
    CellGroups part = *this;
    part.groups_[mode].clear();
    part.sizes_[mode].assign(count_, 0);
    for (const size_t i : kept) ++part.sizes_[mode][part.groups_[mode].emplace_back(of(mode, i))];
    return part;
}

bool CellGroups::hides(std::span<const size_t> cell, size_t first_slice) const {
    size_t sum = of(0, first_slice + cell[0]);
    for (size_t mode = 1; mode < cell.size(); ++mode) sum += of(mode, cell[mode]);
    return sum % count_ == 0;
}

std::vector<double> CellGroups::sum_over_hidden(
    size_t mode, size_t width, const std::function<std::span<const double>(size_t)>& numbers) const {
    std::vector<double> sums;
    for (size_t other = 0; other < groups_.size(); ++other) {
        if (other == mode) continue;
        const std::span<const double> own = numbers(other);
        const std::vector<double> before = std::exchange(sums, std::vector<double>(count_ * width));
        for (size_t b = 0; b < count_; ++b) {
            if (before.empty()) std::copy_n(&own[b * width], width, &sums[(count_ - b) % count_ * width]);
            for (size_t a = 0; !before.empty() && a < count_; ++a)
                for (size_t k = 0, from = (a + b) % count_ * width; k < width; ++k)
                    sums[a * width + k] += before[from + k] * own[b * width + k];
        }
    }
    return sums;
}

std::vector<double> CellGroups::hidden_in_a_row(size_t mode) const {
    return sum_over_hidden(mode, 1, [&](size_t other) { return std::span<const double>(sizes_[other]); });
}

double CellGroups::hidden_cells() const {
    return std::inner_product(sizes_[0].begin(), sizes_[0].end(), hidden_in_a_row(0).begin(), 0.0);
}

template <class Real>
Tensor<Real> CellGroups::listed(const Shape& slab, size_t first_slice) const {
    constexpr double copies = 4;
    const double cells = cell_count(slab) / static_cast<double>(count_);
    require_memory(copies * cells * static_cast<double>(sizeof(Real) + slab.size() * sizeof(Index)),
                   fmt::format("a list of {:.3g} hidden cells", cells));
    Tensor<Real> hidden = Tensor<Real>::sparse(slab);
    const Tensor<Real> grid{slab};
    Shape cell(slab.size());
    for (size_t offset = 0, end = static_cast<size_t>(cell_count(slab)); offset < end; offset += slab.back())
        for (grid.locate(offset, cell); cell.back() < slab.back(); ++cell.back())
            if (hides(cell, first_slice)) hidden.add(cell, 0);
    return hidden;
}

template Tensor<float> CellGroups::listed(const Shape&, size_t) const;
template Tensor<double> CellGroups::listed(const Shape&, size_t) const;

}  // namespace blockprox::losses

// Missing and held-out cells. Each is marked as NaN first, so that all kinds end in one list.
module blockprox.fit;

namespace blockprox {
namespace {

constexpr std::uint64_t holdout_stream = 102;

}  // namespace

template <class Real, class Listed>
void mark_as_missing(Tensor<Real>& values, const Tensor<Listed>& cells) {
    if (cells.values.empty()) return;
    values.values.own();
    if (!values.is_sparse()) {
        for (size_t k = 0; k < cells.values.size(); ++k) values.values[cells.offset_of(k)] = not_a_number;
        return;
    }
    cells.for_each_entry([&](std::span<const size_t> cell, double) { values.add(cell, not_a_number); });
    values.sort_entries();
}

HoldoutRule::HoldoutRule(const Preparation& how, const Shape& whole, size_t first_slice)
    : share(how.holdout), first_slice_(first_slice), draws_(how.holdout_seed, holdout_stream) {
    if (how.holdout_by == Preparation::HoldoutBy::cells) {
        draws_.skip(first_slice * static_cast<size_t>(cell_count(std::span(whole).subspan(1))));
        return;
    }
    if (share > 0.5 || share * losses::CellGroups::most < 1)
        refuse("a holdout by groups hides from {} to 0.5 of the cells, not {}",
               1.0 / losses::CellGroups::most, share);
    groups.emplace(whole, std::lround(1 / share), draws_);
}

template <class Real>
bool HoldoutRule::hides(const Tensor<Real>& tensor, size_t k) const {
    if (groups) {
        std::array<size_t, max_order> room;
        const std::span<size_t> cell(room.data(), tensor.order());
        tensor.locate(k, cell);
        return groups->hides(cell, first_slice_);
    }
    Random random = draws_;
    random.skip(tensor.is_sparse() ? tensor.offset_of(k) : k);
    return random.uniform() < share;
}

template <class Real>
Tensor<Real> hold_out_cells(Tensor<Real>& values, const HoldoutRule& rule) {
    const double cells = cell_count(values.shape);
    constexpr double copies = 4;
    require_memory(
        copies * rule.share * cells * static_cast<double>(sizeof(double) + values.order() * sizeof(Index)),
        fmt::format("holding out {:.3g} cells, zeros included, which holdout_by = \"groups\" spares if there "
                    "are no weights or gaps,",
                    rule.share * cells));

    Tensor<Real> held_out = Tensor<Real>::sparse(values.shape);
    const Tensor<Real> grid{values.shape};
    Shape cell(values.order());
    for (size_t offset = 0, k = 0; offset < static_cast<size_t>(cells); ++offset) {
        if (!rule.hides(grid, offset)) continue;
        while (values.is_sparse() && k < values.values.size() && values.offset_of(k) < offset) ++k;
        const Real value = !values.is_sparse()                                         ? values.values[offset]
                           : k < values.values.size() && values.offset_of(k) == offset ? values.values[k]
                                                                                       : 0;
        grid.locate(offset, cell);
        if (!std::isnan(value)) held_out.add(cell, value);
    }
    mark_as_missing(values, held_out);
    return held_out;
}

template <class Real>
Tensor<Real> hold_out_entries(Tensor<Real>& values, const HoldoutRule& rule) {
    Tensor<Real> held_out = Tensor<Real>::sparse(values.shape);
    Shape cell(values.order());
    values.values.own();
    for (size_t k = 0; k < values.values.size(); ++k) {
        if (!rule.hides(values, k) || std::isnan(values.values[k])) continue;
        values.locate(k, cell);
        held_out.add(cell, std::exchange(values.values[k], not_a_number));
    }
    return held_out;
}

template <class Real>
Tensor<Real> take_missing(Tensor<Real>& values) {
    Tensor<Real> missing = Tensor<Real>::sparse(values.shape);
    Shape cell(values.order());
    for (size_t k = 0; k < values.values.size(); ++k) {
        if (!std::isnan(values.values[k])) continue;
        values.locate(k, cell);
        missing.add(cell, 1);
        values.values.own();
        values.values[k] = 0;
    }
    return missing;
}

std::vector<size_t> hold_out_rows(size_t rows, double share, std::uint64_t seed) {
    std::vector<size_t> held_out;
    Random(seed, holdout_stream).sample(share_of(share, rows), rows, [&](size_t row) {
        held_out.push_back(row);
    });
    if (held_out.empty()) refuse("a holdout of {} hides none of {}", share, counted(rows, "row"));
    return held_out;
}

#define INSTANTIATE(Real)                                                      \
    template void mark_as_missing(Tensor<Real>&, const Tensor<double>&);       \
    template Tensor<Real> hold_out_cells(Tensor<Real>&, const HoldoutRule&);   \
    template Tensor<Real> hold_out_entries(Tensor<Real>&, const HoldoutRule&); \
    template Tensor<Real> take_missing(Tensor<Real>&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

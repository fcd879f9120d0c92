// Missing and held-out cells. Each is marked as NaN first, so that all kinds end in one list.
module blockprox.fit;

namespace blockprox {
namespace {

constexpr std::uint64_t holdout_stream = 102;

template <class Real, class Listed>
void mark_in_slab(Tensor<Real>& slab, const Tensor<Listed>& cells) {
    if (cells.values.empty()) return;
    slab.values.own();
    if (!slab.is_sparse()) {
        for (size_t k = 0; k < cells.values.size(); ++k) slab.values[cells.offset_of(k)] = not_a_number;
        return;
    }
    cells.for_each_entry([&](std::span<const size_t> cell, double) { slab.add(cell, not_a_number); });
    slab.sort_entries();
}

// take(slab, its first slice) may change the slab, and returns some of its cells. This returns them all.
template <class Real>
Tensor<Real> cells_from_each_slab(Tensor<Real>& values, const auto& take) {
    if (!values.packed) return take(values, 0);
    const auto packed = values.packed;
    std::vector<Tensor<Real>> lists(packed->chunks());
    values.change_each_slab(
        [&](Tensor<Real>& slab, size_t first) { lists[packed->chunk_of(first)] = take(slab, first); });
    Tensor<Real> all = Tensor<Real>::sparse(values.shape);
    for (size_t chunk = 0; chunk < lists.size(); ++chunk) {
        Tensor<Real> list = std::move(lists[chunk]);
        for (Index& slice : list.indices[0]) slice += static_cast<Index>(packed->cuts()[chunk]);
        all.values.append(list.values);
        for (size_t mode = 0; mode < all.order(); ++mode) all.indices[mode].append(list.indices[mode]);
    }
    return all;
}

// Of those that are stored and known.
template <class Real>
Tensor<Real> take_hidden(Tensor<Real>& slab, size_t first, const HoldoutRule& rule, Real mark) {
    Tensor<Real> hidden = Tensor<Real>::sparse(slab.shape);
    Shape cell(slab.order());
    slab.values.own();
    for (size_t k = 0; k < slab.values.size(); ++k) {
        if (!rule.hides(slab, first, k) || std::isnan(slab.values[k])) continue;
        slab.locate(k, cell);
        hidden.add(cell, std::exchange(slab.values[k], mark));
    }
    return hidden;
}

}  // namespace

template <class Real, class Listed>
void mark_as_missing(Tensor<Real>& values, const Tensor<Listed>& cells) {
    if (!values.packed) return mark_in_slab(values, cells);
    values.change_each_slab([&](Tensor<Real>& slab, size_t first) {
        mark_in_slab(slab, cells.slab(first, first + slab.shape[0]));
    });
}

HoldoutRule::HoldoutRule(const Preparation& how, const Shape& whole, size_t first_slice)
    : share(how.holdout),
      first_slice_(first_slice),
      cells_in_a_slice_(std::accumulate(whole.begin() + 1, whole.end(), size_t{1}, std::multiplies())),
      draws_(how.holdout_seed, holdout_stream) {
    if (how.holdout_by == Preparation::HoldoutBy::cells) return;
    if (share > 0.5 || share * losses::CellGroups::most < 1)
        refuse("a holdout by groups hides from {} to 0.5 of the cells, not {}",
               1.0 / losses::CellGroups::most, share);
    groups.emplace(whole, std::lround(1 / share), draws_);
}

template <class Real>
bool HoldoutRule::hides(const Tensor<Real>& tensor, size_t first, size_t k) const {
    if (groups) {
        std::array<size_t, max_order> room;
        const std::span<size_t> cell(room.data(), tensor.order());
        tensor.locate(k, cell);
        return groups->hides(cell, first_slice_ + first);
    }
    Random random = draws_;
    random.skip((first_slice_ + first) * cells_in_a_slice_ + (tensor.is_sparse() ? tensor.offset_of(k) : k));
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

    return cells_from_each_slab(values, [&](Tensor<Real>& slab, size_t first) {
        Tensor<Real> held_out = Tensor<Real>::sparse(slab.shape);
        const Tensor<Real> grid{slab.shape};
        Shape cell(slab.order());
        for (size_t offset = 0, k = 0, end = static_cast<size_t>(cell_count(slab.shape)); offset < end;
             ++offset) {
            if (!rule.hides(grid, first, offset)) continue;
            while (slab.is_sparse() && k < slab.values.size() && slab.offset_of(k) < offset) ++k;
            const bool is_stored = slab.is_sparse() && k < slab.values.size() && slab.offset_of(k) == offset;
            const Real value = !slab.is_sparse() ? slab.values[offset] : is_stored ? slab.values[k] : 0;
            grid.locate(offset, cell);
            if (!std::isnan(value)) held_out.add(cell, value);
        }
        mark_in_slab(slab, held_out);
        return held_out;
    });
}

template <class Real>
Tensor<Real> hold_out_entries(Tensor<Real>& values, const HoldoutRule& rule) {
    return cells_from_each_slab(values, [&](Tensor<Real>& slab, size_t first) {
        return take_hidden<Real>(slab, first, rule, not_a_number);
    });
}

template <class Real>
Tensor<Real> hold_out_groups(Tensor<Real>& values, const HoldoutRule& rule) {
    const auto take = [&](Tensor<Real>& slab, size_t first) {
        Tensor<Real> hidden = take_hidden<Real>(slab, first, rule, 0);
        hidden.drop_zeros();
        slab.drop_zeros();
        return hidden;
    };
    if (!values.packed) return take(values, 0);
    Tensor<Real> hidden = values.borrowed();
    hidden.change_each_slab([&](Tensor<Real>& slab, size_t first) { slab = take(slab, first); });
    values.change_each_slab(take);
    return hidden;
}

template <class Real>
Tensor<Real> take_missing(Tensor<Real>& values) {
    if (!std::isnan(values.census_of_entries().magnitude)) return Tensor<Real>::sparse(values.shape);
    return cells_from_each_slab(values, [](Tensor<Real>& slab, size_t) {
        Tensor<Real> missing = Tensor<Real>::sparse(slab.shape);
        Shape cell(slab.order());
        slab.values.own();
        for (size_t k = 0; k < slab.values.size(); ++k) {
            if (!std::isnan(slab.values[k])) continue;
            slab.locate(k, cell);
            missing.add(cell, 1);
            slab.values[k] = 0;
        }
        return missing;
    });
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
    template Tensor<Real> hold_out_groups(Tensor<Real>&, const HoldoutRule&);  \
    template Tensor<Real> take_missing(Tensor<Real>&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

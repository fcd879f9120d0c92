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

// A cell's fate follows from its offset in the whole array, so it is the same for any storage and any slabs.
template <class Real>
Tensor<Real> hold_out_cells(Tensor<Real>& values, size_t first_slice, double share, std::uint64_t seed) {
    const double cells = cell_count(values.shape);
    constexpr double copies = 4;
    require_memory(
        copies * share * cells * static_cast<double>(sizeof(double) + values.order() * sizeof(Index)),
        fmt::format("holding out {:.3g} cells, zeros included,", share * cells));
    Random random(seed, holdout_stream);
    random.skip(first_slice * static_cast<size_t>(cell_count(std::span(values.shape).subspan(1))));

    Tensor<Real> held_out = Tensor<Real>::sparse(values.shape);
    const Tensor<Real> grid{values.shape};
    Shape cell(values.order());
    for (size_t offset = 0, k = 0; offset < static_cast<size_t>(cells); ++offset) {
        if (random.uniform() >= share) continue;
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
Tensor<Real> hold_out_entries(Tensor<Real>& values, size_t first_slice, double share, std::uint64_t seed) {
    const size_t before = first_slice * static_cast<size_t>(cell_count(std::span(values.shape).subspan(1)));
    Tensor<Real> held_out = Tensor<Real>::sparse(values.shape);
    values.values.own();
    for (size_t k = 0; k < values.values.size(); ++k) {
        Random random(seed, holdout_stream);
        random.skip(before + values.offset_of(k));
        if (random.uniform() < share && !std::isnan(values.values[k]))
            held_out.add(values.cell_of(k), std::exchange(values.values[k], not_a_number));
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

#define INSTANTIATE(Real)                                                                 \
    template void mark_as_missing(Tensor<Real>&, const Tensor<double>&);                  \
    template Tensor<Real> hold_out_cells(Tensor<Real>&, size_t, double, std::uint64_t);   \
    template Tensor<Real> hold_out_entries(Tensor<Real>&, size_t, double, std::uint64_t); \
    template Tensor<Real> take_missing(Tensor<Real>&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

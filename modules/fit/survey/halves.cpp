// Parts of prepared data, for a fit of their own.
module blockprox.fit;

namespace blockprox {

template <class Real>
Data<Real> without_hidden_groups(const Data<Real>& data) {
    Data<Real> whole = data.borrowed();
    whole.splits_first_factor = false;
    if (!data.hidden_groups) return whole;
    whole.values.change_each_slab([&](Tensor<Real>& slab, size_t first) {
        slab.values.own();
        for (Buffer<Index>& index : slab.indices) index.own();
        const Tensor<Real> hidden = data.held_out.slab(first, first + slab.shape[0]);
        Shape cell(slab.order());
        for (size_t k = 0; k < hidden.values.size(); ++k) {
            hidden.locate(k, cell);
            if (slab.is_sparse())
                slab.add(cell, hidden.values[k]);
            else
                slab.values[hidden.offset_of(k)] = hidden.values[k];
        }
        if (slab.is_sparse()) slab.sort_entries();
    });
    whole.hidden_groups.reset();
    whole.held_out = Tensor<Real>::sparse(whole.values.shape);
    whole.measure();
    return whole;
}

template <class Real>
Data<Real> half_of(const Data<Real>& data, size_t first) {
    Shape kept;
    for (size_t i = first; i < data.shape[0]; i += 2) kept.push_back(i);
    Data<Real> half = data.taken(0, kept);
    half.basis = data.basis;
    return half;
}

#define INSTANTIATE(Real)                                         \
    template Data<Real> without_hidden_groups(const Data<Real>&); \
    template Data<Real> half_of(const Data<Real>&, size_t);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

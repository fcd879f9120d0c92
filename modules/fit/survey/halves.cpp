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
    for (size_t i = 0; i < data.slab_shape()[0]; ++i)
        if ((data.first_slice + i) % 2 == first) kept.push_back(i);
    const auto take = [&](Buffer<Real>& weights, Tensor<Real> like) {
        like.values = std::move(weights);
        like.take(0, kept);
        weights = std::move(like.values);
    };
    Data<Real> half = data.borrowed();
    if (!data.weights.empty() && data.weighted_mode.value_or(0) == 0)
        take(half.weights, data.weighted_mode ? Tensor<Real>{{data.weights.size()}} : data.values.borrowed());
    if (!data.row_weights.empty()) take(half.row_weights, Tensor<Real>{{data.row_weights.size()}});
    half.values.take(0, kept);
    half.missing.take(0, kept);
    half.held_out = Tensor<Real>::sparse(half.values.shape);
    half.held_out_weights = {};
    half.shape[0] = (data.shape[0] + 1 - first) / 2;
    half.first_slice = (data.first_slice + 1 - first) / 2;
    half.names = {};
    half.measure();
    return half;
}

#define INSTANTIATE(Real)                                         \
    template Data<Real> without_hidden_groups(const Data<Real>&); \
    template Data<Real> half_of(const Data<Real>&, size_t);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

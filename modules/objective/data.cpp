module blockprox.objective;

namespace blockprox {

const Ranks& Ranks::alone() {
    static const Ranks one;
    return one;
}

template <class Real>
Data<Real> Data<Real>::taken(size_t mode, std::span<const size_t> kept) const {
    const size_t first = first_index(mode);
    Shape own;
    for (const size_t i : kept)
        if (i >= first && i < first + slab_shape()[mode]) own.push_back(i - first);
    const auto take_weights = [&](Buffer<Real>& all, Tensor<Real> like, size_t along) {
        like.values = std::move(all);
        like.take(along, own);
        all = std::move(like.values);
    };
    Data part = borrowed();
    if (weighted_mode == mode) take_weights(part.weights, {{weights.size()}}, 0);
    if (!weighted_mode && !weights.empty()) take_weights(part.weights, values.borrowed(), mode);
    if (mode == 0 && !row_weights.empty()) take_weights(part.row_weights, {{row_weights.size()}}, 0);
    part.values.take(mode, own);
    part.missing.take(mode, own);
    if (hidden_groups) part.hidden_groups = hidden_groups->taken(mode, kept);
    part.held_out = Tensor<Real>::sparse(part.values.shape);
    part.held_out_weights = {};
    part.shape[mode] = kept.size();
    if (mode == 0) {
        part.first_slice = std::lower_bound(kept.begin(), kept.end(), first) - kept.begin();
        part.splits_first_factor = false;
    }
    part.names = {};
    part.basis.reset();
    part.measure();
    return part;
}

template Data<float> Data<float>::taken(size_t, std::span<const size_t>) const;
template Data<double> Data<double>::taken(size_t, std::span<const size_t>) const;

}  // namespace blockprox

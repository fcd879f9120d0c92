module blockprox.array;

namespace blockprox {

template <class Real>
TensorSlicer<Real>::TensorSlicer(const Tensor<Real>& tensor, size_t mode) : tensor_(tensor), mode_(mode) {
    if (!tensor.is_sparse() || tensor.packed) return;
    entries_.resize(tensor.values.size());
    std::iota(entries_.begin(), entries_.end(), 0);
    if (!entries_.empty()) sort_by_index(tensor.indices[mode], tensor.shape[mode], entries_);
    begins_.resize(tensor.shape[mode] + 1);
    for (const Index slice : tensor.indices[mode]) ++begins_[size_t{slice} + 1];
    std::partial_sum(begins_.begin(), begins_.end(), begins_.begin());
}

template <class Real>
Tensor<Real> TensorSlicer<Real>::take(std::span<const size_t> slices) const {
    if (!tensor_.is_sparse() || tensor_.packed) {
        Tensor<Real> taken = tensor_.borrowed();
        taken.take(mode_, slices);
        return taken;
    }
    Tensor<Real> taken = Tensor<Real>::sparse(tensor_.shape);
    taken.shape[mode_] = slices.size();
    Shape cell(tensor_.order());
    for (size_t position = 0; position < slices.size(); ++position) {
        for (size_t k = begins_[slices[position]]; k < begins_[slices[position] + 1]; ++k) {
            tensor_.locate(entries_[k], cell);
            cell[mode_] = position;
            taken.add(cell, tensor_.values[entries_[k]]);
        }
    }
    taken.sort_entries();
    return taken;
}

template class TensorSlicer<float>;
template class TensorSlicer<double>;

}  // namespace blockprox

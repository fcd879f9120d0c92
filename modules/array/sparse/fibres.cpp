// The MTTKRP of a sparse tensor.
module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {

template <class Real>
Fibres<Real>::Fibres(const Tensor<Real>& tensor, size_t root)
    : tensor_(&tensor),
      modes_{root},
      children_(tensor.order() - 1),
      indices_(tensor.order()),
      task_begins_{0} {
    for (size_t mode = 0; mode < tensor.order(); ++mode)
        if (mode != root) modes_.push_back(mode);
    const size_t count = tensor.values.size();
    const size_t leaf = tensor.order() - 1;
    const size_t slices = tensor.shape[root];

    // The entries are in row-major order, so a counting sort by the root's index puts them in the tree's
    // order.
    Buffer<Index> slice_begins(slices + 1);
    std::ranges::fill(slice_begins, 0);
    for (const Index slice : tensor.indices[root]) ++slice_begins[size_t{slice} + 1];
    std::partial_sum(slice_begins.begin(), slice_begins.end(), slice_begins.begin());
    const auto in_tree_order = [&]<class T>(const Buffer<T>& items) {
        Buffer<Index> next = slice_begins;
        Buffer<T> sorted(count);
        for (size_t k = 0; k < count; ++k) sorted[next[tensor.indices[root][k]]++] = items[k];
        return sorted;
    };
    if (root != 0) {
        values_ = in_tree_order(tensor.values);
        indices_[leaf] = in_tree_order(tensor.indices[modes_[leaf]]);
    }

    // Each level splits the ranges of entries under the nodes above it wherever its own index changes.
    Buffer<Index> begins = slice_begins;
    for (size_t level = 1; level < leaf; ++level) {
        const Buffer<Index> index = in_tree_order(tensor.indices[modes_[level]]);
        Buffer<Index> finer;
        for (size_t parent = 0; parent + 1 < begins.size(); ++parent) {
            children_[level - 1].push_back(static_cast<Index>(finer.size()));
            for (Index k = begins[parent]; k < begins[parent + 1]; ++k) {
                if (k != begins[parent] && index[k] == index[k - 1]) continue;
                finer.push_back(k);
                indices_[level].push_back(index[k]);
            }
        }
        children_[level - 1].push_back(static_cast<Index>(finer.size()));
        finer.push_back(static_cast<Index>(count));
        begins = std::move(finer);
    }
    children_[leaf - 1] = std::move(begins);

    constexpr size_t task_work = 4096;
    const auto work_before = [&](size_t slice) { return slice + slice_begins[slice]; };
    for (size_t slice = 1; slice <= slices; ++slice)
        if (slice == slices || work_before(slice) - work_before(task_begins_.back()) >= task_work)
            task_begins_.push_back(slice);
}

template <class Real>
double Fibres<Real>::traverse(Real* out, std::span<const View<Real>> factors, bool of_model) const {
    const size_t order = modes_.size();
    const size_t rank = factors[0].cols;
    std::array<kernels::FibreLevel<Real>, max_order> levels;
    for (size_t level = 0; level < order; ++level)
        levels[level] = {indices_[level].data(), level + 1 < order ? children_[level].data() : nullptr,
                         factors[modes_[level]].data};
    const bool shared_leaves = modes_[0] == 0;
    if (shared_leaves) levels[order - 1].indices = tensor_->indices.back().data();
    const kernels::FibreTree<Real> tree{levels.data(), order,
                                        shared_leaves ? tensor_->values.data() : values_.data(), rank, rank};

    const ThreadWorkspace<Real> scratch(kernels::fibre_scratch(order, rank));
    const auto kernel = of_model ? kernels::table<Real>().fibres_of_model : kernels::table<Real>().fibres;
    if (task_begins_.size() == 1) return 0;
    return parallel_sum(task_begins_.size() - 1, 1, [&](size_t task, size_t) {
        return kernel(tree, task_begins_[task], task_begins_[task + 1], out, scratch.mine());
    });
}

template <class Real>
void Fibres<Real>::mttkrp(Real* out, std::span<const View<Real>> factors) const {
    traverse(out, factors, false);
}

template <class Real>
double Fibres<Real>::mttkrp_of_model(Real* out, std::span<const View<Real>> factors) const {
    return traverse(out, factors, true);
}

// Each thread takes some of the components.
template <class Real>
void Fibres<Real>::scatter(Real* out, View<Real> factor) const {
    constexpr size_t cache_line = 64 / sizeof(Real);
    const size_t rank = factor.cols;
    const size_t length = tensor_->shape[1];
    const size_t width = round_up(divide_up(rank, thread_count()), cache_line / 2);
    const size_t stride = round_up(width, cache_line);
    const Workspace<Real> all_sums(divide_up(rank, width) * length * stride);
    const kernels::SparseRows<Real> rows{children_[0].data(), tensor_->indices[1].data(),
                                         tensor_->values.data(), tensor_->shape[0]};
    parallel_tiles(rank, width, [&](size_t left, size_t right) {
        Real* const sums = &all_sums[left / width * length * stride];
        std::fill_n(sums, length * stride, Real{0});
        kernels::table<Real>().scatter_rows(rows, factor.data + left, rank, right - left, sums, stride);
        for (size_t j = 0; j < length; ++j)
            std::copy_n(sums + j * stride, right - left, out + j * rank + left);
    });
}

template class Fibres<float>;
template class Fibres<double>;

}  // namespace blockprox

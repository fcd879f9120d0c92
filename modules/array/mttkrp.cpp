module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {
namespace {

template <class Real>
size_t rank_of(Factors<Real> factors) {
    return (factors[0] ? factors[0] : factors[1])->cols();
}

// The first factor of such a matrix is too large for any cache, so it is read in order and its rows are
// scattered. That also spares a transposed copy of the entries.
template <class Real>
bool is_tall(const Tensor<Real>& tensor) {
    return tensor.order() == 2 && tensor.shape[0] >= std::max<size_t>(1 << 16, 4 * tensor.shape[1]);
}

template <class Real>
Real model_value(std::span<const View<Real>> factors, const Tensor<Real>& cells, size_t entry) {
    std::array<const Real*, max_order> rows;
    for (size_t mode = 0; mode < factors.size(); ++mode)
        rows[mode] = &factors[mode](cells.indices[mode][entry], 0);
    return kernels::table<Real>().model_value(rows.data(), factors.size(), factors[0].cols);
}

// Visits every cell of a sparse tensor, a fibre of the last mode at a time.
template <class Real>
double sparse_squared_residual(const Tensor<Real>& tensor, std::span<const View<Real>> factors,
                               const Tensor<Real>& skipped) {
    const size_t last = tensor.order() - 1;
    const size_t length = tensor.shape[last];
    const size_t rank = factors[0].cols;
    const auto fibres = static_cast<size_t>(cell_count(std::span(tensor.shape).first(last)));
    const size_t tile = std::max<size_t>(16, rows_per_tile(length));
    const ThreadWorkspace<Real> weights(tile * rank);
    const ThreadWorkspace<Real> residuals(tile * length);
    prepare_blas();
    return parallel_sum(fibres, tile, [&](size_t begin, size_t end) {
        for (size_t fibre = begin; fibre < end; ++fibre) {
            Real* row = weights.mine() + (fibre - begin) * rank;
            std::fill_n(row, rank, Real{1});
            for (size_t mode = last, rest = fibre; mode-- > 0; rest /= tensor.shape[mode])
                kernels::table<Real>().scale_columns(row, &factors[mode](rest % tensor.shape[mode], 0), 1,
                                                     rank, row);
        }
        Real* residual = residuals.mine();
        blas_product<Real>(residual, length, {weights.mine(), end - begin, rank, rank},
                           factors[last].transposed());
        visit_offsets(tensor, begin * length, end * length,
                      [&](size_t at, Real value) { residual[at] -= value; });
        visit_offsets(skipped, begin * length, end * length, [&](size_t at, Real) { residual[at] = 0; });
        return kernels::table<Real>().dot(residual, residual, (end - begin) * length);
    });
}

// Of part(slab, the factors with that slab's rows of the first, its first slice).
template <class Real>
double sum_over_slabs(const Tensor<Real>& tensor, std::span<const View<Real>> factors, const auto& part) {
    std::vector<View<Real>> own(factors.begin(), factors.end());
    double sum = 0;
    tensor.for_each_slab([&](const Tensor<Real>& slab, size_t first) {
        own[0] = factors[0].row_range(first, first + slab.shape[0]);
        sum += part(slab, std::span<const View<Real>>(own), first);
    });
    return sum;
}

}  // namespace

WorkCounter& WorkCounter::here() {
    thread_local WorkCounter counter;
    return counter;
}

template <class Real>
Mttkrp<Real>::Mttkrp(const Tensor<Real>& tensor, Slab slab) : Mttkrp(tensor, slab, {}) {}

template <class Real>
Mttkrp<Real>::Mttkrp(const Tensor<Real>& tensor, Slab slab, const PackedTensor::Twin& twin)
    : tensor_(tensor), slab_(slab), views_(tensor.order()), stamps_(tensor.order()) {
    if (!tensor.is_sparse())
        tree_.emplace(tensor);
    else if (tensor.packed || PackedTensor::pays_for(tensor))
        packed_ = tensor.packed ? tensor.packed : twin.of(tensor);
    else
        fibres_of(is_tall(tensor) ? 0 : tensor.order() - 1);
    if (packed_) packed_->prepare_products();
}

template <class Real>
const Fibres<Real>& Mttkrp<Real>::fibres_of(size_t mode) {
    while (fibres_.size() <= mode) fibres_.emplace_back(tensor_, fibres_.size());
    return fibres_[mode];
}

template <class Real>
std::span<const View<Real>> Mttkrp<Real>::local_views(Factors<Real> factors) {
    const size_t rank = rank_of(factors);
    for (size_t mode = 0; mode < views_.size(); ++mode) {
        const Matrix<Real>* factor = factors[mode];
        const Real* rows = factor ? factor->data() + (mode == 0 ? slab_.first * rank : 0) : nullptr;
        views_[mode] = {rows, tensor_.shape[mode], rank, rank};
        stamps_[mode] = factor ? factor->stamp() : 0;
    }
    return views_;
}

template <class Real>
Real* Mttkrp<Real>::local_rows(Matrix<Real>& out, Factors<Real> factors, size_t mode) const {
    for (size_t other = 0; other < factors.size(); ++other)
        if (other != mode && factors[other] == &out)
            throw std::invalid_argument("the output of Mttkrp is also one of its factors");
    out.resize(mode == 0 ? slab_.total : tensor_.shape[mode], rank_of(factors));
    if (out.rows() != tensor_.shape[mode] || tensor_.shape[0] == 0) out.fill(0);
    return out.data() + (mode == 0 ? slab_.first * out.cols() : 0);
}

template <class Real>
void Mttkrp<Real>::compute(Matrix<Real>& out, Factors<Real> factors, size_t mode) {
    Real* rows = local_rows(out, factors, mode);
    if (tensor_.shape[0] == 0) return;
    if (tree_) return tree_->mttkrp(rows, local_views(factors), mode, stamps_);
    WorkCounter::here().entries += static_cast<double>(tensor_.stored_entries());
    if (packed_) return packed_->sparse_product(rows, local_views(factors), mode);
    constexpr size_t most_threads_to_scatter = 4;
    if (mode == 1 && is_tall(tensor_) && thread_count() <= most_threads_to_scatter)
        fibres_[0].scatter(rows, local_views(factors)[0]);
    else
        fibres_of(mode).mttkrp(rows, local_views(factors));
}

template <class Real>
double Mttkrp<Real>::compute_of_model(Matrix<Real>& out, Factors<Real> factors, size_t mode) {
    WorkCounter::here().entries += static_cast<double>(tensor_.values.size());
    return fibres_of(mode).mttkrp_of_model(local_rows(out, factors, mode), local_views(factors));
}

template <class Real>
double Mttkrp<Real>::squared_residual(Factors<Real> factors, const Tensor<Real>& skipped) {
    if (tensor_.shape[0] == 0) return 0;
    WorkCounter::here().entries += static_cast<double>(tensor_.stored_entries());
    if (tensor_.packed)
        return sum_over_slabs(tensor_, local_views(factors), [&](const auto& slab, auto views, size_t first) {
            const Tensor<Real> own = skipped.slab(first, first + slab.shape[0]);
            return slab.is_sparse() ? sparse_squared_residual(slab, views, own)
                                    : DimensionTree(slab).squared_residual(views, own);
        });
    if (tree_) return tree_->squared_residual(local_views(factors), skipped);
    return sparse_squared_residual(tensor_, local_views(factors), skipped);
}

template <class Real>
double Mttkrp<Real>::squared_residual_of_entries(Factors<Real> factors) {
    return sum_over_slabs(tensor_, local_views(factors), [](const auto& slab, auto views, size_t) {
        return parallel_sum(slab.values.size(), entry_tile, [&](size_t begin, size_t end) {
            double sum = 0;
            for (size_t k = begin; k < end; ++k) {
                const double difference = double{slab.values[k]} - model_value(views, slab, k);
                sum += difference * difference;
            }
            return sum;
        });
    });
}

template class Mttkrp<float>;
template class Mttkrp<double>;

}  // namespace blockprox

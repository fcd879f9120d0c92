// The MTTKRP of a dense tensor.
module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {
namespace {

size_t cells_of(const Shape& shape, size_t begin, size_t end) {
    return static_cast<size_t>(cell_count(std::span(shape).subspan(begin, end - begin)));
}

}  // namespace

template <class Real>
View<Real> khatri_rao(Matrix<Real>& storage, std::span<const View<Real>> factors, size_t rank) {
    if (factors.size() == 1) return factors[0];
    if (factors.empty()) {
        storage.resize(1, rank);
        storage.fill(1);
        return storage;
    }
    const View<Real> last = factors.back();
    const auto leading = factors.first(factors.size() - 1);
    size_t groups = 1;
    for (const View<Real>& factor : leading) groups *= factor.rows;
    storage.resize(groups * last.rows, rank);
    Real* out = storage.data();
    const ThreadWorkspace<Real> weights(rank);
    const auto scale_columns = kernels::table<Real>().scale_columns;
    parallel_tiles(groups, rows_per_tile(last.rows * rank), [&](size_t begin, size_t end) {
        for (size_t group = begin; group < end; ++group) {
            std::fill_n(weights.mine(), rank, Real{1});
            for (size_t mode = leading.size(), rest = group; mode-- > 0; rest /= leading[mode].rows)
                scale_columns(weights.mine(), &leading[mode](rest % leading[mode].rows, 0), 1, rank,
                              weights.mine());
            scale_columns(last.data, weights.mine(), last.rows, rank, out + group * last.rows * rank);
        }
    });
    return storage;
}

template <class Real>
DimensionTree<Real>::DimensionTree(const Tensor<Real>& tensor) : tensor_(tensor) {
    const auto rows_stored = [&](size_t split) {
        return cells_of(tensor.shape, 0, split) + cells_of(tensor.shape, split, tensor.order());
    };
    for (size_t split = 2; split < tensor.order() && !tensor.packed; ++split)
        if (rows_stored(split) < rows_stored(split_)) split_ = split;
}

template <class Real>
void DimensionTree<Real>::mttkrp(Real* out, std::span<const View<Real>> factors, size_t mode,
                                 std::span<const Stamp> stamps) {
    const size_t rank = factors[0].cols;
    const size_t order = factors.size();
    const size_t width = cells_of(tensor_.shape, split_, order);
    const View<Real> unfolded{tensor_.values.data(), cells_of(tensor_.shape, 0, split_), width, width};

    const bool in_front = mode < split_;
    const View<Real> data = in_front ? unfolded : unfolded.transposed();
    const auto own = in_front ? factors.first(split_) : factors.subspan(split_);
    const auto others = in_front ? factors.subspan(split_) : factors.first(split_);
    const auto pass_over_data = [&](Real* product) {
        WorkCounter::here().entries += static_cast<double>(tensor_.stored_entries());
        const View<Real> other = khatri_rao(khatri_rao_[0], others, rank);
        tensor_.packed ? tensor_.packed->dense_product(product, other, !in_front)
                       : multiply(product, data, other);
    };
    if (own.size() == 1) return pass_over_data(out);

    Key key;
    for (const Stamp stamp : in_front ? stamps.subspan(split_) : stamps.first(split_)) key.add(stamp);
    const Matrix<Real>& partial = partial_products_[in_front ? 0 : 1].get(key, [&](Matrix<Real>& product) {
        product.resize(data.rows, rank);
        pass_over_data(product.data());
    });

    const size_t position = in_front ? mode : mode - split_;
    const View<Real> before = khatri_rao(khatri_rao_[0], own.first(position), rank);
    const View<Real> after = khatri_rao(khatri_rao_[1], own.subspan(position + 1), rank);
    const size_t length = own[position].rows;
    const size_t tile = std::max(rows_per_tile(before.rows * after.rows * rank), divide_up(length, 16));
    parallel_tiles(length, tile, [&](size_t begin, size_t end) {
        kernels::table<Real>().contract(
            {partial.data(), before.data, after.data, before.rows, length, after.rows, rank}, begin, end,
            out);
    });
}

template <class Real>
double DimensionTree<Real>::squared_residual(std::span<const View<Real>> factors,
                                             const Tensor<Real>& skipped) {
    const size_t rank = factors[0].cols;
    const View<Real> front = khatri_rao(khatri_rao_[0], factors.first(split_), rank);
    const View<Real> back = khatri_rao(khatri_rao_[1], factors.subspan(split_), rank);
    constexpr size_t height = 64;
    constexpr size_t width = 512;
    const ThreadWorkspace<Real> models(height * width);
    const size_t across = divide_up(back.rows, width);
    prepare_blas();
    return parallel_sum(divide_up(front.rows, height) * across, 1, [&](size_t tile, size_t) {
        const size_t top = tile / across * height;
        const size_t left = tile % across * width;
        const size_t rows = std::min(height, front.rows - top);
        const size_t cols = std::min(width, back.rows - left);
        blas_product(models.mine(), width, front.row_range(top, top + rows),
                     back.row_range(left, left + cols).transposed());
        double sum = 0;
        for (size_t i = 0; i < rows; ++i) {
            const size_t offset = (top + i) * back.rows + left;
            const Real* data = tensor_.values.data() + offset;
            Real* model = models.mine() + i * width;
            visit_offsets(skipped, offset, offset + cols, [&](size_t j, Real) { model[j] = data[j]; });
            sum += kernels::table<Real>().squared_distance(data, model, cols);
        }
        return sum;
    });
}

template View<float> khatri_rao(Matrix<float>&, std::span<const View<float>>, size_t);
template View<double> khatri_rao(Matrix<double>&, std::span<const View<double>>, size_t);
template class DimensionTree<float>;
template class DimensionTree<double>;

}  // namespace blockprox

// Large products: fixed tiles of the result, each from one call to single-threaded BLAS.
module;

#include "blas_call.hpp"

module blockprox.array;

namespace blockprox {
namespace {

template <class Real>
blas::Operand<Real> operand(View<Real> view) {
    const bool transposed = view.col_stride != 1 || view.row_stride < view.cols;
    return {view.data, static_cast<int>(transposed ? view.col_stride : view.row_stride), transposed};
}

// Splits a dimension into equal tiles of about `target`.
size_t tile_size(size_t dimension, size_t target) {
    const size_t tiles = dimension <= target ? 1 : round_up(divide_up(dimension, target), 2);
    return round_up(divide_up(dimension, tiles), 16);
}

}  // namespace

std::string blas_name() {
    const blas::Library* library = blas::try_to_load();
    return library == nullptr ? "none" : library->name;
}

void prepare_blas() { blas::prepare(); }

template <class Real>
void blas_product(Real* out, size_t out_stride, View<Real> a, View<Real> b) {
    blas::Call().routines(Real()).product(static_cast<int>(a.rows), static_cast<int>(b.cols),
                                          static_cast<int>(a.cols), operand(a), operand(b), out,
                                          static_cast<int>(out_stride));
}

template <class Real>
void multiply_by_blas(Real* out, View<Real> a, View<Real> b) {
    prepare_blas();
    const bool tall = a.rows >= b.cols;
    const size_t height = tile_size(a.rows, tall ? 400 : 800);
    const size_t width = tile_size(b.cols, tall ? 800 : 400);
    const size_t across = divide_up(b.cols, width);
    parallel_for(divide_up(a.rows, height) * across, [&](size_t tile) {
        const size_t top = tile / across * height;
        const size_t left = tile % across * width;
        blas_product(out + top * b.cols + left, b.cols, a.row_range(top, std::min(a.rows, top + height)),
                     b.col_range(left, std::min(b.cols, left + width)));
    });
}

template <class Real>
void gram_by_blas(Real* out, View<Real> a) {
    prepare_blas();
    const size_t n = a.cols;
    const size_t side = tile_size(n, 400);
    const size_t across = divide_up(n, side);
    parallel_for(across * across, [&](size_t tile) {
        const size_t top = tile / across * side;
        const size_t left = tile % across * side;
        if (left < top) return;
        const View<Real> rows = a.col_range(top, std::min(n, top + side)).transposed();
        const View<Real> cols = a.col_range(left, std::min(n, left + side));
        if (left == top) {
            blas::Call().routines(Real()).gram(static_cast<int>(rows.rows), static_cast<int>(rows.cols),
                                               operand(rows), out + top * n + left, static_cast<int>(n));
        } else {
            blas_product(out + top * n + left, n, rows, cols);
        }
    });
}

template void blas_product(float*, size_t, View<float>, View<float>);
template void blas_product(double*, size_t, View<double>, View<double>);
template void multiply_by_blas(float*, View<float>, View<float>);
template void multiply_by_blas(double*, View<double>, View<double>);
template void gram_by_blas(float*, View<float>);
template void gram_by_blas(double*, View<double>);

}  // namespace blockprox

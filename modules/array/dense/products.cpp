module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {

template <class Real>
void mirror_upper(Real* square, size_t n) {
    constexpr size_t band = 32;
    const View<Real> mirrored = View<Real>{square, n, n, n}.transposed();
    parallel_tiles(n, band, [&](size_t top, size_t bottom) {
        kernels::table<Real>().pack(kernels::strided(mirrored.row_range(top, bottom).col_range(0, top)),
                                    square + top * n, n);
        for (size_t i = top; i < bottom; ++i)
            for (size_t j = top; j < i; ++j) square[i * n + j] = mirrored(i, j);
    });
}

template <class Real>
void multiply(Real* out, ViewOf<Real> a, ViewOf<Real> b) {
    if (a.cols != b.rows)
        throw std::invalid_argument(
            fmt::format("cannot multiply a {}x{} matrix by a {}x{} one", a.rows, a.cols, b.rows, b.cols));
    if (a.rows == 0 || b.cols == 0) return;
    if (a.cols == 0)
        std::fill_n(out, a.rows * b.cols, Real{0});
    else if (multiply_by_slivers(out, a, b))
        return;
    else if (std::min(a.rows, b.cols) <= widest_without_blas)
        multiply_by_panels(out, a, b);
    else if (!multiply_if_sparse(out, a, b, false))
        multiply_by_blas(out, a, b);
}

template <class Real>
void multiply(Matrix<Real>& out, ViewOf<Real> a, ViewOf<Real> b) {
    for (const View<Real> operand : {a, b}) require_apart(out.view().data, out.size(), operand, "multiply");
    out.resize(a.rows, b.cols);
    multiply(out.data(), a, b);
}

template <class Real>
void gram(Matrix<Real>& out, ViewOf<Real> a) {
    require_apart(out.view().data, out.size(), a, "gram");
    if (a.cols <= widest_without_blas || a.rows == 0) return multiply(out, a.transposed(), a);
    out.resize(a.cols, a.cols);
    if (!multiply_if_sparse(out.data(), a.transposed(), a, true)) gram_by_blas(out.data(), a);
    mirror_upper(out.data(), a.cols);
}

#define INSTANTIATE(Real)                                                        \
    template void multiply(std::type_identity_t<Real>*, View<Real>, View<Real>); \
    template void multiply(Matrix<Real>&, View<Real>, View<Real>);               \
    template void gram(Matrix<Real>&, View<Real>);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

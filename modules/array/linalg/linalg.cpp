module;

#include "blas_call.hpp"

module blockprox.array;

namespace blockprox::linalg {
namespace {

template <class Real>
blas::Dense<const Real> given(const Matrix<Real>& matrix) {
    if (!std::isfinite(census(matrix).magnitude))
        throw std::runtime_error("a matrix to be factored or solved holds NaN or infinity");
    if (matrix.size() == 0 || matrix.size() > std::numeric_limits<int>::max())
        throw std::invalid_argument(
            fmt::format("LAPACK cannot take a {}x{} matrix", matrix.rows(), matrix.cols()));
    return {matrix.data(), matrix.rows(), matrix.cols()};
}

template <class Real>
blas::Dense<Real> wanted(Matrix<Real>& matrix, size_t rows, size_t cols) {
    matrix.resize(rows, cols);
    return {matrix.data(), rows, cols};
}

template <class Real>
void require_square(const Matrix<Real>& a, const char* function) {
    if (a.rows() != a.cols())
        throw std::invalid_argument(
            fmt::format("{} needs a square matrix, not a {}x{} one", function, a.rows(), a.cols()));
}

template <class Real>
void require_same_rows(const Matrix<Real>& a, const Matrix<Real>& b) {
    if (a.rows() != b.rows())
        throw std::invalid_argument(
            fmt::format("cannot solve {} equations for a right side of {} rows", a.rows(), b.rows()));
}

template <class Real, class Routine, class... Arguments>
void call(Routine blas::Routines<Real>::* routine, const char* failure, Arguments... arguments) {
    blas::prepare();
    if (!(blas::Call().routines(Real()).*routine)(arguments...)) throw std::runtime_error(failure);
}

}  // namespace

template <class Real>
Matrix<Real> cholesky(const Matrix<Real>& a) {
    require_square(a, "cholesky");
    Matrix<Real> lower;
    call(&blas::Routines<Real>::cholesky, "the matrix is not positive definite", given(a),
         wanted(lower, a.rows(), a.cols()));
    return lower;
}

template <class Real>
Matrix<Real> solve_cholesky(const Matrix<Real>& lower, const Matrix<Real>& b) {
    require_square(lower, "solve_cholesky");
    require_same_rows(lower, b);
    Matrix<Real> x = b;
    given(b);
    call(&blas::Routines<Real>::solve_cholesky, "the matrix is singular", given(lower),
         wanted(x, b.rows(), b.cols()));
    return x;
}

template <class Real>
Matrix<Real> solve(const Matrix<Real>& a, const Matrix<Real>& b) {
    require_same_rows(a, b);
    Matrix<Real> x;
    call(&blas::Routines<Real>::solve, "the matrix is singular", given(a), given(b),
         wanted(x, a.cols(), b.cols()));
    return x;
}

template <class Real>
Qr<Real> qr(const Matrix<Real>& a) {
    const size_t width = std::min(a.rows(), a.cols());
    Qr<Real> parts;
    call(&blas::Routines<Real>::qr, "the QR factorization failed", given(a), wanted(parts.q, a.rows(), width),
         wanted(parts.r, width, a.cols()));
    return parts;
}

template <class Real>
Svd<Real> svd(const Matrix<Real>& a) {
    const size_t width = std::min(a.rows(), a.cols());
    Svd<Real> parts{.values = std::vector<Real>(width)};
    call(&blas::Routines<Real>::svd, "the SVD did not converge", given(a), wanted(parts.u, a.rows(), width),
         parts.values.data(), wanted(parts.v, a.cols(), width));
    return parts;
}

template <class Real>
Matrix<Real> Svd<Real>::product() const {
    Matrix<Real> weighted = u;
    scale(weighted, Axis::columns, values.data());
    Matrix<Real> whole;
    multiply(whole, weighted, v.transposed());
    return whole;
}

template <class Real>
Svd<Real> truncated_svd(const Tensor<Real>& matrix, const Truncation& truncation) {
    const size_t rank = truncation.rank;
    if (matrix.order() != 2 || rank == 0 || rank > std::ranges::min(matrix.shape))
        throw std::invalid_argument(
            fmt::format("a {} array has no SVD of rank {}", format_shape(matrix.shape), rank));
    // The vectors beyond the rank speed up the last of those wanted.
    const size_t width = std::min(std::ranges::min(matrix.shape), rank + std::max<size_t>(10, rank / 2));
    Svd<Real> small{.u = Matrix<Real>(matrix.shape[1], width), .values = std::vector<Real>(width)};
    Random random(truncation.seed);
    for (Real& entry : small.u.values()) entry = static_cast<Real>(random.uniform() - 0.5);

    Mttkrp<Real> products(matrix);
    Matrix<Real> image;
    Matrix<Real> basis;
    const double tolerance =
        std::max<double>(truncation.tolerance, 16 * std::numeric_limits<Real>::epsilon());
    for (size_t round = 1;; ++round) {
        products.compute(image, std::array<const Matrix<Real>*, 2>{nullptr, &small.u}, 0);
        basis = qr(image).q;
        products.compute(image, std::array<const Matrix<Real>*, 2>{&basis, nullptr}, 1);
        const std::vector<Real> before = std::exchange(small, svd(image)).values;
        bool has_settled = true;
        for (size_t k = 0; k < rank; ++k)
            has_settled &= std::abs(small.values[k] - before[k]) <= tolerance * small.values[0];
        if (has_settled || round >= truncation.most_rounds) break;
    }
    Svd<Real> parts{
        .values = {small.values.begin(), small.values.begin() + static_cast<std::ptrdiff_t>(rank)}};
    multiply(parts.u, basis, small.v.view().col_range(0, rank));
    assign(parts.v, small.u.view().col_range(0, rank));
    return parts;
}

template <class Real>
Eigen<Real> symmetric_eigen(const Matrix<Real>& a) {
    require_square(a, "symmetric_eigen");
    Eigen<Real> parts{.values = std::vector<Real>(a.rows())};
    call(&blas::Routines<Real>::symmetric_eigen, "the eigenvalues did not converge", given(a),
         parts.values.data(), wanted(parts.vectors, a.rows(), a.cols()));
    return parts;
}

#define INSTANTIATE(Real)                                                           \
    template Matrix<Real> cholesky(const Matrix<Real>&);                            \
    template Matrix<Real> solve_cholesky(const Matrix<Real>&, const Matrix<Real>&); \
    template Matrix<Real> solve(const Matrix<Real>&, const Matrix<Real>&);          \
    template Qr<Real> qr(const Matrix<Real>&);                                      \
    template struct Svd<Real>;                                                      \
    template Svd<Real> svd(const Matrix<Real>&);                                    \
    template Svd<Real> truncated_svd(const Tensor<Real>&, const Truncation&);       \
    template Eigen<Real> symmetric_eigen(const Matrix<Real>&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox::linalg

// Factorizations through xtensor-blas and LAPACK. They run on one thread, so their bits do not depend on the
// number of threads. A wrong shape throws std::invalid_argument; a matrix that is singular, not positive
// definite or not finite throws std::runtime_error.
export module blockprox.array:linalg;

import blockprox.base;
import :matrix;
import :tensor;

export namespace blockprox::linalg {

template <class Real>
Matrix<Real> identity(size_t size) {
    Matrix<Real> matrix(size, size);
    for (size_t i = 0; i < size; ++i) matrix(i, i) = 1;
    return matrix;
}

// The lower triangular L with a = L Lᵀ.
template <class Real>
Matrix<Real> cholesky(const Matrix<Real>& a);
// The x with L Lᵀ x = b.
template <class Real>
Matrix<Real> solve_cholesky(const Matrix<Real>& lower, const Matrix<Real>& b);
// The x with a x = b; if a is not square, the shortest x of least squared error.
template <class Real>
Matrix<Real> solve(const Matrix<Real>& a, const Matrix<Real>& b);

// a = q r, where q has min(rows, cols) orthonormal columns and r is upper triangular.
template <class Real>
struct Qr {
    Matrix<Real> q, r;
};
template <class Real>
Qr<Real> qr(const Matrix<Real>& a);

// a = u diag(values) vᵀ, with min(rows, cols) values in falling order.
template <class Real>
struct Svd {
    Matrix<Real> u;
    std::vector<Real> values;
    Matrix<Real> v;

    Matrix<Real> product() const;
};
template <class Real>
Svd<Real> svd(const Matrix<Real>& a);

struct Truncation {
    size_t rank = 1;
    // It stops once a round changes no value by more than this share of the largest.
    double tolerance = 1e-7;
    size_t most_rounds = 100;
    std::uint64_t seed = 0;
};

// The largest singular values and their vectors, by subspace iteration from random vectors (Halko, Martinsson
// and Tropp, 2011). A round is two products with the matrix, which is neither copied nor made dense.
template <class Real>
Svd<Real> truncated_svd(const Tensor<Real>& matrix, const Truncation& truncation);
template <class Real>
Svd<Real> truncated_svd(const Matrix<Real>& matrix, const Truncation& truncation) {
    return truncated_svd(
        Tensor<Real>{{matrix.rows(), matrix.cols()}, Buffer<Real>::borrowing(matrix.values()), {}},
        truncation);
}

// a = vectors diag(values) vectorsᵀ, with the values in rising order. Only the lower triangle of a is read.
template <class Real>
struct Eigen {
    std::vector<Real> values;
    Matrix<Real> vectors;
};
template <class Real>
Eigen<Real> symmetric_eigen(const Matrix<Real>& a);

}  // namespace blockprox::linalg

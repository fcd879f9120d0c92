#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

template <class Real>
constexpr double tolerance = std::is_same_v<Real, float> ? 2e-4 : 1e-11;

constexpr std::array<std::array<size_t, 2>, 5> shapes{{{9, 4}, {4, 9}, {6, 6}, {1, 5}, {5, 1}}};

template <class Real>
Dense product(const Matrix<Real>& a, const Matrix<Real>& b) {
    return twin::product(cast<double>(a), cast<double>(b));
}

template <class Real>
Matrix<Real> transposed(const Matrix<Real>& a) {
    return cast<Real>(twin::transpose(cast<double>(a)));
}

template <class Real>
void check_is_orthonormal(const Matrix<Real>& q) {
    CHECK(mismatch(product(transposed(q), q), linalg::identity<double>(q.cols())) < tolerance<Real>);
}

Dense positive_definite(size_t size) {
    const Dense root = uniform_matrix(3 * size, size, 1);
    return twin::product(twin::transpose(root), root);
}

}  // namespace

TEST_CASE_TEMPLATE("Cholesky's factor is triangular, and solves", Real, float, double) {
    const Dense a = positive_definite(7);
    const Matrix<Real> lower = linalg::cholesky(cast<Real>(a));
    CHECK(mismatch(product(lower, transposed(lower)), a) < tolerance<Real>);
    CHECK(lower(2, 5) == 0);
    const Dense x = uniform_matrix(7, 3, 2);
    CHECK(mismatch(linalg::solve_cholesky(lower, cast<Real>(twin::product(a, x))), x) < tolerance<Real>);
}

TEST_CASE_TEMPLATE("solve leaves a residual that is orthogonal to the columns", Real, float, double) {
    for (const auto [rows, cols] : shapes) {
        const Dense a = uniform_matrix(rows, cols, 3);
        const Dense b = uniform_matrix(rows, 2, 4);
        const Dense x = cast<double>(linalg::solve(cast<Real>(a), cast<Real>(b)));
        const Dense residual = twin::combine(1, twin::product(a, x), -1, b);
        CHECK(twin::frobenius_norm(twin::product(twin::transpose(a), residual)) < tolerance<Real>);
    }
    CHECK(mismatch(linalg::solve(Matrix<Real>{{1, 1}}, Matrix<Real>{{2}}), Dense{{1}, {1}}) <
          tolerance<Real>);
}

TEST_CASE_TEMPLATE("QR and the SVD multiply back", Real, float, double) {
    for (const auto [rows, cols] : shapes) {
        const Dense a = uniform_matrix(rows, cols, 5);
        const auto [q, r] = linalg::qr(cast<Real>(a));
        CHECK(mismatch(product(q, r), a) < tolerance<Real>);
        CHECK((r.rows() == 1 || r(r.rows() - 1, 0) == 0));
        check_is_orthonormal(q);

        const linalg::Svd<Real> parts = linalg::svd(cast<Real>(a));
        CHECK(mismatch(parts.product(), a) < tolerance<Real>);
        CHECK(std::is_sorted(parts.values.rbegin(), parts.values.rend()));
        check_is_orthonormal(parts.u);
        check_is_orthonormal(parts.v);
    }
}

TEST_CASE_TEMPLATE("symmetric eigenvectors diagonalise", Real, float, double) {
    const Dense a = twin::combine(1, positive_definite(6), -5, linalg::identity<double>(6));
    const auto [values, vectors] = linalg::symmetric_eigen(cast<Real>(a));
    Matrix<Real> scaled = vectors;
    scale(scaled, Axis::columns, values.data());
    CHECK(mismatch(scaled, product(cast<Real>(a), vectors)) < tolerance<Real>);
    CHECK(std::is_sorted(values.begin(), values.end()));
    check_is_orthonormal(vectors);
}

TEST_CASE_TEMPLATE("the truncated SVD is the top of the whole one, dense and sparse", Real, float, double) {
    const Tensor<double> data = PlantedGenerator{.shape = {120, 70}, .rank = 6, .noise = 0.05}.generate();
    linalg::Svd<double> whole = linalg::svd(data.to_matrix());
    std::fill(whole.values.begin() + 4, whole.values.end(), 0);
    for (const Tensor<double>& stored : {data, data.to_sparse()}) {
        const linalg::Svd<Real> top =
            linalg::truncated_svd(cast<Real>(stored), {.rank = 4, .tolerance = 1e-13});
        CHECK(mismatch(top.product(), whole.product()) < 1e3 * tolerance<Real>);
        CHECK(top.values[3] == doctest::Approx(whole.values[3]).epsilon(tolerance<Real>));
        check_is_orthonormal(top.u);
        check_is_orthonormal(top.v);
    }
    CHECK(linalg::truncated_svd(Matrix<Real>(5, 3), {.rank = 3}).values[0] == 0);
}

TEST_CASE("what cannot be factored throws") {
    const Dense singular{{1, 2}, {2, 4}};
    CHECK_THROWS_WITH(linalg::cholesky(singular), "the matrix is not positive definite");
    CHECK_THROWS_WITH(linalg::solve(singular, singular), "the matrix is singular");
    CHECK_THROWS_AS(linalg::svd(Dense{{not_a_number}}), std::runtime_error);
    CHECK_THROWS_AS(linalg::solve(singular, Dense(3, 1)), std::invalid_argument);
    CHECK_THROWS_AS(linalg::symmetric_eigen(Dense(3, 1)), std::invalid_argument);
    CHECK_THROWS_AS(linalg::truncated_svd(singular, {.rank = 3}), std::invalid_argument);
}

TEST_CASE("float32 takes a matrix whose workspace it cannot count") {
    constexpr size_t side = 2900;
    Matrix<float> diagonal(side, side);
    for (size_t i = 0; i < side; ++i) diagonal(i, i) = static_cast<float>(i + 1);
    CHECK(std::ranges::max(linalg::symmetric_eigen(diagonal).values) == side);
}

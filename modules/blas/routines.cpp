#include "routines.hpp"

#include <blockprox/xtensor.hpp>
#include <vector>
#include <xtensor-blas/xblas.hpp>
#include <xtensor-blas/xlinalg.hpp>

extern "C" {
void openblas_set_num_threads(int count);
int openblas_get_parallel();
char* openblas_get_config();
void* blas_memory_alloc(int position);
void blas_memory_free(void* buffer);
// These are there only if OpenBLAS has brought OpenMP.
[[gnu::weak]] int omp_get_max_threads();
[[gnu::weak]] void omp_set_num_threads(int count);
}

namespace blockprox::blas {
namespace {

template <class Real>
cxxblas::Transpose way_of(Operand<Real> operand) {
    return operand.transposed ? cxxblas::Trans : cxxblas::NoTrans;
}

template <class Real>
void product(int m, int n, int k, Operand<Real> a, Operand<Real> b, Real* out, int out_stride) {
    cxxblas::gemm<int>(cxxblas::RowMajor, way_of(a), way_of(b), m, n, k, Real{1}, a.data, a.stride, b.data,
                       b.stride, Real{0}, out, out_stride);
}

template <class Real>
void gram(int n, int k, Operand<Real> a, Real* out, int out_stride) {
    cxxblas::syrk<int>(cxxblas::RowMajor, cxxblas::Upper, way_of(a), n, k, Real{1}, a.data, a.stride, Real{0},
                       out, out_stride);
}

template <class Real>
using ColumnMajor = xt::xtensor<Real, 2, xt::layout_type::column_major>;

template <class Work, class Real>
ColumnMajor<Work> copy_as(Dense<const Real> matrix) {
    return xt::adapt(matrix.data, matrix.rows * matrix.cols, xt::no_ownership(),
                     std::array{matrix.rows, matrix.cols});
}

template <class Real>
ColumnMajor<Real> copy_of(Dense<const Real> matrix) {
    return copy_as<Real>(matrix);
}

// LAPACK returns the size of its workspace as a number of the matrix's type, and float32 rounds one above 2²⁴
// down. So what could need as much is done in float64. Returns action(a number of the type to work in).
template <class Real, class Action>
bool with_exact_workspace(std::size_t most_workspace, Action action) {
    return most_workspace < (1 << 24) ? action(Real()) : action(double());
}

// No routine here needs more than this for each row or column, beside its squares.
constexpr std::size_t widest_panel = 256;

// Takes as much of the top left corner as `out` holds.
template <class Real, class Result>
void put(Dense<Real> out, const Result& result) {
    for (std::size_t i = 0; i < out.rows; ++i)
        for (std::size_t j = 0; j < out.cols; ++j) out.data[i * out.cols + j] = result(i, j);
}

// xtensor-blas throws what LAPACK reports.
template <class Action>
bool succeeds(Action action) try {
    action();
    return true;
} catch (const std::runtime_error&) {
    return false;
}

template <class Real>
bool cholesky(Dense<const Real> a, Dense<Real> lower) {
    return succeeds([&] { put(lower, xt::linalg::cholesky(copy_of(a))); });
}

template <class Real>
bool solve_cholesky(Dense<const Real> lower, Dense<Real> x) {
    const auto n = static_cast<int>(x.rows);
    const auto count = static_cast<int>(x.cols);
    for (const cxxblas::Transpose way : {cxxblas::NoTrans, cxxblas::Trans})
        cxxblas::trsm<int>(cxxblas::RowMajor, cxxblas::Left, cxxblas::Lower, way, cxxblas::NonUnit, n, count,
                           Real{1}, lower.data, n, x.data, count);
    for (int i = 0; i < n; ++i)
        if (lower.data[i * (lower.cols + 1)] == 0) return false;
    return true;
}

template <class Real>
bool solve(Dense<const Real> a, Dense<const Real> b, Dense<Real> x) {
    if (a.rows == a.cols) return succeeds([&] { put(x, xt::linalg::solve(copy_of(a), copy_of(b))); });
    const std::size_t height = std::max(a.rows, a.cols);
    const std::size_t workspace = (std::min(a.rows, a.cols) + widest_panel) * (height + b.cols);
    return with_exact_workspace<Real>(workspace, [&]<class Work>(Work) {
        // LAPACK writes x over b, which must have room for either.
        ColumnMajor<Work> sides = xt::zeros<Work>({height, b.cols});
        xt::view(sides, xt::range(0, b.rows)) = copy_as<Work>(b);
        ColumnMajor<Work> matrix = copy_as<Work>(a);
        xt::xtensor<Work, 1, xt::layout_type::column_major> values =
            xt::zeros<Work>({std::min(a.rows, a.cols)});
        xt::blas_index_t rank = 0;
        const double negligible = std::numeric_limits<Real>::epsilon() * static_cast<double>(height);
        if (xt::lapack::gelsd(matrix, sides, values, rank, negligible) != 0) return false;
        put(x, sides);
        return true;
    });
}

template <class Real>
bool qr(Dense<const Real> a, Dense<Real> q, Dense<Real> r) {
    return succeeds([&] {
        const auto [orthonormal, triangle] = xt::linalg::qr(copy_of(a));
        put(q, orthonormal);
        put(r, triangle);
    });
}

template <class Real>
bool svd(Dense<const Real> a, Dense<Real> u, Real* values, Dense<Real> v) {
    const std::size_t side = std::min(a.rows, a.cols);
    return with_exact_workspace<Real>(
        5 * side * side + widest_panel * (a.rows + a.cols), [&]<class Work>(Work) {
            return succeeds([&] {
                const auto [left, singular, right] = xt::linalg::svd(copy_as<Work>(a), false);
                put(u, left);
                std::copy(singular.begin(), singular.end(), values);
                put(v, xt::transpose(right));
            });
        });
}

template <class Real>
bool symmetric_eigen(Dense<const Real> a, Real* values, Dense<Real> vectors) {
    return with_exact_workspace<Real>(a.rows * (2 * a.rows + widest_panel), [&]<class Work>(Work) {
        return succeeds([&] {
            const auto [found, columns] = xt::linalg::eigh(copy_as<Work>(a));
            std::copy(found.begin(), found.end(), values);
            put(vectors, columns);
        });
    });
}

void reserve(int callers) {
    std::vector<void*> buffers(callers);
    for (void*& buffer : buffers) buffer = blas_memory_alloc(0);
    for (void* buffer : buffers) blas_memory_free(buffer);
}

int set_openmp_threads(int count) {
    const int old = omp_get_max_threads();
    omp_set_num_threads(count);
    return old;
}

template <class Real>
constexpr Routines<Real> routines{product<Real>, gram<Real>, cholesky<Real>, solve_cholesky<Real>,
                                  solve<Real>,   qr<Real>,   svd<Real>,      symmetric_eigen<Real>};

}  // namespace
}  // namespace blockprox::blas

extern "C" const blockprox::blas::Library* blockprox_start_blas() {
    using namespace blockprox::blas;
    constexpr int with_openmp = 2;
    static const Library library{routines<float>, routines<double>, openblas_get_config(),
                                 openblas_get_parallel() == with_openmp ? set_openmp_threads : nullptr,
                                 reserve};
    // The program may have loaded it earlier. A second pool of threads would spin against ours.
    if (library.set_openmp_threads == nullptr) openblas_set_num_threads(1);
    return &library;
}

#include "routines.hpp"

#include <vector>
#include <xtensor-blas/xblas.hpp>

extern "C" {
void openblas_set_num_threads(int count);
int openblas_get_parallel();
char* openblas_get_config();
void* blas_memory_alloc(int position);
void blas_memory_free(void* buffer);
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

void reserve(int callers) {
    std::vector<void*> buffers(callers);
    for (void*& buffer : buffers) buffer = blas_memory_alloc(0);
    for (void* buffer : buffers) blas_memory_free(buffer);
}

template <class Real>
constexpr Routines<Real> routines{product<Real>, gram<Real>};

}  // namespace
}  // namespace blockprox::blas

extern "C" const blockprox::blas::Library* blockprox_start_blas() {
    using namespace blockprox::blas;
    constexpr int with_openmp = 2;
    static const Library library{routines<float>, routines<double>, openblas_get_config(),
                                 openblas_get_parallel() == with_openmp, reserve};
    // The program may have loaded it earlier. A second pool of threads would spin against OpenMP's.
    if (!library.follows_openmp) openblas_set_num_threads(1);
    return &library;
}

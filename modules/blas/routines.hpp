// What blockprox asks of BLAS and LAPACK. These live in a library of their own, since OpenBLAS starts a pool
// of threads as it loads unless it is told otherwise first.
#pragma once

namespace blockprox::blas {

// Row-major, or the transpose of that.
template <class Real>
struct Operand {
    const Real* data;
    int stride;
    bool transposed;
};

// Row-major, with no gaps.
template <class Entry>
struct Dense {
    Entry* data;
    unsigned long rows, cols;
};

template <class Real>
struct Routines {
    using In = Dense<const Real>;
    using Out = Dense<Real>;

    // out = a b, where a is m x k and b is k x n.
    void (*product)(int m, int n, int k, Operand<Real> a, Operand<Real> b, Real* out, int out_stride);
    // The upper triangle of a aᵀ, where a is n x k.
    void (*gram)(int n, int k, Operand<Real> a, Real* out, int out_stride);

    // As in blockprox::linalg. Each returns whether it succeeded.
    bool (*cholesky)(In a, Out lower);
    bool (*solve_cholesky)(In lower, Out b_and_x);
    bool (*solve)(In a, In b, Out x);
    bool (*qr)(In a, Out q, Out r);
    bool (*svd)(In a, Out u, Real* values, Out v);
    bool (*symmetric_eigen)(In a, Real* values, Out vectors);
};

struct Library {
    Routines<float> float32;
    Routines<double> float64;
    const char* name;
    // Null unless it takes as many threads as OpenMP would give the caller. Returns how many those were.
    int (*set_openmp_threads)(int count);
    // Makes it map the scratch memory for that many callers at a time.
    void (*reserve)(int callers);
};

}  // namespace blockprox::blas

export module blockprox.array:products;

import blockprox.base;
import :matrix;

namespace blockprox {

// Up to this width, BLAS spends too much of its time copying the large operand, which our kernel reads in
// place.
constexpr size_t widest_without_blas = 128;

// The ways to a product, each writing a.rows x b.cols entries to `out`. This one is exported for comparisons.
export template <class Real>
void multiply_by_blas(Real* out, View<Real> a, View<Real> b);
template <class Real>
void multiply_by_panels(Real* out, View<Real> a, View<Real> b);

void prepare_blas();
// The same, for a task that is already on a thread of its own. Call prepare_blas before the tasks begin.
template <class Real>
void blas_product(Real* out, size_t out_stride, View<Real> a, View<Real> b);

template <class Real>
void gram_by_blas(Real* out, View<Real> a);

// Only if b is narrow, and sparse enough for it to pay; else returns false.
template <class Real>
bool multiply_by_slivers(Real* out, View<Real> a, View<Real> b);
template <class Real>
double sampled_density(View<Real> a);
// The product from the nonzeros of one operand, if few enough are nonzero for that to pay; else returns
// false.
template <class Real>
bool multiply_if_sparse(Real* out, View<Real> a, View<Real> b, bool symmetric);

// Copies the part above the diagonal of an n x n matrix to the part below.
template <class Real>
void mirror_upper(Real* square, size_t n);

}  // namespace blockprox

export namespace blockprox {

// out = a b, with the same bits for any number of threads. `out` must not be an operand.
template <class Real>
void multiply(Matrix<Real>& out, ViewOf<Real> a, ViewOf<Real> b);

// The same into a.rows x b.cols entries of storage.
template <class Real>
void multiply(Real* out, ViewOf<Real> a, ViewOf<Real> b);

// out = aᵀa
template <class Real>
void gram(Matrix<Real>& out, ViewOf<Real> a);

}  // namespace blockprox

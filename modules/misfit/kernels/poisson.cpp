#include "kernels/poisson.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/targets.hpp"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/poisson.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace blockprox::kernels::HWY_NAMESPACE {

#include "kernels/vectors.hpp"
// This builds on the file above.
#include "kernels/poisson_cells.hpp"

template <class Real>
constexpr PoissonTable<Real> poisson_kernels{
    model_sums<Real, false>, model_sums<Real, true>, poisson_sums,        poisson_gain,
    poisson_ratios,          poisson_falls,          poisson_beyond_model};

const PoissonTable<float>* float_poisson() { return &poisson_kernels<float>; }
const PoissonTable<double>* double_poisson() { return &poisson_kernels<double>; }

}  // namespace blockprox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace blockprox::kernels {

HWY_EXPORT(float_poisson);
HWY_EXPORT(double_poisson);

template <>
const PoissonTable<float>& poisson_table() {
    return *HWY_DYNAMIC_DISPATCH(float_poisson)();
}

template <>
const PoissonTable<double>& poisson_table() {
    return *HWY_DYNAMIC_DISPATCH(double_poisson)();
}

}  // namespace blockprox::kernels
#endif

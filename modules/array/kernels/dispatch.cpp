// Compiles the kernels once for each instruction set, and picks the best that this machine has.
#include "kernels/kernels.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

// The kernels keep vectors in arrays, which needs a width known at compile time. Targets between the baseline
// and AVX2 would only lengthen the build.
#define HWY_DISABLED_TARGETS \
    (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/dispatch.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace blockprox::kernels::HWY_NAMESPACE {

#include "kernels/vectors.hpp"
// The rest build on the file above.
#include "kernels/cell_losses.hpp"
#include "kernels/cell_tiles.hpp"
#include "kernels/columns.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/multiply.hpp"
#include "kernels/tensors.hpp"
// And this one on the last.
#include "kernels/slivers.hpp"

template <class Real>
constexpr Table<Real> kernel_table{
    .census = census,
    .dot = dot,
    .squared_distance = squared_distance,
    .step = step,
    .threshold = threshold,
    .scale = scale,
    .scale_columns = scale_columns,
    .add_layers = add_layers,
    .gather_band = gather_band,
    .zero_below = zero_below,
    .pack = pack,
    .multiply = multiply,
    .compress_rows = compress_rows,
    .multiply_slivers = multiply_slivers,
    .add_sparse_rows = add_sparse_rows,
    .update_columns = update_columns,
    .contract = contract,
    .model_value = model_value,
    .fibres = fibres,
    .scatter_rows = scatter_rows,
    .fibres_of_model = fibres_of_model,
    .gather = gather,
    .add_components = add_components,
    .add_dots = add_dots,
    .add_gram = add_gram,
    .judge = judge,
    .weigh = weigh,
    .poisson_sums = poisson_sums,
    .poisson_gain = poisson_gain,
    .multiply_adds = multiply_adds,
};

const Table<float>* float_table() { return &kernel_table<float>; }
const Table<double>* double_table() { return &kernel_table<double>; }

}  // namespace blockprox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace blockprox::kernels {

HWY_EXPORT(float_table);
HWY_EXPORT(double_table);

namespace {

const std::vector<int64_t>& targets() {
    static const std::vector<int64_t> supported = hwy::SupportedAndGeneratedTargets();
    return supported;
}

}  // namespace

template <>
const Table<float>& table() {
    return *HWY_DYNAMIC_DISPATCH(float_table)();
}

template <>
const Table<double>& table() {
    return *HWY_DYNAMIC_DISPATCH(double_table)();
}

const char* target_name(size_t index) {
    return index < targets().size() ? hwy::TargetName(targets()[index]) : nullptr;
}

void use_target(size_t index) { hwy::SetSupportedTargetsForTest(targets().at(index)); }

}  // namespace blockprox::kernels
#endif

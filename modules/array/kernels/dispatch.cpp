// Compiles the kernels once for each instruction set, and picks the best that this machine has.
#include "kernels/kernels.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "kernels/targets.hpp"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/dispatch.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace blockprox::kernels::HWY_NAMESPACE {

#include "kernels/vectors.hpp"
// The rest build on the file above.
#include "kernels/cell_tiles.hpp"
#include "kernels/columns.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/multiply.hpp"
#include "kernels/tensors.hpp"
// And these on the last.
#include "kernels/packed.hpp"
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
    .examine = examine,
    .narrow = narrow<double>,
    .narrow_indices = narrow<std::uint32_t>,
    .widen = widen<Real>,
    .widen_indices = widen<std::uint32_t>,
    .add_entry_rows = add_entry_rows,
    .scatter_entry_rows = scatter_entry_rows,
    .gather = gather,
    .add_components = add_components,
    .add_dots = add_dots,
    .add_gram = add_gram,
    .multiply_adds = multiply_adds,
};

const Table<float>* float_table() { return &kernel_table<float>; }
const Table<double>* double_table() { return &kernel_table<double>; }
size_t bytes_in_a_vector() { return lanes<float> * sizeof(float); }

}  // namespace blockprox::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace blockprox::kernels {

HWY_EXPORT(float_table);
HWY_EXPORT(double_table);
HWY_EXPORT(bytes_in_a_vector);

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

size_t vector_bytes() { return HWY_DYNAMIC_DISPATCH(bytes_in_a_vector)(); }

void use_target(size_t index) { hwy::SetSupportedTargetsForTest(targets().at(index)); }

}  // namespace blockprox::kernels
#endif

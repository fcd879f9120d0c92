// Large data that Python hands over a few slices at a time.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"

namespace blockprox::python {
namespace {

using Packed = Tensor<double>::Packed;

// None if the data is to stay whole. slices(begin, end) gives those of a dense array.
nb::object pack(nb::handle lengths, nb::handle slices, const nb::dict& room,
                const Cancellation& cancellation) {
    const Shape shape = value_from(lengths).as_sizes();
    const std::optional<Packed::Rule> rule = packing_for(room);
    if (!rule || !rule->applies_to(shape, false, cell_count(shape))) return nb::none();
    const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
        if (cancellation.is_asked_for) refuse("the reading was cancelled");
        slab.shape = shape;
        slab.shape[0] = end - begin;
        slab.values.resize(static_cast<size_t>(cell_count(slab.shape)));
        const nb::gil_scoped_acquire held;
        const auto given =
            nb::cast<nb::ndarray<const double, nb::c_contig, nb::device::cpu>>(slices(begin, end));
        if (given.size() != slab.values.size()) refuse("the data changed its shape while it was read");
        std::copy_n(given.data(), given.size(), slab.values.data());
    };
    return nb::cast(Chunks{released(
        [&] { return Packed::read_from(shape, Packed::dense_cuts(shape), read, rule->allowance); })});
}

}  // namespace

std::optional<Packed::Rule> packing_for(nb::handle room) {
    if (room.is_none()) return std::nullopt;
    const Value given = value_from(room);
    Preparation::Room chosen{.packs_large_data = true};
    Options options;
    Preparation::Room::declare(options, chosen.memory);
    if (given["memory"].exists())
        options.apply(Value::table({{"memory", value_from(room["memory"], "--memory")}}), "fit");
    return chosen.packing(given["packed"].is(Value::Type::boolean) ? std::optional(given["packed"].flag())
                                                                   : std::nullopt);
}

void bind_chunks(nb::module_& module) {
    nb::class_<Chunks>(module, "Chunks")
        .def_prop_ro(
            "shape",
            [](const Chunks& chunks) { return nb::tuple(to_python(Value::list_of(chunks.tensor->shape()))); })
        .def("to_dense", [](const Chunks& chunks) {
            const Shape& shape = chunks.tensor->shape();
            return to_numpy(Tensor<double>::of(chunks.tensor).slab(0, shape[0]).to_dense().values, shape);
        });
    module.def("pack", for_keywords(pack));
}

}  // namespace blockprox::python

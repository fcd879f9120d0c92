// What follows from a fit, and comparisons.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"
#include "report/internal.hpp"

namespace blockprox::python {
namespace {

nb::object array_of(Tensor<double> dense) { return to_numpy(std::move(dense.values), dense.shape); }

Slices slices_of(const WholeRun& run, size_t begin, size_t end) {
    const size_t length = run.result["data_shape"].as_sizes().at(0);
    return {std::min({begin, end, length}), std::min(end, length)};
}

PreparedData prepare_again(const WholeRun& run, nb::handle source, bool with_holdout) {
    const Fit fitted = WholeRun(run).to_fit();
    Input input = input_from(source);
    Names notes;
    TransformPlan::match_all(fitted, input, notes);
    for (const std::string& note : notes) warn(note);
    Preparation how = fitted.data;
    how.scale.clear();
    how.most_variable.reset();
    how.packed.reset();
    how.room = {.packs_large_data = true};
    if (!with_holdout) how.holdout = 0;
    if (with_holdout && fitted.has_weights && !input.weights)
        refuse("the fit had weights or uncertainties, so pass them again");
    return {std::move(input), how, fitted.precision, notes};
}

nb::object factors_of_modes(nb::handle fit) {
    const WholeRun run = run_from(fit);
    const nb::list factors = arrays_of(run.factors_of_modes());
    return nb::make_tuple(factors, to_python(Value::list_of(run.component_names())));
}

nb::object proportions(nb::handle fit, size_t mode) {
    return array_of(run_from(fit).proportions(mode).tensor);
}

nb::object reconstruction(nb::handle fit, size_t begin, size_t end) {
    const WholeRun run = run_from(fit);
    return array_of(released([&] { return run.reconstruction()(slices_of(run, begin, end)); }));
}

nb::object residuals(nb::handle fit, nb::handle source, size_t begin, size_t end) {
    const WholeRun run = run_from(fit);
    const PreparedData data = prepare_again(run, source, false);
    return array_of(released([&] { return run.residuals(data)(slices_of(run, begin, end)); }));
}

nb::object misfit(nb::handle fit, nb::handle source, size_t mode) {
    const WholeRun run = run_from(fit);
    const PreparedData data = prepare_again(run, source, true);
    const Cancellation never;
    const Plugins known(fit.attr("_sketches"), never);
    return array_of(released([&] { return run.misfit(data, mode, known.all).tensor; }));
}

// The folder is an empty one, for the fit's files.
nb::object outline(nb::handle fit, nb::handle folder) {
    const WholeRun run = run_from(fit);
    const Path path = text_from(folder);
    const Cancellation never;
    const Plugins known(fit.attr("_sketches"), never);
    return to_python(
        released([&] { return internal::outline_of_report(run.write(path, false, known.all)); }));
}

WholeRun::Components components_from(nb::handle given, nb::handle name) {
    return nb::hasattr(given, "factors") ? WholeRun::Components::of(run_from(given), text_from(name))
                                         : WholeRun::Components::of(array_from(given), text_from(name));
}

// `mode` counts from 1, and is 0 for all. Each side comes with its name.
nb::object compare(const nb::tuple& a, const nb::tuple& b, size_t mode, bool by_position, nb::handle folder) {
    const auto found = components_from(a[0], a[1])
                           .compare_with(components_from(b[0], b[1]),
                                         mode > 0 ? std::optional(mode - 1) : std::nullopt, by_position);
    return nb::make_tuple(to_python(found.summary),
                          to_python(internal::write_comparison(found, text_from(folder))));
}

}  // namespace

void bind_exports(nb::module_& module) {
    module.def("factors_of_modes", for_keywords(factors_of_modes));
    module.def("proportions", for_keywords(proportions));
    module.def("reconstruction", for_keywords(reconstruction));
    module.def("residuals", for_keywords(residuals));
    module.def("misfit", for_keywords(misfit));
    module.def("outline", for_keywords(outline));
    module.def("compare", for_keywords(compare));
}

}  // namespace blockprox::python

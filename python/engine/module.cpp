#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"

namespace blockprox::python {
namespace {

template <class Struct>
Value declared_by() {
    // In the order of Options::Option::Type.
    const Names types{"flag",
                      "whole",
                      "number",
                      "number_or_auto",
                      "text",
                      "choice",
                      "plugin",
                      "plugins_by_factor",
                      "numbers_by_block"};
    Struct defaults;
    Options options;
    defaults.declare(options);
    Value all = Value::table();
    for (const Options::Option& option : options.all())
        all.at(option.name) = Value::table({{"accepts", option.accepts},
                                            {"type", types.at(static_cast<size_t>(option.type))},
                                            {"is_list", option.is_list},
                                            {"help", option.help},
                                            {"default", option.get()},
                                            {"choices", Value::list_of(option.choices)}});
    return all;
}

nb::object declared() {
    return to_python(Value::table({{"fit", declared_by<FitOptions>()},
                                   {"survey", declared_by<SurveyOptions>()},
                                   {"transform", declared_by<TransformOptions>()},
                                   {"data", declared_by<DataSpec>()}}));
}

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
    try {
        std::rethrow_exception(thrown);
    } catch (const InputError& error) {
        PyErr_SetObject(PyExc_ValueError, to_python(as_utf8(error.what())).ptr());
    }
}

}  // namespace

const Registry& plugins() {
    static std::map<std::vector<Path>, Registry> loaded;
    const auto [known, is_new] = loaded.try_emplace(search_path("BLOCKPROX_PLUGIN_PATH"));
    if (is_new)
        for (const std::string& fault : known->second.faults()) warn(fault);
    return known->second;
}

}  // namespace blockprox::python

NB_MODULE(_engine, module) {
    using namespace blockprox;
    // Loading OpenBLAS reads and changes the environment, so it comes now, before other threads may.
    blas_name();
    nb::register_exception_translator(python::translate);
    nb::class_<python::Cancellation>(module, "Cancellation")
        .def(nb::init<>())
        .def("ask", [](python::Cancellation& own) { own.is_asked_for = true; })
        .def("abandon", &python::Cancellation::abandon);
    module.attr("version") = python::to_python(std::string(version()));
    module.def("usual_threads", [] {
        const ScopedThreadCount threads(python::usual_threads);
        return thread_count();
    });
    module.def("set_usual_threads", [](int count) { python::usual_threads = std::max(1, count); });
    module.def("declared", python::declared);
    module.def("load_plugins", python::with_warnings(
                                   +[]() -> nb::object { return nb::int_(python::plugins().all().size()); }));
    python::bind_problems(module);
    python::bind_chunks(module);
    python::bind_fits(module);
    python::bind_exports(module);
    python::bind_races(module);
}

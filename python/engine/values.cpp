// Text, settings and results, between Python and the engine.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"

namespace blockprox::python {
namespace {

nb::object checked(PyObject* made) {
    if (made == nullptr) throw nb::python_error();
    return nb::steal(made);
}

Value plain_value_from(nb::handle object, const std::string& place) {
    if (object.is_none()) return {};
    if (nb::isinstance<nb::bool_>(object)) return nb::cast<bool>(object);
    if (nb::isinstance<nb::str>(object)) return text_from(object);
    if (std::int64_t whole = 0; nb::isinstance<nb::int_>(object) && nb::try_cast(object, whole)) return whole;
    if (nb::isinstance<nb::float_>(object) || nb::isinstance<nb::int_>(object))
        return nb::cast<double>(nb::float_(object));
    if (nb::isinstance<nb::dict>(object)) {
        Value table = Value::table();
        for (const auto [key, member] : nb::borrow<nb::dict>(object))
            table.at(text_from(nb::str(key))) = value_from(member, place);
        return table;
    }
    if (nb::isinstance<nb::list>(object) || nb::isinstance<nb::tuple>(object)) {
        Value::List items;
        for (const nb::handle item : object) items.push_back(value_from(item, place));
        return items;
    }
    // NumPy's numbers and arrays, and paths.
    for (const char* method : {"tolist", "__fspath__"})
        if (nb::hasattr(object, method)) return plain_value_from(object.attr(method)(), place);
    refuse_at(place, "no setting takes {}", excerpt(text_from(nb::repr(object))));
}

nb::object column_of(const Trace& trace, auto member) {
    std::vector<std::remove_cvref_t<decltype(trace[0].*member)>> column(trace.size());
    for (size_t k = 0; k < trace.size(); ++k) column[k] = trace[k].*member;
    return to_numpy(std::move(column), {trace.size()});
}

constexpr std::array<std::pair<const char*, double TraceRow::*>, 4> trace_members{
    {{"seconds", &TraceRow::seconds},
     {"objective", &TraceRow::objective},
     {"relative_error", &TraceRow::relative_error},
     {"momentum", &TraceRow::momentum}}};

void take_column(WholeRun& run, const std::string& name, nb::handle numbers) {
    const auto column = nb::cast<nb::ndarray<const double, nb::ndim<1>, nb::c_contig>>(numbers);
    run.trace.resize(std::max(run.trace.size(), column.size()));
    const auto* const known =
        std::ranges::find_if(trace_members, [&](const auto& each) { return name == each.first; });
    for (size_t k = 0; k < column.size(); ++k) {
        if (name == "iteration")
            run.trace[k].iteration = static_cast<size_t>(column(k));
        else if (known != trace_members.end())
            run.trace[k].*known->second = column(k);
        else
            run.columns.set(name, k, column(k));
    }
}

}  // namespace

std::string text_from(nb::handle text) {
    const auto bytes =
        nb::borrow<nb::bytes>(checked(PyUnicode_AsEncodedString(text.ptr(), "utf-8", "surrogateescape")));
    return {bytes.c_str(), bytes.size()};
}

nb::object to_python(const std::string& text) {
    return checked(
        PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "surrogateescape"));
}

Value value_from(nb::handle object, const std::string& place) {
    Value value = plain_value_from(object, place);
    value.set_place(place);
    return value;
}

nb::object to_python(const Value& value) {
    if (value.is(Value::Type::boolean)) return nb::bool_(value.flag());
    if (value.is(Value::Type::integer)) return nb::int_(value.integer());
    if (value.is(Value::Type::text)) return to_python(value.text());
    if (value.is(Value::Type::list)) {
        nb::list items;
        for (const Value& item : value.list()) items.append(to_python(item));
        return items;
    }
    if (value.is(Value::Type::table)) {
        nb::dict members;
        for (const std::string& key : value.keys()) members[to_python(key)] = to_python(value[key]);
        return members;
    }
    // As in the files, what is not finite is null.
    return value.exists() && std::isfinite(value.number()) ? nb::object(nb::float_(value.number()))
                                                           : nb::none();
}

std::vector<Names> names_from(nb::handle modes) {
    std::vector<Names> names;
    for (const nb::handle mode : modes) {
        names.emplace_back();
        if (mode.is_none()) continue;
        for (const nb::handle name : mode) names.back().push_back(text_from(name));
    }
    return std::ranges::all_of(names, &Names::empty) ? std::vector<Names>() : names;
}

nb::object to_python(const std::vector<Names>& modes) {
    nb::list all;
    for (const Names& mode : modes) {
        nb::list names;
        for (const std::string& name : mode) names.append(to_python(name));
        all.append(mode.empty() ? nb::none() : nb::object(names));
    }
    return all;
}

nb::dict to_python(WholeRun run) {
    const bool is_single = run.result["options"]["precision"].text() == "float32";
    nb::list factors;
    for (Matrix<double>& factor : run.factors) {
        const Shape shape{factor.rows(), factor.cols()};
        factors.append(is_single ? to_numpy(cast<float>(std::exchange(factor, {})), shape)
                                 : to_numpy(std::move(factor), shape));
    }
    const nb::dict trace;
    trace["iteration"] = column_of(run.trace, &TraceRow::iteration).attr("astype")("int64");
    for (const auto& [name, member] : trace_members) trace[name] = column_of(run.trace, member);
    for (size_t c = 0; c < run.columns.names.size(); ++c) {
        run.columns.values[c].resize(run.trace.size(), not_a_number);
        trace[to_python(run.columns.names[c])] =
            to_numpy(std::move(run.columns.values[c]), {run.trace.size()});
    }
    run.names.resize(run.result["data_shape"].list().size());
    nb::dict parts;
    parts["factors"] = factors;
    parts["names"] = to_python(run.names);
    parts["result"] = to_python(run.result);
    parts["trace"] = trace;
    parts["findings"] = to_python(run.findings);
    return parts;
}

WholeRun run_from(nb::handle fit) {
    WholeRun run{.result = value_from(fit.attr("result")),
                 .names = names_from(fit.attr("names")),
                 .findings = value_from(fit.attr("findings"))};
    Value::List shapes;
    for (const nb::handle factor : fit.attr("factors")) {
        const auto given = nb::cast<nb::ndarray<const double, nb::ndim<2>, nb::c_contig>>(factor);
        assign(run.factors.emplace_back(),
               View<double>{given.data(), given.shape(0), given.shape(1), given.shape(1)});
        shapes.push_back(Value::list_of(Shape{given.shape(0), given.shape(1)}));
    }
    if (Value(shapes).to_string() != Value(run.result["factor_shapes"].as_list()).to_string())
        refuse("the factors have the shapes {}, and the fit's were {}", Value(shapes).to_string(),
               run.result["factor_shapes"].to_string());
    for (const auto [name, column] : nb::borrow<nb::dict>(fit.attr("trace")))
        take_column(run, text_from(name), column);
    return run;
}

}  // namespace blockprox::python

// Fits, transforms and surveys, and their folders.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"

namespace blockprox::python {
namespace {

// Messages call each keyword by its flag.
Value table_from(const nb::dict& keywords) {
    Value table = Value::table();
    for (const auto [key, value] : keywords)
        table.at(text_from(key)) = value_from(value, flag_of(text_from(key)));
    return table;
}

// From a Fit, or from a Source for each factor.
std::vector<FitOptions::GivenFactor> start_from(nb::handle start) {
    if (nb::hasattr(start, "factors")) return run_from(start).to_start("start");
    std::vector<FitOptions::GivenFactor> factors;
    for (const nb::handle source : start) {
        Array array = array_from(source);
        if (array.tensor.order() == 0 || array.tensor.order() > 2)
            refuse("start: factor {} is {}, and must be a matrix", factors.size() + 1,
                   format_shape(array.tensor.shape));
        array.names.resize(2);
        factors.push_back({array.tensor.to_matrix(), std::move(array.names), "start"});
    }
    return factors;
}

FitCallback until(const Cancellation& cancellation) {
    return [&cancellation](const FitProgress&) { return !cancellation.is_asked_for; };
}

// One call's data, and what the results say of it.
class Call {
public:
    Call(nb::handle source, nb::handle sketches, const Cancellation& cancellation)
        : plugins(sketches, cancellation),
          input(input_from(source)),
          data_(value_from(source.attr("settings"))) {
        Value checked = data_;
        checked.at("path") = input.name;
        input.image_shape = DataSpec::from(checked).image_shape;
        for (const nb::handle note : source.attr("notes")) read_earlier_.push_back(text_from(note));
    }

    // A hint is no warning, and one who chose the loss needs none.
    nb::dict conclude(Fit found, size_t seed, bool keeps_hints) {
        if (found.status > Status::interrupted) throw std::runtime_error(found.message);
        for (const std::string& note : found.notes)
            if (std::ranges::count(kept.messages, note) == 0) warn(note);
        found.notes = read_earlier_;
        found.notes.insert(found.notes.end(), kept.messages.begin(), kept.messages.end());
        if (!keeps_hints) found.hints.clear();
        return to_python(WholeRun::of(std::move(found), data_, seed, plugins.all));
    }

    KeptWarnings kept{true};
    const Plugins plugins;
    Input input;

private:
    Value data_;
    Names read_earlier_;
};

nb::object fit_source(nb::handle source, const nb::dict& keywords, nb::handle start, nb::handle sketches,
                      const Cancellation& cancellation) {
    auto options = from_table<FitOptions>(table_from(keywords), "fit");
    options.start_from = start_from(start);
    Call call(source, sketches, cancellation);
    options.threads = call.plugins.threads_or(options.threads);
    Fit found =
        released([&] { return fit(std::move(call.input), options, until(cancellation), call.plugins.all); });
    return call.conclude(std::move(found), options.seed, !keywords.contains("loss"));
}

nb::object transform_source(nb::handle source, const nb::dict& keywords, nb::handle fitted,
                            const Cancellation& cancellation) {
    Value table = table_from(keywords);
    const Value missing = table.take("missing");
    auto options = from_table<TransformOptions>(table, "transform");
    const Fit earlier = run_from(fitted).to_fit();
    if (missing.exists()) {
        options.data = from_table<Preparation>(Value::table({{"missing", missing}}), "transform");
        options.data->transform = earlier.data.transform;
    }
    Call call(source, fitted.attr("_sketches"), cancellation);
    options.threads = call.plugins.threads_or(options.threads);
    Fit found = released([&] {
        return transform(earlier, std::move(call.input), options, until(cancellation), call.plugins.all);
    });
    const size_t block = found.new_block;
    return nb::make_tuple(call.conclude(std::move(found), 0, false), block);
}

nb::object survey_source(nb::handle source, const nb::dict& keywords, nb::handle start, nb::handle sketches,
                         const Cancellation& cancellation) {
    auto options = from_table<SurveyOptions>(table_from(keywords), "survey");
    options.fit.start_from = start_from(start);
    Call call(source, sketches, cancellation);
    options.fit.threads = call.plugins.threads_or(options.fit.threads);
    Survey found = released(
        [&] { return survey(std::move(call.input), options, until(cancellation), call.plugins.all); });
    if (cancellation.is_asked_for) return nb::none();
    nb::list fits;
    for (Fit& each : found.fits)
        fits.append(call.conclude(std::move(each), options.fit.seed, !keywords.contains("loss")));
    return nb::make_tuple(to_python(found.summary), fits);
}

nb::object save_fit(nb::handle fit, nb::handle folder, bool overwrite) {
    const WholeRun run = run_from(fit);
    const Path path = text_from(folder);
    const Cancellation never;
    const Plugins known(fit.attr("_sketches"), never);
    return to_python(released([&] { return write_fit_report(run.write(path, overwrite, known.all)); }));
}

nb::object save_survey(const nb::dict& fits, nb::handle samples, nb::handle folder, bool overwrite) {
    const Path path = text_from(folder);
    std::vector<size_t> ranks;
    Names keys;
    std::string name;
    for (const auto [rank, fit] : fits) {
        ranks.push_back(nb::cast<size_t>(rank));
        keys.push_back(text_from(fit.attr("result")["key"]));
        name = text_from(fit.attr("result")["data_label"]);
    }
    StoredSurvey::check_folder(path, ranks, overwrite);
    const StoredSurvey stored =
        StoredSurvey::begin(path, name, "", "arrays", ranks, keys,
                            samples.is_none() ? std::nullopt : std::optional(nb::cast<size_t>(samples)));
    for (const auto [rank, fit] : fits)
        save_fit(fit, to_python(stored.folder_of(nb::cast<size_t>(rank)).string()), overwrite);
    return to_python(released([&] { return write_survey_report(stored); }));
}

// The parts of a fit, or the summary of a survey and the folders of its fits.
nb::object load(nb::handle folder) {
    const Path path = text_from(folder);
    if (const std::optional<StoredSurvey> survey = StoredSurvey::open(path)) {
        const nb::dict folders;
        for (const auto& [rank, fit] : survey->fits())
            folders[nb::int_(rank)] = to_python(fit.folder.string());
        return nb::make_tuple(to_python(survey->summary()), folders);
    }
    const std::optional<StoredRun> stored = StoredRun::open(path);
    if (!stored)
        refuse_at(path.string(), "has no result.json; name the folder of a fit, of a survey, or of one run");
    return to_python(released([&] { return WholeRun::read(*stored); }));
}

nb::object parts_of(const Array::Labels& labels) {
    return to_python(Value::List{Value::list_of(labels.words), Value::list_of(labels.names), labels.source});
}

// From a variable of `file`, which may be empty, or else from a file of their own.
nb::object read_groups(nb::handle groups, nb::handle file) {
    Array none;
    return parts_of(DataSpec{.groups = text_from(groups)}.take_groups(none, text_from(file), {}));
}

// `fitted` is the [data] of a fit that this is to be read like, and `names` those that it should have.
nb::object read(nb::handle file, const nb::dict& keywords, const nb::dict& fitted, nb::handle names,
                nb::handle room, const Cancellation& /*cancellation*/) {
    Value table = table_from(keywords);
    table.at("path") = text_from(file);
    DataSpec spec = DataSpec::from(table);
    spec.read = knowing(names_from(names), spec.read);
    spec.read_like(value_from(fitted));
    const Path path = find_data_file(spec.path, {});
    if (!spec.groups.empty()) spec.read.known_names.insert(spec.groups);
    spec.read.part.packing = packing_for(room);
    Array array = released([&] { return read_array(path, spec.read); });
    nb::dict parts;
    if (!spec.groups.empty()) parts["groups"] = parts_of(spec.take_groups(array, path, {}));
    parts["notes"] = to_python(Value::list_of(array.notes));
    warn_of_notes(array);
    Tensor<double>& tensor = array.tensor;
    const Shape flat{tensor.values.size()};
    array.names.resize(tensor.order());
    if (tensor.packed) parts["packed"] = nb::cast(Chunks{tensor.packed});
    nb::list indices;
    for (Buffer<Index>& index : tensor.indices) indices.append(to_numpy(std::move(index), flat));
    if (!tensor.packed)
        parts["values"] = to_numpy(std::move(tensor.values), tensor.is_sparse() ? flat : tensor.shape);
    parts["indices"] = indices;
    parts["shape"] = to_python(Value::list_of(tensor.shape));
    parts["names"] = to_python(array.names);
    parts["names_are_keys"] = array.names_are_keys;
    parts["first_missing"] = to_python(array.first_missing);
    parts["path"] = to_python(path.string());
    parts["has_open_width"] = array.format == "LIBSVM" && !spec.read.rearranges();
    spec.keep_what_is_settled(array);
    Options options;
    spec.declare(options);
    const Value settled = options.resolved();
    const nb::dict settings;
    for (const char* key :
         {"variable", "decimal", "index_base", "missing_value", "names", "image_shape", "image_order"})
        if (settled[key].exists()) settings[key] = to_python(settled[key]);
    parts["settings"] = settings;
    return parts;
}

nb::object refuses_negatives(nb::handle loss, nb::handle sketches) {
    const Cancellation never;
    const Plugins known(sketches, never);
    const losses::Settings settings{.kind = Choice::from(value_from(loss, "--loss")), .catalog = &known.all};
    return nb::bool_(settings.make_loss<double>()->traits().data.low >= 0);
}

}  // namespace

void bind_fits(nb::module_& module) {
    module.def("refuses_negatives", for_keywords(refuses_negatives));
    module.def("fit", for_keywords(fit_source));
    module.def("transform", for_keywords(transform_source));
    module.def("survey", for_keywords(survey_source));
    module.def("read", for_keywords(read), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
               nb::arg());
    module.def("read_groups", for_keywords(read_groups));
    module.def("load", for_keywords(load));
    module.def("save_fit", for_keywords(save_fit));
    module.def("save_survey", for_keywords(save_survey), nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
}

}  // namespace blockprox::python

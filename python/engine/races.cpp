// Experiments and conformance checks, with plugins in Python.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.check;
import blockprox.report;

#include "engine.hpp"

namespace blockprox::python {
namespace {

void enter(Value& document, const std::string& name) {
    Value::List solvers = document["solver"].as_list();
    if (std::ranges::none_of(solvers, [&](const Value& each) {
            return each["plugin"].to_string() == Value(name).to_string();
        }))
        solvers.push_back(Value::table({{"plugin", name}}));
    document.at("solver") = solvers;
}

// An array takes the place of the file or the generator, and of the keys that only those have.
void replace_data(Value& document, const Value& keys) {
    const Value::List tables = document["data"].as_list();
    if (tables.size() > 1)
        refuse("data: the experiment has several [[data]], so put each array at its own \"path\"");
    Value table = tables.empty() ? Value::table() : tables[0];
    for (const char* key :
         {"generator", "shape", "rank", "fraction", "noise", "seed", "outliers", "order", "variable", "cells",
          "long", "read_as", "header", "row_names", "delimiter", "decimal", "encoding", "index_base"})
        table.take(key);
    table.merge(keys);
    document.at("data") = table;
}

// `request` is a _races.Request.
class Race {
public:
    Race(nb::handle request, const Cancellation& cancellation)
        : plugins_(request.attr("sketches"), cancellation),
          threads_(plugins_.threads_or(nb::cast<size_t>(request.attr("threads")))),
          out_(text_from(request.attr("out"))),
          settings_{.overwrite = nb::cast<bool>(request.attr("force")),
                    .in_process = true,
                    .is_cancelled = [&cancellation] { return cancellation.is_asked_for.load(); }} {
        read_experiment(request.attr("experiment"));
        record_.command_line = "blockprox.run, from Python";
        record_.python_sources = text_from(request.attr("sources"));
        Value& document = record_.document;
        if (!request.attr("data").is_none()) replace_data(document, value_from(request.attr("data")));
        if (!request.attr("start").is_none()) document.at("start") = value_from(request.attr("start"));
        for (const nb::handle name : request.attr("entrants")) enter(document, text_from(name));
        for (const nb::handle assignment : request.attr("overrides"))
            apply_override(document, text_from(assignment));
        for (const auto [name, path] : nb::borrow<nb::dict>(request.attr("arrays")))
            files_.push_back({text_from(name), text_from(path), true});
    }

    // The folder, the summary for a terminal, and the folders of the runs.
    Value run() {
        const ScopedThreadCount threads(threads_);
        if (repeat_)
            for (const Plan::File& file : repeat_->find_inputs(record_.document, plugins_.all))
                files_.push_back(file);
        Plan plan(record_.document, folder_, plugins_.all, nullptr, Ranks::alone(), files_);
        if (repeat_) repeat_->compare_data(plan);
        warn_of_idle_plugins();
        const ResultStore store(out_.empty() ? repeat_.value().usual_out() : out_,
                                ResultStore::Layout::many_runs);
        if (plan.is_tuning()) {
            prepare_folder(store, plan, record_, {}, settings_.overwrite, true);
            const std::vector<StoredRun> tried = work_through(plan, store.tuning());
            if (settings_.is_cancelled()) return {};
            write_report(store.tuning(), tried);
            plan.end_tuning(store.tuning().best_points(plan));
        }
        const std::vector<StoredRun> stored = work_through(plan, store);
        Names folders;
        for (const StoredRun& each : stored) folders.push_back(each.folder.string());
        const std::string summary =
            stored.empty() ? "" : summary_table(write_report(store, stored)) + plan.chosen_points();
        for (const auto& [message, runs] : faults_)
            warn(fmt::format(
                "{}{}: {}", runs[0],
                runs.size() > 1 ? fmt::format(", and {}", counted(runs.size() - 1, "other run")) : "",
                message));
        return Value::List{store.root().string(), summary + (repeat_ ? repeat_->compare_runs(stored) : ""),
                           Value::list_of(folders)};
    }

private:
    void read_experiment(nb::handle experiment) {
        if (!nb::isinstance<nb::str>(experiment)) {
            record_ = {"experiment", value_from(experiment)};
            return;
        }
        const Path file = text_from(experiment);
        if (std::filesystem::is_directory(file)) repeat_.emplace(file);
        record_ =
            repeat_ ? repeat_->record() : ExperimentRecord{as_utf8(file.stem().string()), read_toml(file)};
        folder_ = repeat_ ? file : file.parent_path();
    }

    void warn_of_idle_plugins() const {
        const std::string text = to_toml(record_.document);
        for (const auto& sketch : plugins_.own)
            if (text.find('"' + sketch->name) == std::string::npos)
                warn(fmt::format("the experiment does not name the {} \"{}\", so that takes no part",
                                 name_of(sketch->plugin.kind), sketch->name));
    }

    std::vector<StoredRun> work_through(const Plan& plan, const ResultStore& store) {
        std::vector<const Run*> runs;
        for (const Run& each : plan.runs()) runs.push_back(&each);
        RunQueue queue(prepare_folder(store, plan, record_, runs, settings_.overwrite));
        run_all(plan, queue, store, settings_);
        std::vector<StoredRun> stored = store.runs_of(plan);
        for (const StoredRun& each : stored)
            if (each.status() > Status::interrupted || each.status() == Status::stalled)
                faults_[each.result["message"].text()].push_back(
                    fmt::format("{}, seed {}", each.result["label"].text(), each.number("seed")));
        return stored;
    }

    Plugins plugins_;
    size_t threads_;
    Path out_, folder_;
    RunSettings settings_;
    std::optional<ExperimentRecord::Repeat> repeat_;
    ExperimentRecord record_;
    std::vector<Plan::File> files_;
    // The runs that went wrong, by their message.
    std::map<std::string, Names> faults_;
};

nb::object run(nb::handle request, const Cancellation& cancellation) {
    Race race(request, cancellation);
    return to_python(released([&] { return race.run(); }));
}

// For each check, its claim, its fault and why it was skipped.
nb::object check(nb::handle sketches, nb::handle name, nb::handle options, const Cancellation& cancellation) {
    const Plugins plugins(sketches, cancellation);
    const std::vector<Choice> examples =
        examples_of(*plugins.all.named(text_from(name)).plugin, value_from(options));
    return to_python(released([&] {
        const ScopedThreadCount one(1);
        const ScopedCancellation cancelled([&] { return cancellation.is_asked_for.load(); });
        check_in_process();
        Value::List all;
        for (const Choice& example : examples)
            for (const Finding& finding : check_plugin(plugins.all, example))
                all.emplace_back(Value::List{finding.claim, finding.fault, finding.skipped});
        check_every_index(false);
        return Value(all);
    }));
}

}  // namespace

void bind_races(nb::module_& module) {
    module.def("run", with_warnings(run));
    module.def("check", with_warnings(check));
}

}  // namespace blockprox::python

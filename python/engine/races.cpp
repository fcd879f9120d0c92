// Experiments, with solvers that are written in Python.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"
#include "problem.hpp"

namespace blockprox::python {
namespace {

// A _races.Sketch.
struct Sketch {
    nb::handle object;
    std::string name;
    Value defaults;
    Plugin plugin;
};

// A plugin's functions have no state of their own, so each takes a place in the list of its thread's race.
constexpr size_t most_sketches = 32;
thread_local const std::vector<Sketch>* sketches = nullptr;

template <class Real>
class SketchedSolver final : public AnySolver<Real> {
public:
    explicit SketchedSolver(const Sketch& sketch) : sketch_(sketch) {}
    SketchedSolver(const SketchedSolver&) = delete;
    SketchedSolver& operator=(const SketchedSolver&) = delete;
    ~SketchedSolver() override {
        const nb::gil_scoped_acquire gil;
        solver_.reset();
        blocks_.reset();
        view_.reset();
    }

    bool monotone() const override { return false; }
    void check(const Problem<Real>& /*problem*/) override {}

    // An option takes what its default is: a number, a flag or text.
    void declare(Options& options) override {
        for (const std::string& name : sketch_.defaults.keys()) {
            const Value& usual = sketch_.defaults[name];
            if (usual.is(Value::Type::boolean))
                options.add(name, flags_[name] = usual.flag(), name);
            else if (usual.is(Value::Type::integer))
                options.add(name, wholes_[name] = static_cast<int>(usual.integer()), any_number, name);
            else if (usual.is(Value::Type::number))
                options.add(name, numbers_[name] = usual.number(), any_number, name);
            else
                options.add(name, texts_[name] = usual.text(), name);
        }
    }

    void start(Problem<Real>& problem, const Point<Real>& x) override {
        Point<Real> own = x;
        in_python(problem, own, [&] {
            nb::list blocks;
            for (const Matrix<Real>& block : x) blocks.append(ProblemView<Real>::array_of(block));
            blocks_ = blocks;
            solver_ = sketch_.object.attr("make")(to_python(Choice(this->settings).options));
            if (nb::hasattr(solver_, "start")) solver_.attr("start")(view_, blocks_);
        });
    }

    double step(Problem<Real>& problem, Point<Real>& x) override {
        double momentum = 0;
        in_python(problem, x, [&] {
            const nb::object returned = solver_.attr("step")(view_, blocks_);
            if (!returned.is_none() && !nb::try_cast(returned, momentum))
                refuse("step changes the list x in place, and returns nothing or its momentum");
            nb::cast<ProblemView<Real>&>(view_).at(blocks_);
        });
        return momentum;
    }

private:
    void in_python(Problem<Real>& problem, Point<Real>& x, const auto& call) {
        const nb::gil_scoped_acquire gil;
        if (!view_.is_valid()) view_ = nb::cast(ProblemView<Real>());
        const std::unique_ptr<ProblemView<Real>, void (*)(ProblemView<Real>*)> opened(
            nb::cast<ProblemView<Real>*>(view_), [](ProblemView<Real>* view) { view->close(); });
        opened->open(problem, x);
        try {
            call();
        } catch (const nb::python_error& error) {
            throw std::runtime_error(error.what());
        }
    }

    const Sketch& sketch_;
    std::map<std::string, bool> flags_;
    std::map<std::string, int> wholes_;
    std::map<std::string, double> numbers_;
    std::map<std::string, std::string> texts_;
    nb::object solver_, blocks_, view_;
};

template <size_t place = 0>
void set_makers(Plugin& plugin, size_t wanted) {
    if constexpr (place < most_sketches) {
        if (place < wanted) return set_makers<place + 1>(plugin, wanted);
        plugin.make_float64 = []() -> Component* { return new SketchedSolver<double>(sketches->at(place)); };
        plugin.make_float32 = []() -> Component* { return new SketchedSolver<float>(sketches->at(place)); };
    } else {
        refuse("a race takes at most {} solvers from Python", most_sketches);
    }
}

void enter(Value& document, const std::string& name) {
    Value::List solvers = document["solver"].as_list();
    if (std::ranges::none_of(solvers, [&](const Value& each) {
            return each["plugin"].to_string() == Value(name).to_string();
        }))
        solvers.push_back(Value::table({{"plugin", name}}));
    document.at("solver") = solvers;
}

// `request` is a _races.Request. Returns the summary for a terminal, and the folders of the runs.
nb::object run(nb::handle request, const Cancellation& cancellation) {
    const bool has_file = nb::isinstance<nb::str>(request.attr("experiment"));
    const Path file = has_file ? text_from(request.attr("experiment")) : "experiment";
    Value document = has_file ? read_toml(file) : value_from(request.attr("experiment"));
    Registry known = plugins();
    std::vector<Sketch> own;
    for (const nb::handle each : request.attr("sketches"))
        own.push_back({each, text_from(each.attr("name")), value_from(each.attr("defaults"))});
    sketches = &own;
    for (size_t place = 0; Sketch & sketch : own) {
        sketch.plugin = {.name = sketch.name.c_str(), .summary = "From Python"};
        set_makers(sketch.plugin, place++);
        known.add({&sketch.plugin, text_from(request.attr("stamp"))});
        enter(document, sketch.name);
    }
    for (const nb::handle assignment : request.attr("overrides"))
        apply_override(document, text_from(assignment));
    const ResultStore store(text_from(request.attr("out")), ResultStore::Layout::many_runs);
    const RunSettings settings{.overwrite = nb::cast<bool>(request.attr("force")),
                               .in_process = true,
                               .is_cancelled = [&] { return cancellation.is_asked_for.load(); }};
    const ScopedThreadCount threads(nb::cast<size_t>(request.attr("threads")));

    Names folders;
    const std::string summary = released([&] {
        const Plan plan(document, file.parent_path(), known);
        std::vector<const Run*> runs;
        for (const Run& each : plan.runs()) runs.push_back(&each);
        RunQueue queue(prepare_folder(store, plan,
                                      {as_utf8(file.stem().string()), document, "blockprox.run, from Python"},
                                      runs, settings.overwrite));
        run_all(plan, queue, store, settings);
        const std::vector<StoredRun> stored = store.runs_of(plan);
        for (const StoredRun& each : stored) {
            folders.push_back(each.folder.string());
            if (each.status() > Status::interrupted || each.status() == Status::stalled)
                warn(fmt::format("{}, seed {}: {}", each.result["label"].text(), each.number("seed"),
                                 each.result["message"].text()));
        }
        return stored.empty() ? "" : summary_table(write_report(store, stored));
    });
    return nb::make_tuple(to_python(summary), to_python(Value::list_of(folders)));
}

}  // namespace

void bind_races(nb::module_& module) {
    ProblemView<double>::bind(module, "Problem64");
    ProblemView<float>::bind(module, "Problem32");
    module.def("run", with_warnings(run));
}

}  // namespace blockprox::python

// Solvers and starts are checked by running them on models.
module blockprox.check;

namespace blockprox {
namespace {

constexpr size_t long_run = 200;
constexpr std::uint64_t seeds = 3;

struct Trial {
    const Registry& plugins;
    Choice model;
    Shape shape;
    Choice prox;
    Choice start;
    Choice solver;
    size_t iterations;

    std::string where() const {
        return fmt::format(" on {} {}, {} {}", model.plugin.text(), model.options.to_string(),
                           prox.plugin.text(), prox.options.to_string());
    }

    std::string refusal() const {
        const Data<double> data = sample_data<double>(shape);
        const Problem<double> problem(data, plugins, model, {prox});
        try {
            make_start(problem, start);
            make_solver(problem, solver);
        } catch (const InputError& error) {
            return error.what();
        }
        return {};
    }

    // The run loop ends a run whose iterate is not feasible.
    template <class Real = double>
    Trace run(std::uint64_t seed) const {
        const Data<Real> data = sample_data<Real>(shape);
        Problem<Real> problem(data, plugins, model, {prox});
        const Solution<Real> solution = solve(problem, start, solver, {.iterations = iterations}, seed);
        expect(is_finished(solution.status), "seed {}: {}", seed, solution.message);
        return solution.trace;
    }

    void is_feasible_and_repeatable() const {
        run<float>(0);
        expect(std::ranges::equal(run(1), run(1), {}, &TraceRow::objective, &TraceRow::objective),
               "two runs from one seed differ");
    }

    void makes_progress() const {
        for (std::uint64_t seed = 0; seed < seeds; ++seed) {
            const Trace trace = run(seed);
            expect(
                trace.back().objective < trace.front().objective - 0.01 * std::abs(trace.front().objective),
                "seed {}: J went from {:.6g} to {:.6g} in {} iterations", seed, trace.front().objective,
                trace.back().objective, iterations);
        }
    }

    void is_monotone() const {
        for (std::uint64_t seed = 0; seed < seeds; ++seed) {
            const Trace trace = run(seed);
            for (size_t k = 1; k < trace.size(); ++k)
                expect(trace[k].objective <=
                           trace[k - 1].objective + 1e-12 * (1 + std::abs(trace[k - 1].objective)),
                       "seed {}: J rose from {:.12g} to {:.12g} at iteration {}", seed,
                       trace[k - 1].objective, trace[k].objective, k);
        }
    }
};

// Calls check(trial) for each model of the panel that the start and the solver accept. The panel is fixed, so
// that a verdict does not depend on what else is installed. Only a plugin that refuses all of it is tried on
// other models.
Findings on_models(const Registry& plugins, const Choice& start, const Choice& solver, size_t iterations,
                   const std::function<void(Findings&, const Trial&)>& check) {
    Findings findings;
    const auto has_run = [&] {
        return std::ranges::any_of(findings, &std::string::empty, &Finding::skipped);
    };
    const auto try_on = [&](const Plugin& plugin, const std::vector<Choice>& proxes) {
        for (const Choice& model : examples_of(plugin)) {
            // A solver need not know of losses.
            if (model.options["loss"].exists()) continue;
            for (const Choice& prox : proxes) {
                const Trial trial{plugins, model,     shapes_for(plugins, model).back(), prox, start,
                                  solver,  iterations};
                if (const std::string reason = trial.refusal(); reason.empty())
                    check(findings, trial);
                else
                    findings.push_back({.claim = "runs" + trial.where(), .skipped = reason});
            }
        }
    };
    std::vector<Choice> proxes{plugins.shipped({"nonnegative_l0", {{"fraction", 0.7}}}),
                               plugins.shipped("nonnegative")};
    for (const char* name : {"cp", "logistic", "multilayer", "tucker"})
        try_on(*plugins.named(plugins.shipped_name(name)).plugin, proxes);

    proxes.push_back(plugins.shipped("none"));
    for (const auto& [plugin, file] : plugins.all()) {
        if (has_run() || plugin->kind != Kind::model) continue;
        const size_t before = findings.size();
        try {
            try_on(*plugin, proxes);
        } catch (const InputError&) {
            findings.resize(before);
        }
        if (!has_run()) findings.resize(before);
    }
    if (!has_run()) findings.push_back({"accepts some model", "it refuses them all"});
    return findings;
}

}  // namespace

Findings check_solver(const Registry& plugins, const Choice& solver) {
    const auto instance = plugins.make<AnySolver, double>(Kind::solver, solver);
    return on_models(plugins, plugins.shipped("sparse_uniform"), solver, long_run,
                     [&](Findings& findings, const Trial& trial) {
                         attempt(findings, "is feasible and repeatable" + trial.where(),
                                 [&] { trial.is_feasible_and_repeatable(); });
                         attempt(findings, "makes progress" + trial.where(), [&] { trial.makes_progress(); });
                         if (instance->monotone())
                             attempt(findings, "never raises J" + trial.where(),
                                     [&] { trial.is_monotone(); });
                     });
}

Findings check_start(const Registry& plugins, const Choice& start) {
    plugins.make<AnyStart, double>(Kind::start, start);
    return on_models(plugins, start, plugins.shipped("palm"), 1, [](Findings& findings, const Trial& trial) {
        attempt(findings, "is feasible and repeatable" + trial.where(),
                [&] { trial.is_feasible_and_repeatable(); });
    });
}

}  // namespace blockprox

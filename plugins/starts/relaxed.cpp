import blockprox.core;

using namespace blockprox;

// A short fit with no budgets, which abpl_hals then tightens to them.
template <class Real>
struct Relaxed {
    static constexpr bool takes_shares = true;
    std::optional<size_t> iterations;

    void declare(Options& options) {
        options.add(
            "iterations", iterations, at_least(1),
            "The most iterations of the fit with no budgets; by default up to 30 from nndsvd, and else 1000");
    }

    void check(const Problem<Real>& problem) const {
        make_start(problem, problem.catalog().shipped("scaled_uniform"));
        make_solver(problem, problem.catalog().shipped("abpl_hals"));
        for (const size_t i : problem.free_blocks())
            if (const ProxTraits& traits = problem.free_traits(i);
                !traits.nonnegative || !traits.scale_invariant)
                refuse(
                    "it needs blocks that are nonnegative with at most a budget, and block {}'s prox is not "
                    "that",
                    i + 1);
    }

    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) {
        x = {};
        x = fit_without_budgets(problem, random.bits());
        if (std::isfinite(problem.penalty(x))) return;
        const auto solver = make_solver(problem, problem.catalog().shipped("abpl_hals"));
        problem.begin_run(x, Random(random.bits()));
        problem.adapt_model(x);
        solver->start(problem, x);
        solver->step(problem, x);
    }

    static size_t affordable_sweeps(const Problem<Real>& problem) {
        constexpr double multiply_adds = 2e10;
        return std::lround(std::clamp(multiply_adds / (2 * problem.work_of_a_pass()), 5.0, 30.0));
    }

    Point<Real> fit_without_budgets(const Problem<Real>& outer, std::uint64_t seed) const {
        const Catalog& plugins = outer.catalog();
        Problem<Real> stage(outer.data(), plugins, Choice(outer.model_settings()),
                            {plugins.shipped("nonnegative")});
        const bool from_svd = stage.layout().has_a_block_for_each_mode() && !stage.layout().has_rows &&
                              !outer.data().has_missing && !outer.data().basis;
        const Stop stop{.iterations = iterations.value_or(from_svd ? affordable_sweeps(stage) : 1000),
                        .seconds = outer.seconds_left() / 2,
                        .tolerance = 3e-4};
        stage.begin_restart(outer.restart());
        Solution<Real> solution = solve(stage, plugins.shipped(from_svd ? "nndsvd" : "scaled_uniform"),
                                        plugins.shipped("abpl_hals"), stop, seed);
        if (solution.status > Status::interrupted)
            throw std::runtime_error("the fit with no budgets failed: " + solution.message);
        return std::move(solution.x);
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    start_plugin<Relaxed>("relaxed", "A short fit with no budgets, which is then tightened to them")
        .using_plugins("nonnegative nndsvd scaled_uniform abpl_hals");

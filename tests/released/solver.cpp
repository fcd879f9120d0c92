import blockprox.core;

using namespace blockprox;

// Names that a plugin may well have chosen for itself.
struct Svd {};
struct Measure {};
struct Backtracking {};
struct Batch {};

template <class Real>
struct OldSolver {
    static constexpr bool monotone = true;
    enum class Rule { adaptive, nesterov } rule = Rule::adaptive;
    size_t repeats = 1;
    AdaptiveMomentum adaptive;
    NesterovSequence nesterov;
    Sweep sweep{.gamma = 1.2};
    Inertia<Real> inertia;
    Svd svd;
    Measure measure;
    Backtracking backtracking;
    Batch batch;

    void declare(Options& options) {
        options.add("rule", rule, {"adaptive", "nesterov"}, "The momentum");
        options.add("repeats", repeats, at_least(1).at_most(9), "Steps on a block");
        adaptive.declare(options);
        sweep.declare(options);
    }

    void check(const Problem<Real>& problem) const {
        if (problem.free_blocks().empty()) refuse("it has nothing to move");
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { inertia.start(x); }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double before = problem.smooth(x) + problem.penalty(x);
        const double beta = rule == Rule::adaptive ? adaptive.beta : nesterov.next();
        for (const size_t i : sweep.order.next(problem)) {
            AnyBlockFunction<Real>& f = problem.block(x, i);
            inertia.step(problem, f, x, i, beta, beta, sweep.gamma * f.lipschitz());
        }
        const bool helped = problem.objective(x) <= before;
        if (!helped) inertia.redo_plainly(problem, x, sweep);
        for (size_t repeat = 1; repeat < repeats && !problem.must_stop(); ++repeat)
            for (const size_t i : problem.free_blocks()) problem.prox_gradient_step(x, i, sweep.gamma);
        adaptive.adapt(helped);
        return beta;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<OldSolver>("old_solver", "Inertia with restarts").with_examples("repeats = 2");

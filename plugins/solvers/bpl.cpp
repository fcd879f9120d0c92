import blockprox.core;

using namespace blockprox;

// The block prox-linear method (Xu and Yin, 2017).
template <class Real>
struct Bpl {
    static constexpr bool monotone = true;
    Sweep sweep;
    NesterovSequence nesterov;
    Inertia<Real> inertia;

    void declare(Options& options) { sweep.declare(options); }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { inertia.start(x); }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double w = nesterov.next();
        const double objective_before = problem.objective(x);
        double omega = 0;
        for (const size_t i : sweep.order.next(problem)) {
            const double gamma = sweep.gamma_of(i);
            auto& f = problem.block(x, i);
            const double lipschitz = problem.lipschitz(x, i);
            const double q = inertia.lipschitz_ratio(i, lipschitz);
            omega = std::min(w, 0.9999 * q * (gamma - 1) / (2 * (gamma + 1)));
            inertia.step(problem, f, x, i, omega, omega, gamma * lipschitz);
        }
        if (problem.objective(x) > objective_before) inertia.redo_plainly(problem, x, sweep);
        return omega;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<Bpl>("bpl", "BPL: bounded inertia on each block, and a plain sweep if J rose");

import blockprox.core;

using namespace blockprox;

// The inertial block majorization minimization framework (Hien, Phan and Gillis, 2023), with the Lipschitz
// gradient surrogate.
template <class Real>
struct Titan {
    size_t repeats = 2;
    Sweep sweep;
    NesterovSequence nesterov;
    Inertia<Real> inertia;

    void declare(Options& options) {
        options.add("repeats", repeats, at_least(1), "Steps on a block before the next");
        sweep.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { inertia.start(x); }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double w = nesterov.next();
        double beta = 0;
        for (const size_t i : sweep.order.next(problem)) {
            const bool convex = problem.traits(i).convex;
            const double gamma = convex ? 1 : sweep.gamma_of(i);
            auto& f = problem.block(x, i);
            const double lipschitz = problem.lipschitz(x, i);
            const double q = inertia.lipschitz_ratio(i, lipschitz);
            beta = std::min(w, convex ? 0.9999 * q : q * (gamma - 1) / (2 * gamma));
            for (size_t repeat = 0; repeat < repeats; ++repeat)
                inertia.step(problem, f, x, i, beta, beta, gamma * lipschitz);
        }
        return beta;
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Titan>(
    "titan", "TITAN: several inertial steps on each block, longer ones where its prox is convex");

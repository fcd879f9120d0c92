import blockprox.core;

using namespace blockprox;

// The Gauss-Seidel inertial PALM (Gao, Cai and Han, 2020).
template <class Real>
struct Gipalm {
    double alpha = 0.5;
    Sweep sweep;
    Point<Real> ahead;

    void declare(Options& options) {
        options.add("alpha", alpha, at_least(0).below(1), "The inertia");
        sweep.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { ahead = x; }

    double step(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : sweep.order.next(problem)) {
            auto& f = problem.block(ahead, i);
            const double tau = sweep.gamma_of(i) * problem.lipschitz(ahead, i);
            problem.prox_step(i, f, tau, x[i], ahead[i], ahead[i]);
            extrapolate(ahead[i], x[i], ahead[i], alpha);
        }
        return alpha;
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Gipalm>("gipalm", "Gauss-Seidel inertial PALM");

import blockprox.core;

using namespace blockprox;

// The inertial block proximal linear method with adaptive momentum, Yang's successor to ABPL+.
template <class Real>
struct IbplPlus {
    static constexpr bool monotone = true;
    double rho = 1e-5;
    AdaptiveMomentum::PerBlock adaptive;
    Sweep sweep{.gamma = 1.1};
    Inertia<Real> inertia;
    Matrix<Real> u, v;

    void declare(Options& options) {
        options.add("rho", rho, at_least(0), "How much J must fall, for the length of the step");
        adaptive.declare(options);
        sweep.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { inertia.start(x); }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double momentum = adaptive.beta.largest();
        const double objective_before = problem.objective(x);
        double travelled = 0;
        for (const size_t i : sweep.order.next(problem)) {
            const double beta = adaptive.beta[i];
            const double alpha = std::min(1.01 * beta, 0.9999);
            extrapolate(u, x[i], inertia.before()[i], alpha);
            extrapolate(v, x[i], inertia.before()[i], beta);
            auto& f = problem.block(x, i);
            inertia.step(problem, f, x, i, alpha, beta, sweep.gamma_of(i) * problem.lipschitz(x, i));
            travelled += squared_distance(x[i], u) + squared_distance(x[i], v);
        }
        const bool accepted = problem.objective(x) <= objective_before - rho / 2 * travelled;

        if (!accepted) inertia.redo_plainly(problem, x, sweep);
        adaptive.adapt(accepted);
        return momentum;
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<IbplPlus>(
    "ibpl_plus", "IBPL+: adaptive inertia on each block, and a plain sweep if J falls too little");

import blockprox.core;

using namespace blockprox;

// The accelerated proximal gradient method for nonconvex problems, with adaptive momentum (Li, Zhou, Liang
// and Varshney, 2017), by blocks. An infeasible extrapolation is rejected, not projected.
template <class Real>
struct ApgncPlus {
    static constexpr bool monotone = true;
    enum class Momentum { adaptive, nesterov } momentum = Momentum::adaptive;
    AdaptiveMomentum::PerBlock adaptive;
    Sweep sweep;
    Point<Real> y;

    void declare(Options& options) {
        options.add("momentum", momentum, {"adaptive", "nesterov"},
                    "k / (k + 3) makes this plain APGnc (Yao, Kwok, Gao, Chen and Liu, 2017)");
        adaptive.declare(options);
        sweep.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { y = x; }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const auto k = static_cast<double>(problem.iteration());
        if (momentum == Momentum::nesterov) adaptive.beta = k / (k + 3);
        const double beta = adaptive.beta.largest();
        const double objective_x = sweep(problem, y);
        std::swap(x, y);

        extrapolate(y, x, /*previous=*/y, adaptive.beta);
        const bool accepted = problem.objective(y) < objective_x;

        if (!accepted) y = x;
        adaptive.adapt(accepted);
        return beta;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<ApgncPlus>("apgnc_plus",
                             "APGnc+: extrapolates after a sweep, and keeps that only if J falls")
        .with_examples("\nmomentum = 'nesterov'");

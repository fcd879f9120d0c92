import blockprox.core;

using namespace blockprox;

// The accelerated block proximal linear framework with adaptive momentum (Yang and Min, 2023, Algorithm 1).
template <class Real>
struct AbplPlus {
    static constexpr bool monotone = true;
    enum class Momentum { adaptive, nesterov } momentum = Momentum::adaptive;
    AdaptiveMomentum::PerBlock adaptive;
    NesterovSequence nesterov;
    Sweep sweep;
    Point<Real> previous, z;

    void declare(Options& options) {
        options.add("momentum", momentum, {"adaptive", "nesterov"},
                    "Nesterov's sequence makes this the paper's ABPL");
        adaptive.declare(options);
        sweep.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { previous = x; }

    double step(Problem<Real>& problem, Point<Real>& x) {
        if (momentum == Momentum::nesterov) adaptive.beta = nesterov.next();
        const double beta = adaptive.beta.largest();
        extrapolate(z, x, previous, adaptive.beta);
        previous = x;

        const bool extrapolation_descends = problem.objective(z) <= problem.objective(x);
        const double objective_z = sweep(problem, z);
        const bool accepted = extrapolation_descends || sweep(problem, x) > objective_z;

        if (accepted) std::swap(x, z);
        adaptive.adapt(accepted);
        return beta;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<AbplPlus>("abpl_plus",
                            "ABPL+: the better of a sweep from an extrapolated point and a plain one")
        .with_examples("\nmomentum = 'nesterov'");

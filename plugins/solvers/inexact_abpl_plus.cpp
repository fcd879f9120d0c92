import blockprox.core;

using namespace blockprox;

// ABPL+ with proxes that are solved to a summable sequence of tolerances. Yang and Min announce it and give
// no rule, so this is our reading, after the inexact APGnc of Li, Zhou, Liang and Varshney (2017).
template <class Real>
struct InexactAbplPlus {
    static constexpr bool monotone = true;
    double tolerance = 0.3;
    double last_gain = infinity;
    AdaptiveMomentum::PerBlock adaptive;
    Sweep sweep;
    Point<Real> previous, z;

    void declare(Options& options) {
        options.add("tolerance", tolerance, at_least(0),
                    "In iteration k, a prox may miss its minimum by this share of J's last fall, or of |J| / "
                    "k^2 if that is less");
        adaptive.declare(options);
        sweep.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { previous = x; }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double objective_x = problem.objective(x);
        const auto k = static_cast<double>(problem.iteration());
        const double epsilon = tolerance * std::min(last_gain, std::abs(objective_x) / (k * k));
        const double beta = adaptive.beta.largest();
        extrapolate(z, x, previous, adaptive.beta);
        previous = x;

        const bool extrapolation_descends = problem.objective(z) <= objective_x;
        const double objective_z = sweep_within(epsilon, problem, z);
        const bool accepted = (extrapolation_descends && objective_z < objective_x) ||
                              descend(epsilon, objective_x, problem, x) > objective_z;

        if (accepted) std::swap(x, z);
        adaptive.adapt(accepted);
        last_gain = objective_x - problem.objective(x);
        return beta;
    }

    double sweep_within(double epsilon, Problem<Real>& problem, Point<Real>& x) {
        set_tolerance(problem, epsilon);
        const double objective = sweep(problem, x);
        set_tolerance(problem, 0);
        return objective;
    }

    // An inexact sweep may raise J. It is then tried again more exactly, and in the end x stays.
    double descend(double epsilon, double objective_x, Problem<Real>& problem, Point<Real>& x) {
        for (const double share : {1.0, 1e-2, 1e-4, 0.0}) {
            if (const double objective = sweep_within(share * epsilon, problem, x); objective < objective_x)
                return objective;
            x = previous;
        }
        return objective_x;
    }

    static void set_tolerance(Problem<Real>& problem, double epsilon) {
        for (const size_t i : problem.free_blocks())
            if (auto* const loop = problem.prox(i).inner_loop()) loop->tolerance = epsilon;
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<InexactAbplPlus>(
    "inexact_abpl_plus",
    "ABPL+ for a prox that iterates, such as total_variation: it asks for more as it goes");

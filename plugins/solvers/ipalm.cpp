import blockprox.core;

using namespace blockprox;

// Inertial PALM (Pock and Sabach, 2016).
template <class Real>
struct Ipalm {
    enum class Schedule { dynamic, halved, constant } schedule = Schedule::dynamic;
    Options::PerBlock alpha = 0.2;
    Options::PerBlock beta = 0.2;
    BlockOrder order;
    Inertia<Real> inertia;

    void declare(Options& options) {
        options.add("schedule", schedule, {"dynamic", "halved", "constant"},
                    "dynamic is its authors' practical setting; halved is the baseline in the ABPL+ paper");
        options.add("alpha", alpha, at_least(0).below(0.5),
                    "The inertia of the prox centre, for the constant schedule");
        options.add("beta", beta, at_least(0).at_most(1),
                    "The inertia of the gradient, for the constant schedule");
        order.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { inertia.start(x); }

    std::pair<double, double> weights(double k, size_t i) const {
        if (schedule == Schedule::dynamic) return {(k - 1) / (k + 2), (k - 1) / (k + 2)};
        if (schedule == Schedule::halved) return {(k - 1) / (k + 1) / 2, (k - 1) / (k + 1)};
        return {alpha[i], beta[i]};
    }

    double step(Problem<Real>& problem, Point<Real>& x) {
        double momentum = 0;
        for (const size_t i : order.next(problem)) {
            const auto [a, b] = weights(static_cast<double>(problem.iteration()), i);
            const double gamma = schedule == Schedule::dynamic ? 1 : (1 + 2 * b) / (1 - 2 * a);
            auto& f = problem.block(x, i);
            inertia.step(problem, f, x, i, a, b, gamma * problem.lipschitz(x, i));
            momentum = std::max(momentum, b);
        }
        return momentum;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<Ipalm>("ipalm", "iPALM: inertia on each block, with no check that J falls")
        .with_examples("\nschedule = 'halved'\nschedule = 'constant'");

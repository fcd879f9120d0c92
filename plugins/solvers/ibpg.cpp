import blockprox.core;

using namespace blockprox;

// The inertial block proximal gradient method (Hien, Gillis and Patrinos, 2020).
template <class Real>
struct Ibpg {
    enum class Bounds { nonconvex, convex } bounds = Bounds::nonconvex;
    size_t repeats = 2;
    double share = 0.2;
    Sweep sweep;
    NesterovSequence nesterov;
    Inertia<Real> inertia;

    void declare(Options& options) {
        options.add("repeats", repeats, at_least(1), "Steps on a block before the next");
        options.add("inertia", share, at_least(0), "The inertia is at most inertia (gamma - 1) q");
        options.add("bounds", bounds, {"nonconvex", "convex"},
                    "convex allows more inertia, and needs every prox convex");
        sweep.declare(options);
    }

    void check(const Problem<Real>& problem) const {
        for (const size_t i : problem.free_blocks())
            if (bounds == Bounds::convex && !problem.traits(i).convex)
                refuse("bounds = \"convex\" needs a convex prox, and that of block {} is not", i + 1);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { inertia.start(x); }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const bool convex = bounds == Bounds::convex;
        const double w = nesterov.next();
        double b = 0;
        for (const size_t i : sweep.order.next(problem)) {
            const double gamma = convex ? 1 : sweep.gamma_of(i);
            auto& f = problem.block(x, i);
            const double lipschitz = problem.lipschitz(x, i);
            const double q = inertia.lipschitz_ratio(i, lipschitz);
            const double c = convex ? 0.99 * q : share * (gamma - 1) * q;
            b = std::min(w, c);
            const double a = convex ? 1.01 * b : std::min(w, c / gamma);
            for (size_t repeat = 0; repeat < repeats; ++repeat)
                inertia.step(problem, f, x, i, a, b, gamma * lipschitz);
        }
        return b;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<Ibpg>("ibpg", "IBPG: several inertial steps on each block, with two extrapolated points");

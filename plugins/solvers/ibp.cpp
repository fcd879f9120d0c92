import blockprox.core;
import solvers.inner_steps;

using namespace blockprox;

// The inertial block proximal method (Hien, Gillis and Patrinos, 2020).
template <class Real>
struct Ibp {
    Options::PerBlock alpha = 0.6;
    Options::PerBlock growth = 1.01;
    InnerSteps<Real> inner{.rho = 0.001};
    BlockOrder order;
    Point<Real> previous;
    Matrix<Real> centre;

    void declare(Options& options) {
        options.add("alpha", alpha, at_least(0).at_most(1), "The inertia of the first iteration");
        options.add("growth", growth, at_least(1), "The factor by which the inertia grows, up to 1");
        inner.declare(options);
        order.declare(options);
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) {
        previous = x;
        alpha.numbers.resize(x.size(), alpha[0]);
    }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double momentum = alpha.largest();
        for (const size_t i : order.next(problem)) {
            extrapolate(centre, x[i], previous[i], alpha[i]);
            previous[i] = x[i];
            inner.minimise(problem, x, i, centre);
        }
        for (size_t i = 0; i < x.size(); ++i) alpha.numbers[i] = std::min(1.0, growth[i] * alpha[i]);
        return momentum;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<Ibp>("ibp", "IBP: as bcd, with the proximal term centred on an extrapolated point");

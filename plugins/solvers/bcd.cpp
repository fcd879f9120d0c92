import blockprox.core;
import solvers.inner_steps;

using namespace blockprox;

// Block coordinate descent. With a proximal term it is PAM (Attouch, Bolte, Redont and Soubeyran, 2010).
template <class Real>
struct Bcd {
    static constexpr bool monotone = true;
    InnerSteps<Real> inner;
    BlockOrder order;
    Matrix<Real> centre;

    void declare(Options& options) {
        inner.declare(options);
        order.declare(options);
    }

    void check(const Problem<Real>& problem) const {
        if (inner.rho > 0 && !problem.layout().has_lipschitz)
            refuse("it needs a Lipschitz constant to descend with a proximal term");
    }

    void step(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : order.next(problem)) inner.minimise(problem, x, i, centre = x[i]);
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<Bcd>(
        "bcd", "BCD and PAM: minimises over each block in turn, only locally where its prox is not convex")
        .with_examples("\nproximal = 0.5");

import blockprox.core;

using namespace blockprox;

template <class Real>
struct Spring {
    double stiffness = 2;

    void declare(Options& options) { options.add("stiffness", stiffness, above(1), "PALM's gamma"); }

    void step(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : problem.free_blocks()) problem.prox_gradient_step(x, i, stiffness);
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Spring>("spring", "A user's own spring");

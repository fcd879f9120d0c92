import blockprox.core;

using namespace blockprox;

// The first release had none of these names.
struct OptionFile {
    double gamma = 1.5;
};

struct WorkCounter {
    size_t steps = 0;
};

namespace losses {
constexpr size_t each_step = 1;
}

template <class Real>
struct OwnNames {
    OptionFile file;
    WorkCounter work;

    void step(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : problem.free_blocks()) problem.prox_gradient_step(x, i, file.gamma);
        work.steps += losses::each_step;
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<OwnNames>("own_names", "Has names of its own");

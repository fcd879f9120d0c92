import blockprox.core;

using namespace blockprox;

template <class Real>
struct SecondSolver {
    static constexpr bool monotone = true;
    BlockOrder order;

    void declare(Options& options) { order.declare(options); }

    void step(Problem<Real>& problem, Point<Real>& x) {
        const WorkCounter before = WorkCounter::here();
        for (const size_t i : order.next(problem)) {
            if (problem.must_stop()) break;
            problem.prox_gradient_step(x, i, 1.5);
        }
        const Share first = problem.share(0);
        problem.log("first_nonzeros", static_cast<double>(first.nonzeros(x[0])));
        problem.report("visited", WorkCounter::here().entries > before.entries ? 1 : 0);
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<SecondSolver>("second_solver", "PALM with a log");

import blockprox.core;

using namespace blockprox;

// Proximal steps on half of the terms. They shrink, and the run ends when they are short.
template <class Real>
struct ShrinkingSgd {
    Real decay = 0.97F;
    double step_size = 0.5;
    std::vector<size_t> batch;
    Matrix<Real> gradient;

    void declare(Options& options) {
        options.add("decay", decay, above(0).below(1), "The factor by which steps shrink");
    }

    void check(const Problem<Real>& problem) const {
        if (!problem.layout().has_batches || !problem.layout().has_lipschitz)
            refuse("it needs batches and a Lipschitz constant");
    }

    void step(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : problem.free_blocks()) {
            auto& f = problem.block(x, i);
            const size_t terms = f.term_count();
            batch.clear();
            problem.random().sample((terms + 1) / 2, terms, [&](size_t term) { batch.push_back(term); });
            f.batch_gradient(x[i], batch, gradient);
            scale(gradient, static_cast<double>(terms) / static_cast<double>(batch.size()));
            problem.step_along(i, gradient, f.lipschitz() / step_size, x[i], x[i]);
        }
        problem.log("step_size", step_size);
        step_size *= decay;
        if (step_size < 0.01) problem.stop("the step size fell below 0.01");
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<ShrinkingSgd>("shrinking_sgd", "Stochastic steps that shrink");

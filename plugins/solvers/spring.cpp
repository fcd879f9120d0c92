import blockprox.core;

using namespace blockprox;

// Stochastic PALM (Driggs, Tang, Liang, Davies and Schönlieb, 2021). An iteration is an epoch of 1 / batch
// sweeps.
template <class Real>
struct Spring {
    enum class Estimator { sarah, sgd } estimator = Estimator::sarah;
    double share = 0.1;
    Sweep sweep;
    std::vector<size_t> batch;
    // For each block: its last estimate, and the point of that.
    Point<Real> estimates;
    std::vector<Point<Real>> before;
    Matrix<Real> part;

    void declare(Options& options) {
        options.add("estimator", estimator, {"sarah", "sgd"},
                    "sarah takes a whole gradient in each epoch; sgd's steps shrink instead");
        options.add("batch", share, above(0).at_most(1), "The share of the rows or slices in a batch");
        sweep.declare(options);
    }

    void check(const Problem<Real>& problem) const {
        if (!problem.layout().has_batches || !problem.layout().has_lipschitz)
            refuse("it needs a model with gradients of a batch and a Lipschitz constant");
        if (problem.data().ranks->count() > 1) refuse("it needs the whole of the data on each rank");
    }

    void start(Problem<Real>& problem, const Point<Real>& x) {
        estimates = problem.zeros();
        before.assign(x.size(), x);
    }

    void step(Problem<Real>& problem, Point<Real>& x) {
        const bool is_sarah = estimator == Estimator::sarah;
        const double damping =
            is_sarah ? 1 : std::sqrt(1 + static_cast<double>(problem.iteration() - 1) * (1 - share));
        for (long inner = 0; inner < std::lround(1 / share); ++inner) {
            for (const size_t i : sweep.order.next(problem)) {
                if (is_sarah && inner == 0) {
                    problem.block(x, i).gradient(x[i], estimates[i]);
                } else {
                    const double weight = draw(problem, problem.block(x, i).term_count());
                    is_sarah ? add_batch(problem, before[i], i, -weight) : estimates[i].fill(0);
                    add_batch(problem, x, i, weight);
                }
                if (is_sarah) before[i] = x;
                const double gamma = sweep.gamma_of(i) * damping;
                problem.step_along(i, estimates[i], gamma * problem.block(x, i).lipschitz(), x[i], x[i]);
            }
        }
    }

    // Returns the weight that makes the batch's gradient unbiased.
    double draw(Problem<Real>& problem, size_t terms) {
        batch.clear();
        problem.random().sample(std::max<size_t>(1, share_of(share, terms)), terms,
                                [&](size_t term) { batch.push_back(term); });
        return static_cast<double>(terms) / static_cast<double>(batch.size());
    }

    void add_batch(Problem<Real>& problem, const Point<Real>& at, size_t i, double weight) {
        problem.block(at, i).batch_gradient(at[i], batch, part);
        add_scaled(estimates[i], weight, part);
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<Spring>("spring", "SPRING: PALM on gradients from batches of rows or slices")
        .with_examples("batch = 0.5\nbatch = 0.5, estimator = 'sgd'");

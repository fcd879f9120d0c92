import blockprox.core;

using namespace blockprox;

// Anderson's acceleration (1965; Walker and Ni, 2011) of the map g = sweep(x). The mix of the last sweeps
// whose residuals g - x cancel best is made feasible, and is taken only if its J is below that of g.
template <class Real>
struct Anderson {
    static constexpr bool monotone = true;
    size_t memory = 5;
    double ridge = 1e-8;
    Sweep sweep;
    // The last sweep and its residual; and how each changed from one iteration to the next.
    Point<Real> g, f, mixed;
    std::vector<Point<Real>> g_changes, f_changes;

    void declare(Options& options) {
        options.add("memory", memory, at_least(1).at_most(100), "How many earlier sweeps are mixed in");
        options.add("ridge", ridge, above(0),
                    "Steadies the least squares, as a share of their matrix's trace");
        sweep.declare(options);
    }

    void step(Problem<Real>& problem, Point<Real>& x) {
        Point<Real> residual = x;
        const double objective_g = sweep(problem, x);
        for (size_t i = 0; i < x.size(); ++i) residual[i] = difference(x[i], residual[i]);
        if (!g.empty()) {
            remember(g_changes, x, g);
            remember(f_changes, residual, f);
        }
        g = x;
        f = std::move(residual);

        mixed = g;
        const Matrix<double> weights = least_squares();
        for (const size_t i : problem.free_blocks()) {
            for (size_t j = 0; j < weights.rows(); ++j) add_scaled(mixed[i], -weights(j, 0), g_changes[j][i]);
            problem.apply_prox(i, mixed[i], 0);
        }
        if (weights.size() > 0 && problem.objective(mixed) < objective_g) std::swap(x, mixed);
    }

    static Matrix<Real> difference(Matrix<Real> a, const Matrix<Real>& b) {
        add_scaled(a, -1, b);
        return a;
    }

    static double inner(const Point<Real>& a, const Point<Real>& b) {
        double sum = 0;
        for (size_t i = 0; i < a.size(); ++i) sum += dot(a[i], b[i]);
        return sum;
    }

    void remember(std::vector<Point<Real>>& changes, const Point<Real>& now,
                  const Point<Real>& before) const {
        if (changes.size() == memory) changes.erase(changes.begin());
        Point<Real>& change = changes.emplace_back();
        for (size_t i = 0; i < now.size(); ++i) change.push_back(difference(now[i], before[i]));
    }

    // The weights w that minimise ‖f - Σ w_j f_changes[j]‖² + ridge · trace ‖w‖²; none if nothing has
    // changed.
    Matrix<double> least_squares() const {
        const size_t count = f_changes.size();
        Matrix<double> normal(count, count), right(count, 1);
        double trace = 0;
        for (size_t j = 0; j < count; ++j) {
            for (size_t k = 0; k <= j; ++k) normal(j, k) = normal(k, j) = inner(f_changes[j], f_changes[k]);
            right(j, 0) = inner(f_changes[j], f);
            trace += normal(j, j);
        }
        if (trace <= 0 || !std::isfinite(trace + census(right).magnitude)) return {};
        scale(normal, 1 / trace);
        scale(right, 1 / trace);
        for (size_t j = 0; j < count; ++j) normal(j, j) += ridge;
        return linalg::solve(normal, right);
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Anderson>(
    "anderson", "PALM with Anderson's acceleration: a mix of the last sweeps, if that lowers J");

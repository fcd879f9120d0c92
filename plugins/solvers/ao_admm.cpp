import blockprox.core;

using namespace blockprox;

// Alternating optimization with ADMM (Huang, Sidiropoulos and Liavas, 2016).
template <class Real>
struct AoAdmm {
    size_t most = 10;
    double tolerance = 0.01;
    BlockOrder order;
    Point<Real> duals;
    Matrix<Real> linear, free, last, sides;

    void declare(Options& options) {
        options.add("inner", most, at_least(1), "The most ADMM steps on a block");
        options.add("tolerance", tolerance, at_least(0),
                    "A block is done when both squared residuals are below this share");
        order.declare(options);
    }

    void check(const Problem<Real>& problem) const {
        if (!problem.layout().quadratic) refuse("it needs a model that is quadratic in each block");
    }

    void start(Problem<Real>& problem, const Point<Real>& /*x*/) { duals = problem.zeros(); }

    void step(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : order.next(problem)) {
            const auto form = problem.block(x, i).quadratic(x[i]);
            // A block between two others has no single Gram matrix to factor.
            const bool has_one_side = form && (form->left == nullptr) != (form->right == nullptr);
            if (!has_one_side || !admm(*form, problem.prox(i), x[i], duals[i]))
                problem.prox_gradient_step(x, i, 1);
        }
    }

    bool admm(const QuadraticForm<Real>& form, AnyProx<Real>& prox, Matrix<Real>& block, Matrix<Real>& dual) {
        Matrix<Real> shifted = form.left ? *form.left : *form.right;
        const Matrix<Real> identity = linalg::identity<Real>(shifted.rows());
        const double rho = dot(shifted, identity) / static_cast<double>(shifted.rows());
        if (!is_live(static_cast<Real>(rho)) || !std::isfinite(rho)) return false;
        add_scaled(shifted, rho, identity);
        const Matrix<Real> inverse = linalg::solve_cholesky(linalg::cholesky(shifted), identity);
        assign(linear, form.linear);

        for (size_t step = 0; step < most; ++step) {
            take_step(sides, linear, {.gradient = &block, .rate = -rho});
            add_scaled(sides, rho, dual);
            form.left ? multiply(free, inverse, sides) : multiply(free, sides, inverse);
            last = block;
            take_step(block, free, {.gradient = &dual, .rate = 1});
            prox.apply(block, 1 / rho);
            add_scaled(dual, 1, block);
            add_scaled(dual, -1, free);
            if (squared_distance(block, free) < tolerance * dot(block, block) &&
                squared_distance(block, last) < tolerance * dot(dual, dual))
                break;
        }
        return true;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<AoAdmm>("ao_admm", "AO-ADMM: a few steps of ADMM on each block, with one Cholesky factor");

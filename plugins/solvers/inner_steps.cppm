export module solvers.inner_steps;

import blockprox.core;

using namespace blockprox;

// Minimises H + F_i + (ρ/2)‖x_i - centre‖² over block i, by proximal gradient steps on one block function.
// With a nonconvex prox the minimum is a local one. Backtracking raises ρ along with L.
export template <class Real>
struct InnerSteps {
    double rho = 0;
    size_t most = 20;
    double tolerance = 0.1;
    Matrix<Real> last;

    void declare(Options& options) {
        options.add("proximal", rho, at_least(0), "The weight of the proximal term");
        options.add("inner", most, at_least(1), "The most steps on a block");
        options.add("tolerance", tolerance, at_least(0),
                    "A block is done when a step is this share of its first");
    }

    void minimise(Problem<Real>& problem, Point<Real>& x, size_t i, const Matrix<Real>& centre) {
        double first = 0;
        for (size_t step = 0; step < most; ++step) {
            const double tau = problem.lipschitz(x, i) + rho;
            last = x[i];
            problem.prox_step(i, problem.block(x, i), tau, x[i], last, last, &centre,
                              rho > 0 ? -rho / tau : 0);
            const double length = std::sqrt(squared_distance(x[i], last));
            if (step == 0) first = length;
            if (length <= tolerance * first) return;
        }
    }
};

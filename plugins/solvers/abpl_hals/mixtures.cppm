// Tells a new minimum from the old one with its components mixed.
export module abpl_hals.mixtures;

import blockprox.core;
import abpl_hals.tuning;

using namespace blockprox;

// Of each component of a with each of b, as outer products.
template <class Real>
Matrix<double> inner_products(const Problem<Real>& problem, const Point<Real>& a, const Point<Real>& b) {
    const size_t rank = problem.layout().width(problem.layout().bonds[0]);
    Matrix<double> all(rank, rank, 1);
    Matrix<Real> products;
    for (size_t i = 0; i < a.size(); ++i) {
        if (problem.layout().components_of(i) == Axis::rows)
            multiply(products, a[i], b[i].transposed());
        else
            multiply(products, a[i].transposed(), b[i]);
        problem.share(i).ranks->add_up(products.values());
        multiply_entries(all, cast<double>(products));
    }
    return all;
}

double sum_of(const Matrix<double>& x) { return std::accumulate(x.values().begin(), x.values().end(), 0.0); }

// Such a trial has gained only what descent will, and would lose the components that the start chose.
export template <class Real>
bool only_mixes(Problem<Real>& problem, const Point<Real>& trial, const Point<Real>& x) {
    const Layout& layout = problem.layout();
    const double objective = problem.objective(x);
    if (!layout.reconstructs || !layout.has_one_bond() || !layout.has_a_block_for_each_mode() ||
        objective - problem.objective(trial) > tuning::gain_of_a_mixture * std::abs(objective))
        return false;
    const Matrix<double> own = inner_products(problem, x, x);
    double weakest = infinity;
    for (size_t k = 0; k < own.rows(); ++k) weakest = std::min(weakest, own(k, k));
    const double distance = sum_of(own) - 2 * sum_of(inner_products(problem, x, trial)) +
                            sum_of(inner_products(problem, trial, trial));
    return std::abs(distance) < tuning::distance_of_a_mixture * weakest;
}

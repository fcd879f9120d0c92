// Tells a new minimum from the old one with its components mixed.
export module abpl_hals.mixtures;

import blockprox.core;
import abpl_hals.tuning;

using namespace blockprox;

// ⟨Â, B̂⟩ of two sums of outer products.
template <class Real>
double inner_product(const Problem<Real>& problem, const Point<Real>& a, const Point<Real>& b) {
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
    return std::accumulate(all.values().begin(), all.values().end(), 0.0);
}

// Such a trial has gained only what descent will, and would lose the components that the start chose.
export template <class Real>
bool only_mixes(Problem<Real>& problem, const Point<Real>& trial, const Point<Real>& x) {
    const Layout& layout = problem.layout();
    const double objective = problem.objective(x);
    if (!layout.reconstructs || !layout.has_one_bond() || !layout.has_a_block_for_each_mode() ||
        objective - problem.objective(trial) > tuning::same_model * std::abs(objective))
        return false;
    const double distance = inner_product(problem, x, x) - 2 * inner_product(problem, x, trial) +
                            inner_product(problem, trial, trial);
    const double residual = std::pow(problem.relative_error(x), 2) * problem.data().squared_norm;
    return distance < tuning::same_model * residual;
}

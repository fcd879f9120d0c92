export module abpl_hals.balance;

import blockprox.core;

using namespace blockprox;

// Moves the scale of each component between the blocks of the model's one bond to where its ridge is least.
export template <class Real>
void balance_for_ridge(const Problem<Real>& problem, Point<Real>& x) {
    const Layout& layout = problem.layout();
    if (problem.ridge_weights(0).empty()) return balance_components(layout, x, *problem.share(0).ranks);
    const Bond& bond = layout.bonds[0];
    const size_t width = layout.width(bond);
    std::vector<std::vector<double>> squares;
    std::vector<double> targets(width, 1);
    for (const auto [block, axis] : bond.ends) {
        const View<Real> factor = axis == Axis::rows ? x[block].transposed() : x[block].view();
        const std::span<const double> weights = problem.ridge_weights(block);
        std::vector<double>& own = squares.emplace_back(width);
        for (size_t i = 0; i < factor.rows; ++i)
            for (size_t k = 0; k < width; ++k) own[k] += weights[i] * factor(i, k) * factor(i, k);
        problem.share(block).ranks->add_up(own);
        for (size_t k = 0; k < width; ++k) targets[k] *= std::pow(own[k], 1.0 / bond.ends.size());
    }
    std::vector<Real> factors(width);
    for (size_t end = 0; end < bond.ends.size(); ++end) {
        for (size_t k = 0; k < width; ++k)
            factors[k] = targets[k] > 0 && std::isfinite(targets[k])
                             ? static_cast<Real>(std::sqrt(targets[k] / squares[end][k]))
                             : 1;
        scale(x[bond.ends[end].block], bond.ends[end].axis, factors.data());
    }
}

module blockprox.fit;

namespace blockprox {

template <class Real>
std::vector<double> prices_of(Problem<Real>& problem, Point<Real>& x) {
    std::vector<double> prices(x.size());
    for (const size_t i : problem.free_blocks()) {
        if (!problem.has_budget(i)) continue;
        Matrix<Real> kept = x[i];
        losses::Subproblem<Real> block;
        block.bind(problem, x, i);
        prices[i] = block.price_of(block.traits().budget);
        x[i] = std::move(kept);
    }
    return prices;
}

template std::vector<double> prices_of(Problem<float>&, Point<float>&);
template std::vector<double> prices_of(Problem<double>&, Point<double>&);

}  // namespace blockprox

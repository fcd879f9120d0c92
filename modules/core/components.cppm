// Work on the components of a bond: the rows and columns, one in each of its blocks, that share an index.
export module blockprox.core:components;

import blockprox.misfit;

export namespace blockprox {

// Row or column j of a block, as `size` entries that lie `stride` apart.
template <class Entry>
struct Line {
    Entry* first;
    size_t size;
    size_t stride;

    Entry& operator[](size_t k) const { return first[k * stride]; }
};

template <class Block>
auto line_of(Block& block, Axis axis, size_t j) {
    return axis == Axis::rows ? Line{block.data() + j * block.cols(), block.cols(), 1}
                              : Line{block.data() + j, block.rows(), block.cols()};
}

// The weight of each component: the product of its norms in the bond's blocks. Here and below, `first`
// are the ranks over which the first block is split.
template <class Real>
void component_weights(const Bond& bond, const Point<Real>& x, std::span<double> weights,
                       const Ranks& first = Ranks::alone()) {
    const Workspace<double> squares(weights.size());
    std::ranges::fill(weights, 1);
    for (const auto [block, axis] : bond.ends) {
        squared_norms(x[block], axis, squares.data());
        if (block == 0) first.add_up(std::span(squares.data(), weights.size()));
        for (size_t j = 0; j < weights.size(); ++j) weights[j] *= std::sqrt(squares[j]);
    }
}

// Gives each live component the same norm in all blocks of its bond. The product of the blocks is unchanged.
template <class Real>
void balance_components(const Layout& layout, Point<Real>& x, const Ranks& first = Ranks::alone()) {
    // Bonds that share a block disturb each other, and settle over several passes.
    const size_t passes = layout.bonds.size() > 1 ? 20 : 1;
    for (size_t pass = 0; pass < passes; ++pass) {
        for (const Bond& bond : layout.bonds) {
            const size_t width = layout.width(bond);
            std::vector<double> weights(width);
            std::vector<double> squares(width);
            std::vector<Real> factors(width, 1);
            component_weights(bond, x, weights, first);
            for (const auto [block, axis] : bond.ends) {
                squared_norms(x[block], axis, squares.data());
                if (block == 0) first.add_up(squares);
                for (size_t j = 0; j < width; ++j)
                    if (weights[j] > 0 && std::isfinite(weights[j]))
                        factors[j] = static_cast<Real>(std::pow(weights[j], 1.0 / bond.ends.size()) /
                                                       std::sqrt(squares[j]));
                scale(x[block], axis, factors.data());
            }
        }
    }
}

// Puts the components of a bond in order of these weights, the largest first. The first `held` stay where
// they are.
template <class Real>
void sort_components(const Bond& bond, Point<Real>& x, std::span<const double> weights, size_t held = 0) {
    std::vector<size_t> order(weights.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(std::span(order).subspan(held),
                             [&](size_t a, size_t b) { return weights[a] > weights[b]; });
    for (const auto [block, axis] : bond.ends) {
        std::vector<Real> unsorted(order.size());
        const Axis across = axis == Axis::rows ? Axis::columns : Axis::rows;
        for (size_t i = 0; i < x[block].size() / order.size(); ++i) {
            const Line<Real> entries = line_of(x[block], across, i);
            for (size_t j = 0; j < order.size(); ++j) unsorted[j] = entries[j];
            for (size_t j = 0; j < order.size(); ++j) entries[j] = unsorted[order[j]];
        }
    }
}

// The same for every bond, by the weights of component_weights. The product of the blocks is unchanged.
template <class Real>
void sort_components(const Layout& layout, Point<Real>& x, const Ranks& first = Ranks::alone(),
                     size_t held = 0) {
    for (const Bond& bond : layout.bonds) {
        std::vector<double> weights(layout.width(bond));
        component_weights(bond, x, weights, first);
        sort_components(bond, x, weights, held);
    }
}

// For a model that is one sum of outer products: its factors, each with a column for each component. Else
// nothing.
template <class Real>
Point<double> as_cp_factors(const Layout& layout, const Point<Real>& x) {
    if (layout.bonds.size() != 1 || layout.bonds[0].ends.size() != x.size()) return {};
    Point<double> factors;
    for (const auto [block, axis] : layout.bonds[0].ends) {
        const Matrix<double> wide = cast<double>(x[block]);
        assign(factors.emplace_back(), axis == Axis::rows ? wide.transposed() : wide.view());
    }
    return factors;
}

}  // namespace blockprox

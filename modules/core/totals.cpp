module blockprox.core;

namespace blockprox {

// The scales c > 0 bring X c nearest to the total, in least squares.
template <class Real>
void Problem<Real>::scale_to_totals(Point<Real>& x) const {
    if (!layout_.reconstructs || !layout_.has_one_bond()) return;
    const auto own = std::ranges::find_if(free_blocks_, [&](size_t i) {
        return traits(i).line_total && traits(i).lines != layout_.components_of(i);
    });
    const auto other =
        std::ranges::find_if(free_blocks_, [&](size_t i) { return !traits(i).line_total && !basis(i); });
    if (own == free_blocks_.end() || other == free_blocks_.end() || data_.basis) return;
    const Axis components = layout_.components_of(*own);
    Matrix<double> factor, products, sums;
    const Matrix<double> block = cast<double>(x[*own]);
    assign(factor, components == Axis::rows ? block.transposed() : block.view());
    gram(products, factor);
    multiply(sums, Matrix<double>(1, factor.rows(), traits(*own).line_total.value()), factor);
    for (Matrix<double>* each : {&products, &sums}) share(*own).ranks->add_up(each->values());

    Matrix<double> scales(1, factor.cols());
    ColumnUpdates<double> columns;
    columns.set_form(products, sums, Axis::columns, 0, infinity, 0);
    columns.run(scales, {.passes = 200});
    std::vector<Real> factors(factor.cols(), 1), inverses = factors;
    for (size_t k = 0; k < factors.size(); ++k) {
        // A scale of 0 would lose the component.
        constexpr double least_share = 0.05;
        if (is_live(products(k, k)))
            factors[k] = static_cast<Real>(
                std::max(scales(0, k), least_share * std::abs(sums(0, k)) / products(k, k)));
        inverses[k] = factors[k] > 0 ? 1 / factors[k] : 1;
    }
    scale(x[*own], components, factors.data());
    scale(x[*other], layout_.components_of(*other), inverses.data());
}

template void Problem<float>::scale_to_totals(Point<float>&) const;
template void Problem<double>::scale_to_totals(Point<double>&) const;

}  // namespace blockprox

module blockprox.fit;

namespace blockprox {
namespace {

template <class Real>
double price_of(Problem<Real>& problem, const Point<Real>& x, size_t i) {
    const Share share = problem.share(i);
    const size_t budget = problem.traits(i).budget;
    const double lower = problem.traits(i).nonnegative ? 0 : -infinity;
    AnyBlockFunction<Real>& f = problem.block(x, i);
    Matrix<Real> block = x[i];
    Matrix<Real> worths;
    // A pass over the rows has no preview, so the least worth in use stands in as the price of the next.
    if (problem.layout().has_rows &&
        f.update_rows(block, {.lower = lower, .worths = &worths, .on_support = true})) {
        const Real least = budget == 0 ? 0 : share.kth_largest<Real>(worths.values(), budget);
        f.update_rows(
            block, {.lower = lower, .prices = {&least, block.rows(), block.cols(), 0, 0}, .worths = &worths});
        return share.kth_largest<Real>(worths.values(), budget + 1);
    }
    const std::optional<QuadraticForm<Real>> form = f.quadratic(x[i]);
    if (!form || (form->left == nullptr) == (form->right == nullptr)) return not_a_number;
    ColumnUpdates<Real> columns;
    columns.set_form(form->left ? *form->left : *form->right, form->linear,
                     form->left ? Axis::rows : Axis::columns, lower, infinity, 0);
    columns.run(block, {.passes = 0, .worths = ColumnPass::Worths::of_preview});
    return std::pow(share.kth_largest(columns.worths(), budget + 1), 2) / 2;
}

}  // namespace

template <class Real>
std::vector<double> prices_of(Problem<Real>& problem, const Point<Real>& x) {
    std::vector<double> prices(x.size());
    for (const size_t i : problem.free_blocks())
        if (problem.has_budget(i)) prices[i] = price_of(problem, x, i);
    return prices;
}

template std::vector<double> prices_of(Problem<float>&, const Point<float>&);
template std::vector<double> prices_of(Problem<double>&, const Point<double>&);

}  // namespace blockprox

// What the starts from singular vectors share.
export module starts.from_svd;

import blockprox.core;

using namespace blockprox;

export template <class Real>
size_t affordable_rounds(const Problem<Real>& problem) {
    constexpr double multiply_adds = 3e9;
    const double most = problem.size() == 2 ? 8 : 2;
    return std::lround(std::clamp(multiply_adds / (2 * problem.work_of_a_pass()), 1.0, most));
}

// Extrapolated HALS on svd[0] svd[1]ᵀ, for as long as a sweep gains a fair share of the error on the
// data.
export template <class Real>
void refine(const Problem<Real>& problem, const Point<Real>& svd, Point<Real>& x, size_t most_sweeps,
            double cheap_sweeps) {
    const size_t tall = problem.data().shape[0] >= problem.data().shape[1] ? 0 : 1;
    Point<Real> previous = x;
    ColumnUpdates<Real> columns;
    Matrix<Real> others_gram, own_gram, overlap, linear;
    std::array<double, 4> squares;
    squares.fill(infinity);
    for (size_t sweep = 0; sweep < most_sweeps && !problem.must_stop(); ++sweep) {
        extrapolate(previous, x, previous,
                    std::min(0.9, static_cast<double>(sweep) / (static_cast<double>(sweep) + 4)));
        std::swap(previous, x);
        for (const size_t mode : {tall, 1 - tall}) {
            const Ranks& ranks = *problem.share(1 - mode).ranks;
            gram(others_gram, x[1 - mode]);
            multiply(overlap, svd[1 - mode].transposed(), x[1 - mode]);
            ranks.add_up(others_gram.values());
            ranks.add_up(overlap.values());
            multiply(linear, svd[mode], overlap);
            columns.set_form(others_gram, linear, Axis::columns, 0, infinity, 0);
            columns.run(x[mode], {.passes = 3, .alternates = true});
        }
        gram(own_gram, x[1 - tall]);
        const double now =
            problem.data().squared_norm +
            problem.share(1 - tall).total(dot(own_gram, others_gram) - 2 * dot(linear, x[1 - tall]));
        if (std::exchange(squares[sweep % squares.size()], now) - now < 2e-3 * now &&
            static_cast<double>(sweep) >= cheap_sweeps)
            return;
    }
}

// The blocks of factors that have a column for each component. A logarithm in the loss needs the model to be
// positive, so each entry is then at least that share of its block's mean.
export template <class Real>
Point<Real> blocks_of(const Problem<Real>& problem, Point<Real> factors, double least_share) {
    Point<Real> x;
    for (const auto [block, axis] : problem.layout().bonds[0].ends) {
        if (axis == Axis::rows) assign(x.emplace_back(), factors[block].transposed());
        if (axis == Axis::columns) x.push_back(std::move(factors[block]));
        if (problem.layout().domain.low != 0) continue;
        const Share share = problem.share(block);
        const double mean = share.total(census(x[block]).magnitude) / static_cast<double>(share.whole.size());
        threshold(x[block], {.lower = least_share * mean});
    }
    problem.scale_to_totals(x);
    for (size_t i = 0; i < x.size(); ++i) problem.apply_prox(i, x[i], 0);
    return x;
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

Dense as_column(const Point<double>& x) {
    Dense column(x[0].size() + x[1].size(), 1);
    std::ranges::copy(x[1].values(), std::ranges::copy(x[0].values(), column.data()).out);
    return column;
}

// A column for each of the last three changes.
Dense changes_of(const Point<double>& history) {
    Dense changes(history[0].rows(), std::min<size_t>(3, history.size() - 1));
    for (size_t j = 0; j < changes.cols(); ++j)
        for (size_t k = 0; k < changes.rows(); ++k)
            changes(k, j) = history[history.size() - 1 - j](k, 0) - history[history.size() - 2 - j](k, 0);
    return changes;
}

}  // namespace

TEST_CASE("conforms, in either order") {
    require_conformance("anderson");
    require_conformance("anderson", {{"order", "random"}});
}

TEST_CASE("follows its plain twin, through mixes that are taken and others that are not") {
    using namespace twin;
    Point<double> sweeps, residuals;
    int taken = 0;
    const Choice solver{"anderson", {{"memory", 3}, {"ridge", 1e-4}}};
    require_same_point({.solver = solver}, [&](const Nmf& nmf, Point<double>& x) {
        const Dense before = as_column(x);
        x = nmf.sweep(x, 1.5);
        sweeps.push_back(as_column(x));
        residuals.push_back(combine(1, sweeps.back(), -1, before));
        if (sweeps.size() == 1) return;
        const Dense changes = changes_of(residuals);
        const Dense normal =
            combine(1, product(transpose(changes), changes), 1e-4 * std::pow(frobenius_norm(changes), 2),
                    linalg::identity<double>(changes.cols()));
        const Dense weights = linalg::solve(normal, product(transpose(changes), residuals.back()));
        const Dense column = combine(1, sweeps.back(), -1, product(changes_of(sweeps), weights));
        Point<double> mixed = x;
        for (size_t k = 0; Dense & block : mixed) {
            for (double& entry : block.values()) entry = std::max(0.0, column(k++, 0));
            block = twin::keep_largest(block, share_of(0.6, block.size()));
        }
        if (nmf.objective(mixed) >= nmf.objective(x)) return;
        x = mixed;
        ++taken;
    });
    CHECK(taken > 0);
    CHECK(taken < 29);
}

TEST_CASE("on a smooth convex problem it is far ahead of PALM") {
    const auto gap = [](const char* solver, size_t iterations) {
        const Choice model{"logistic", {{"ridge", 0.01}}};
        return Scenario{
            .model = model, .proxes = {"none"}, .solver = solver, .shape = {60, 11}, .iterations = iterations}
            .run()
            .trace.back()
            .objective;
    };
    const double least = gap("abpl_plus", 5000);
    CHECK(gap("anderson", 60) - least < (gap("palm", 60) - least) / 10);
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// Mixtures of the rows of `components`, among which each is also pure.
Dense mixtures_of(const Dense& components, size_t samples) {
    Dense shares = uniform_matrix(samples, components.rows(), 2, 0);
    for (size_t k = 0; k < components.rows(); ++k)
        for (size_t j = 0; j < components.rows(); ++j) shares(7 * k + 3, j) = j == k ? 2 : 0;
    return twin::product(shares, components);
}

Point<double> start_on(const Dense& matrix, const Choice& model, size_t restart = 0) {
    const Data<double> data(Tensor<double>::from(matrix));
    Problem<double> problem(data, plugins(), model, {"nonnegative"});
    problem.begin_restart(restart);
    return solve(problem, "spa:sweeps=0,damping=0", "palm", {.iterations = 0}).x;
}

}  // namespace

TEST_CASE("conforms") { require_conformance("spa"); }

TEST_CASE("finds the pure samples, whichever way the matrix lies") {
    const Dense components = uniform_matrix(4, 12, 1, 0.1);
    const Dense matrix = mixtures_of(components, 60);
    for (const size_t restart : {0, 1}) {
        const Dense by_rows = twin::transpose(start_on(matrix, nmf(4), restart)[1]);
        const Dense by_columns = start_on(twin::transpose(matrix), nmf(4), restart)[0];
        CHECK(factor_match_score({by_rows}, {twin::transpose(components)}) > 1 - 1e-9);
        CHECK(factor_match_score({by_columns}, {twin::transpose(components)}) > 1 - 1e-9);
    }
}

TEST_CASE("its coefficients fit the data") {
    const Dense matrix = mixtures_of(uniform_matrix(4, 12, 1, 0.1), 60);
    const Point<double> x = start_on(matrix, nmf(4));
    CHECK(mismatch(twin::product(x[0], x[1]), matrix) < 0.01);
}

TEST_CASE("is positive where the loss has a logarithm") {
    const Choice model("multilayer", {{"inner", 4}, {"loss", "kl"}});
    for (const Dense& block : start_on(mixtures_of(uniform_matrix(4, 12, 1, 0.1), 60), model))
        CHECK(census(block).least > 0);
}

TEST_CASE("restarts differ") {
    const Dense matrix = uniform_matrix(200, 11, 1, 0);
    CHECK(factor_match_score(Point<double>{start_on(matrix, nmf(6), 1)[0]},
                             Point<double>{start_on(matrix, nmf(6))[0]}) < 0.99);
}

TEST_CASE("a rank beyond the data's still ends in an exact fit") {
    const Data<double> data(PlantedGenerator{.shape = {12, 6}, .rank = 2, .fraction = 1}.generate());
    const Scenario scenario{
        .model = nmf(9), .proxes = {"nonnegative"}, .start = "spa", .solver = "abpl_hals", .iterations = 300};
    CHECK(scenario.run_on(data).trace.back().relative_error < 1e-4);
}

TEST_CASE("refuses a tensor, with the reason") {
    require_refusal([] { Scenario{.model = cp(3), .start = "spa", .shape = {5, 6, 7}}.run(); },
                    "needs a matrix");
}

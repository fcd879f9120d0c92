#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("sum_to_one"); }

TEST_CASE("is the simplex for each sample") {
    const Dense x = uniform_matrix(7, 4, 1);
    CHECK(mismatch(apply_prox("sum_to_one", x), apply_prox("simplex:lines=rows", x)) == 0);
}

TEST_CASE("the samples of a second factor are its columns") {
    const Scenario scenario{
        .proxes = {"nonnegative", "sum_to_one"}, .start = "scaled_uniform", .solver = "abpl_hals"};
    const Dense found = scenario.run().x[1];
    CHECK(mismatch(twin::product(Dense(1, found.rows(), 1), found), Dense(1, found.cols(), 1)) < 1e-12);
}

TEST_CASE("the moves between pairs end where projected gradient steps do") {
    const Data<double> data = sample_data<double>({14, 11});
    const auto end_of = [&](const Choice& solver, size_t iterations) {
        Problem<double> problem(data, plugins(), nmf(4), {"sum_to_one", "fixed"});
        return solve(problem, "scaled_uniform", solver, {.iterations = iterations}).trace.back().objective;
    };
    CHECK(end_of("abpl_hals", 100) == doctest::Approx(end_of("palm", 20'000)).epsilon(1e-7));
}

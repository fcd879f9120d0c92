#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("symmetric"); }

TEST_CASE("PALM and ABPL+ descend by backtracking, to the planted factor's fit") {
    const Dense factor = uniform_matrix(30, 3, 1, 0);
    const Data<double> data(Tensor<double>::from(twin::product(factor, twin::transpose(factor))));
    for (const char* solver : {"palm", "abpl_plus"}) {
        const Trace trace = Scenario{.model = {"symmetric", {{"rank", 3}}},
                                     .proxes = {"nonnegative"},
                                     .solver = solver,
                                     .iterations = 300}
                                .run_on(data)
                                .trace;
        for (size_t k = 1; k < trace.size(); ++k) CHECK(trace[k].objective <= trace[k - 1].objective + 1e-12);
        MESSAGE(doctest::String(solver), " ", trace.front().relative_error, " to ",
                trace.back().relative_error);
        CHECK(trace.back().relative_error < 0.01);
    }
}

TEST_CASE("refuses a matrix that is not square, and a solver that needs a constant") {
    require_refusal([] { Scenario{.model = {"symmetric", {{"rank", 3}}}}.run(); }, "square");
    require_refusal(
        [] { Scenario{.model = {"symmetric", {{"rank", 3}}}, .solver = "spring", .shape = {9, 9}}.run(); },
        "Lipschitz");
}

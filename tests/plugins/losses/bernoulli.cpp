#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("bernoulli"); }

TEST_CASE("is the log-likelihood of the odds") {
    require_formula("bernoulli", {0, 1},
                    [](double a, double y) { return std::log(1 + y) - a * std::log(y); });
    require_formula("bernoulli", {0.5},
                    [](double a, double y) { return std::log(1 + y) - a * std::log(y) - std::log(2.0); });
}

TEST_CASE("refuses data above 1") {
    require_refusal(
        [] {
            Scenario{.model = "cp:rank=1,loss=bernoulli"}.run_on(
                Data<double>(Tensor<double>::from({{0, 1}, {2, 1}})));
        },
        "row 2, column 1 holds 2");
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("negative_binomial"); }

TEST_CASE("is half the deviance") {
    require_formula("negative_binomial:size=3", {0, 1, 250}, [](double a, double y) {
        return (a > 0 ? a * std::log(a / y) : 0) - (a + 3) * std::log((a + 3) / (y + 3));
    });
}

TEST_CASE("is the Poisson loss at a huge size") {
    require_formula("negative_binomial:size=1e18", {0, 1, 250},
                    [](double a, double y) { return (a > 0 ? a * std::log(a / y) : 0) - a + y; });
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("kl"); }

TEST_CASE("is the divergence, also at a count of zero") {
    require_formula("kl", {0, 1, 250},
                    [](double a, double y) { return (a > 0 ? a * std::log(a / y) : 0) - a + y; });
}

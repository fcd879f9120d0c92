#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("squared"); }

TEST_CASE("is half the squared residual") {
    require_formula("squared", {-2, 0, 7}, [](double a, double y) { return (a - y) * (a - y) / 2; });
}

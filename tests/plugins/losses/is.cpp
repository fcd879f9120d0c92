#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("is"); }

TEST_CASE("is the divergence") {
    require_formula("is", {1e-4, 1, 250}, [](double a, double y) { return a / y - std::log(a / y) - 1; });
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("bcd"); }

TEST_CASE("follows its plain twin, with and without a proximal term") {
    for (const double rho : {0.0, 0.5})
        require_same_point({.solver = {"bcd", {{"proximal", rho}}}},
                           [&](const twin::Nmf& nmf, Point<double>& x) {
                               for (size_t i = 0; i < 2; ++i) x[i] = nmf.minimise(x, i, x[i], rho);
                           });
}

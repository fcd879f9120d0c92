#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("ibp"); }

TEST_CASE("follows its plain twin") {
    Point<double> before;
    double alpha = 0.6;
    require_same_point({.solver = {"ibp", {{"proximal", 0.3}}}}, [&](const twin::Nmf& nmf, Point<double>& x) {
        if (before.empty()) before = x;
        for (size_t i = 0; i < 2; ++i)
            before[i] = std::exchange(
                x[i], nmf.minimise(x, i, twin::combine(1 + alpha, x[i], -alpha, before[i]), 0.3));
        alpha = std::min(1.0, 1.01 * alpha);
    });
}

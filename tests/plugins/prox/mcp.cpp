#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("mcp"); }

TEST_CASE("matches a search on a fine grid, for steps on either side of gamma") {
    const auto penalty = [](double u) { return std::abs(u) < 0.6 ? 0.3 * std::abs(u) - u * u / 4 : 0.09; };
    const Dense x = uniform_matrix(1, 40, 1);
    for (const double step : {0.5, 1.9, 2.0, 5.0}) {
        const Dense found = apply_prox({"mcp", {{"weight", 0.3}, {"gamma", 2}}}, x, step);
        for (size_t j = 0; j < x.cols(); ++j) {
            const auto cost = [&](double u) { return step * penalty(u) + std::pow(u - x(0, j), 2) / 2; };
            double least = infinity;
            for (int k = -10000; k <= 10000; ++k) least = std::min(least, cost(k * 1e-4));
            CHECK(cost(found(0, j)) <= least + 1e-14);
        }
    }
}

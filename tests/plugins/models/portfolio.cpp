#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// The least H on each set of at most three assets, from the conditions of its sum alone.
double enumerate(const Dense& returns) {
    const Dense mean = twin::product(Dense(1, 60, 1.0 / 60), returns);
    const Dense centred = twin::combine(1, returns, -1, twin::product(Dense(60, 1, 1), mean));
    const Dense squares = twin::product(twin::transpose(centred), centred);
    double best = infinity;
    for (unsigned set = 1; set < 1U << 12; ++set) {
        std::vector<size_t> held;
        for (size_t asset = 0; asset < 12; ++asset)
            if ((set >> asset & 1) != 0) held.push_back(asset);
        const size_t n = held.size();
        if (n > 3) continue;
        Dense system(n + 1, n + 1, 1);
        Dense sides(n + 1, 1, 1);
        system(n, n) = 0;
        for (size_t a = 0; a < n; ++a) {
            sides(a, 0) = 0.1 * mean(0, held[a]);
            for (size_t b = 0; b < n; ++b) system(a, b) = squares(held[a], held[b]) / 60;
        }
        Dense weights = linalg::solve(system, sides);
        weights(n, 0) = 0;
        if (census(weights).least >= 0)
            best = std::min(best, dot(weights, twin::product(system, weights)) / 2 - dot(weights, sides));
    }
    return best;
}

}  // namespace

TEST_CASE("conforms") { require_conformance("portfolio"); }

TEST_CASE("with restarts, it finds the best 3 of 12 assets for most seeds") {
    size_t matches = 0;
    for (std::uint64_t seed = 0; seed < 40; ++seed) {
        const Dense returns = twin::combine(
            0.3, twin::product(uniform_matrix(60, 2, seed), uniform_matrix(2, 12, seed + 100, 0)), 0.2,
            uniform_matrix(60, 12, seed + 200, -0.9));
        const Data<double> data(Tensor<double>::from(returns));
        Scenario scenario{.model = "portfolio",
                          .proxes = {{"sparse_simplex", {{"count", 3}}}},
                          .solver = "abpl_plus",
                          .iterations = 100};
        double found = infinity;
        for (scenario.seed = 0; scenario.seed < 100; ++scenario.seed)
            found = std::min(found, scenario.run_on(data).trace.back().objective);
        const double best = enumerate(returns);
        CHECK(found > best - 1e-12);
        matches += found < best + 1e-9 ? 1 : 0;
    }
    MESSAGE(matches, " of 40");
    CHECK(matches >= 24);
}

#include <doctest/doctest.h>

#include <bit>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("sparse_simplex"); }

TEST_CASE("matches the best projection over all supports") {
    for (std::uint64_t seed = 0; seed < 20; ++seed) {
        const Dense x = uniform_matrix(7, 1, seed);
        double least = infinity;
        for (unsigned set = 1; set < 1U << 7; ++set) {
            if (std::popcount(set) != 3) continue;
            Dense on_support = x;
            for (size_t k = 0; k < 7; ++k)
                if ((set >> k & 1) == 0) on_support(k, 0) = -100;
            least = std::min(least, squared_distance(apply_prox("simplex", on_support), x));
        }
        CHECK(squared_distance(apply_prox({"sparse_simplex", {{"count", 3}}}, x), x) ==
              doctest::Approx(least).epsilon(1e-12));
    }
}

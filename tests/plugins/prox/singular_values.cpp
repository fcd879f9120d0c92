#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("singular_values"); }

TEST_CASE("shrinks the singular values of the block circulant matrix") {
    for (const size_t tubes : {1, 2, 3, 4}) {
        const Choice prox{"singular_values", {{"weight", 0.8}, {"tubes", tubes}}};
        const Dense x = uniform_matrix(5, 12, tubes);
        CHECK(mismatch(apply_prox(prox, x, 2), twin::map_singular_values(x, tubes, [](double sigma) {
                           return std::max(0.0, sigma - 1.6);
                       })) < 1e-12);
        const std::vector<double> values = linalg::svd(twin::circulant(x, tubes)).values;
        CHECK(prox_value(prox, x) ==
              doctest::Approx(0.8 * std::accumulate(values.begin(), values.end(), 0.0) /
                              static_cast<double>(tubes)));
    }
}

TEST_CASE("a limit on the rank leaves the error of Eckart and Young") {
    const Dense x = uniform_matrix(4, 7, 1);
    const std::vector<double> values = linalg::svd(x).values;
    const Choice prox{"singular_values", {{"rank", 2}}};
    CHECK(squared_distance(apply_prox(prox, x), x) ==
          doctest::Approx(values[2] * values[2] + values[3] * values[3]).epsilon(1e-12));
    CHECK(prox_value(prox, x) == infinity);
}

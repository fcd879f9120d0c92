#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("robust_pca"); }

TEST_CASE("recovers a 200x200 matrix of rank 5 under 5% of gross errors") {
    const Dense truth = twin::product(uniform_matrix(200, 5, 1), uniform_matrix(5, 200, 2));
    Dense spoilt = truth;
    Random random(3);
    random.sample(2000, spoilt.size(), [&](size_t k) { spoilt.values()[k] += 20 * random.uniform() - 10; });
    const Scenario scenario{.model = "robust_pca",
                            .proxes = {{"singular_values", {{"rank", 5}}}, {"l0", {{"fraction", 0.05}}}},
                            .start = "zeros",
                            .solver = "abpl_plus",
                            .iterations = 40};
    const Solution<double> end = scenario.run_on(Data<double>(Tensor<double>::from(spoilt)));
    const double error = std::sqrt(squared_distance(end.x[0], truth) / dot(truth, truth));
    MESSAGE("error ", error);
    CHECK(error < 1e-3);
    CHECK(end.columns.at("outliers", 40) == 2000);
}

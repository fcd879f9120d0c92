#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("completion"); }

TEST_CASE("fills in a matrix of low rank") {
    const Dense truth = twin::product(uniform_matrix(30, 2, 1), uniform_matrix(2, 30, 2));
    Data<double> data(Tensor<double>::from(truth));
    Random(3).sample(300, truth.size(), [&](size_t k) {
        data.missing.add(data.values.cell_of(k), 1);
        data.values.values[k] = 0;
    });
    data.measure();
    const Scenario scenario{.model = "completion",
                            .proxes = {{"singular_values", {{"rank", 2}}}},
                            .start = "zeros",
                            .iterations = 400};
    CHECK(mismatch(scenario.run_on(data).x[0], truth) < 1e-6);
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("ir_t_tnn"); }

TEST_CASE("follows its plain twin") {
    const Scenario scenario{.model = "completion",
                            .proxes = {"none"},
                            .solver = {"ir_t_tnn", {{"stall", 0.05}}},
                            .shape = {7, 5, 4}};
    double lambda = 0;
    require_same_point(scenario, [&](const twin::Nmf& plain, Point<double>& x) {
        if (lambda == 0) lambda = 0.9 * census(plain.data).greatest;
        const Dense last = x[0];
        x[0] = twin::map_singular_values(
            twin::combine(1 - 1 / 1.1, last, 1 / 1.1, plain.data), 4,
            [&](double sigma) { return std::max(0.0, sigma - lambda / (2 * std::sqrt(sigma)) / 1.1); });
        if (std::sqrt(squared_distance(x[0], last)) <= 0.05 * twin::frobenius_norm(last)) lambda *= 0.9;
    });
}

// Its authors' demonstration.
TEST_CASE("completes a 40x40x5 tensor of tubal rank 5 from half of its cells") {
    Random random(3);
    Dense left(40, 25);
    Dense right(5, 200);
    for (Dense* factor : {&left, &right})
        for (double& entry : factor->values()) entry = random.normal();
    const Dense whole = twin::product(twin::circulant(left, 5), twin::circulant(right, 5));
    Tensor<double> values = Tensor<double>::dense({40, 40, 5});
    for (size_t k = 0; k < values.values.size(); ++k)
        values.values[k] = whole(k % 5 * 40 + k / 200, k / 5 % 40);
    const Dense truth = values.to_matrix();

    Data<double> data(values);
    random.sample(truth.size() / 2, truth.size(), [&](size_t k) {
        data.missing.add(values.cell_of(k), 1);
        data.values.values[k] = 0;
    });
    data.measure();
    const Solution<double> end = Scenario{.model = "completion",
                                          .proxes = {"none"},
                                          .start = "zeros",
                                          .solver = "ir_t_tnn",
                                          .iterations = 2000}
                                     .run_on(data);
    const double error = std::sqrt(squared_distance(end.x[0], truth) / dot(truth, truth));
    MESSAGE("error ", error, " after ", end.trace.back().iteration);
    CHECK((end.status == Status::stopped));
    CHECK(error < 1e-3);
}

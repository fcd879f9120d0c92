#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("group_lasso"); }

TEST_CASE("meets its optimality conditions") {
    const Dense x = uniform_matrix(3, 40, 1);
    const Dense u = apply_prox({"group_lasso", {{"weight", 0.5}}}, x, 2);
    size_t zeroed = 0;
    for (size_t j = 0; j < x.cols(); ++j) {
        const double norm = std::hypot(u(0, j), u(1, j), u(2, j));
        zeroed += norm == 0 ? 1 : 0;
        if (norm == 0) CHECK(std::hypot(x(0, j), x(1, j), x(2, j)) <= 1);
        for (size_t i = 0; norm > 0 && i < 3; ++i)
            CHECK(x(i, j) - u(i, j) == doctest::Approx(u(i, j) / norm).epsilon(1e-10));
    }
    CHECK((zeroed > 0 && zeroed < x.cols()));
}

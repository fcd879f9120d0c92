#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// The first block, against a fixed second.
Dense coefficients(const Dense& data, const Dense& parts, const Choice& prox, const char* loss = "squared") {
    const Data<double> cells(Tensor<double>::from(data));
    Problem<double> problem(cells, plugins(), {"multilayer", {{"inner", parts.rows()}, {"loss", loss}}},
                            {prox, "fixed"});
    Solution<double> solution{.x = {Dense(data.rows(), parts.rows()), parts}};
    iterate(problem, *make_solver(problem, "anls"), {.iterations = 5}, 0, solution);
    REQUIRE(solution.status == Status::stopped);
    return solution.x[0];
}

}  // namespace

TEST_CASE("anls conforms") { require_conformance("anls"); }

TEST_CASE("a row meets the conditions for a minimum, even with parts that repeat or are zero") {
    Dense parts = uniform_matrix(8, 20, 1, 0);
    std::ranges::copy(std::as_const(parts).row(0), parts.row(5).begin());
    std::ranges::fill(parts.row(6), 0);
    const Dense data = uniform_matrix(30, 20, 2, -0.2);
    const Dense found = coefficients(data, parts, "nonnegative");
    const Dense gradient =
        twin::product(twin::combine(1, twin::product(found, parts), -1, data), twin::transpose(parts));
    CHECK(census(found).least == 0);
    CHECK(census(gradient).least > -1e-12);
    for (size_t k = 0; k < found.size(); ++k)
        CHECK(std::abs(found.values()[k] * gradient.values()[k]) < 1e-12);
}

TEST_CASE("a row gets the same coefficients alone as among others") {
    const Dense parts = uniform_matrix(6, 25, 3, 0);
    const Dense data = uniform_matrix(9, 25, 4, 0);
    for (const char* loss : {"squared", "kl"}) {
        const size_t unpriced = census(coefficients(data, parts, "nonnegative", loss)).nonzeros;
        for (const Choice& prox : {Choice("l0_penalty", {{"weight", 0.1}, {"nonnegative", true}}),
                                   Choice("row_l0", {{"count", 2}, {"nonnegative", true}})}) {
            const Dense together = coefficients(data, parts, prox, loss);
            CHECK(census(together).nonzeros < unpriced);
            for (size_t i = 0; i < data.rows(); ++i) {
                Dense row, expected;
                assign(row, data.view().row_range(i, i + 1));
                assign(expected, together.view().row_range(i, i + 1));
                CHECK(mismatch(coefficients(row, parts, prox, loss), expected) < 1e-8);
            }
        }
    }
}

TEST_CASE("under a row's budget, no exchange of one part for another gains") {
    const Dense parts = uniform_matrix(8, 12, 5, 0);
    const Dense data = uniform_matrix(40, 12, 6, 0);
    const auto misfit = [](const Dense& row, const Dense& found, const Dense& used) {
        const Dense residual = twin::combine(1, twin::product(found, used), -1, row);
        return dot(residual, residual);
    };
    for (const size_t budget : {1, 2, 3}) {
        const Dense all = coefficients(data, parts, {"row_l0", {{"count", budget}, {"nonnegative", true}}});
        for (size_t i = 0; i < data.rows(); ++i) {
            Dense row, found;
            assign(row, data.view().row_range(i, i + 1));
            assign(found, all.view().row_range(i, i + 1));
            for (size_t pair = 0; pair < parts.rows() * parts.rows(); ++pair) {
                const size_t leaving = pair / parts.rows(), entering = pair % parts.rows();
                if (found(0, leaving) == 0) continue;
                Dense used = parts;
                for (size_t k = 0; k < parts.rows(); ++k)
                    if (k != entering && (k == leaving || found(0, k) == 0))
                        std::ranges::fill(used.row(k), 0);
                CHECK(misfit(row, found, parts) <=
                      misfit(row, coefficients(row, used, "nonnegative"), used) + 1e-9);
            }
        }
    }
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

std::unique_ptr<losses::AnyTerm<double>> loaded(const Choice& choice, const Data<double>& data, size_t rank) {
    auto term = plugins().make<losses::AnyTerm, double>(Kind::term, choice);
    term->load({data, {data.shape[0], rank}, 0});
    return term;
}

}  // namespace

TEST_CASE("conforms") { require_conformance("min_volume"); }

TEST_CASE("is the formula, whatever the scales of the components") {
    const Dense matrix = uniform_matrix(9, 20, 1, 0);
    const Dense mean = twin::product(matrix, Dense(20, 1, 1));
    const double delta = 0.1 * std::pow(twin::frobenius_norm(mean) / census(mean).magnitude, 2);
    Dense x = uniform_matrix(9, 2, 2, 0);
    const Dense sums = twin::product(Dense(1, 9, 1), x), products = twin::product(twin::transpose(x), x);
    const auto entry = [&](size_t j, size_t k) { return products(j, k) / (sums(0, j) * sums(0, k) * delta); };
    const double expected =
        3.0 / 2 * std::log((1 + entry(0, 0)) * (1 + entry(1, 1)) - std::pow(entry(0, 1), 2));

    const Data<double> data(Tensor<double>::from(matrix));
    const auto term = loaded("min_volume:weight=3", data, 2);
    CHECK(term->value(x) == doctest::Approx(expected).epsilon(1e-12));
    for (size_t i = 0; i < x.rows(); ++i) x(i, 1) *= 1e6;
    CHECK(term->value(x) == doctest::Approx(expected).epsilon(1e-12));
}

TEST_CASE("a dead component costs nothing") {
    const Data<double> data = sample_data<double>({3, 8});
    CHECK(loaded("min_volume:weight=1", data, 2)->value({{1, 0}, {2, 0}, {0, 0}}) ==
          doctest::Approx(loaded("min_volume:weight=1", data, 1)->value({{1}, {2}, {0}})));
}

TEST_CASE("the weight falls until the loss is within the slack, or it gives up") {
    using enum losses::Tuning;
    const Data<double> data = sample_data<double>({3, 8});
    const auto term = loaded("min_volume", data, 1);
    const Dense x{{1}, {2}, {0}};
    CHECK(term->value(x) == 0);
    CHECK(term->tune(x, {.stage = 0, .loss = 10, .plain_loss = 10}) == changed);
    const double first = term->value(x);
    CHECK(term->tune(x, {.stage = 1, .loss = 10.3, .plain_loss = 10}) == changed);
    CHECK(term->value(x) < first);
    CHECK(term->tune(x, {.stage = 2, .loss = 10.1, .plain_loss = 10}) == settled);
    CHECK(term->tune(x, {.stage = 13, .loss = 10.3, .plain_loss = 10}) == given_up);
}

TEST_CASE("a run that is resumed makes its plain fit anew") {
    const Data<double> data(Tensor<double>::from(uniform_matrix(30, 20, 1, 0)));
    const auto problem_with = [&](const Choice& term) {
        return Problem<double>(data, plugins(), {"multilayer", {{"inner", 4}}}, {"nonnegative"}, {{0, term}});
    };
    Problem<double> heavy = problem_with("min_volume:weight=1000");
    Solution<double> solution = solve(heavy, "scaled_uniform", "abpl_hals", {.iterations = 300});
    Problem<double> plain = problem_with("min_volume:weight=0");
    const double least =
        solve(plain, "scaled_uniform", "abpl_hals", {.iterations = 300}).trace.back().objective;
    REQUIRE(plain.objective(solution.x) > 1.2 * least);

    Problem<double> automatic = problem_with("min_volume");
    automatic.load();
    iterate(automatic, *make_solver(automatic, "abpl_hals"), {.iterations = 550}, 0, solution);
    CHECK(plain.objective(solution.x) < 1.05 * least);
}

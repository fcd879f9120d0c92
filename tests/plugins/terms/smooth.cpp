#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

std::unique_ptr<losses::AnyTerm<double>> made(const Choice& choice) {
    return plugins().make<losses::AnyTerm, double>(Kind::term, choice);
}

Dense second_differences(size_t size) {
    Dense differences(size - 2, size);
    for (size_t i = 0; i + 2 < size; ++i) {
        differences(i, i) = differences(i, i + 2) = 1;
        differences(i, i + 1) = -2;
    }
    return differences;
}

// diag(curvatures) + weight DᵀD
Dense system_of(const Dense& curvatures, double weight) {
    const Dense differences = second_differences(curvatures.rows());
    Dense system = twin::product(twin::transpose(differences), differences);
    scale(system, weight);
    for (size_t i = 0; i < system.rows(); ++i) system(i, i) += curvatures(i, 0);
    return system;
}

}  // namespace

TEST_CASE("conforms") { require_conformance("smooth"); }

TEST_CASE("is the formula, with a weight for each component") {
    const Dense x = uniform_matrix(9, 2, 1);
    const Dense bends = twin::product(second_differences(9), x);
    const Dense squares = twin::product(twin::transpose(bends), bends);
    CHECK(made({"smooth", {{"weight", Value::List{3, 0.5}}}})->value(x) ==
          doctest::Approx((3 * squares(0, 0) + 0.5 * squares(1, 1)) / 2).epsilon(1e-12));
}

TEST_CASE("a component's minimiser meets its optimality conditions") {
    for (const size_t size : {3, 4, 5, 40}) {
        for (const bool nonnegative : {false, true}) {
            const Dense curvatures = uniform_matrix(size, 1, 1, 0.1), pulls = uniform_matrix(size, 1, 2);
            Dense u(size, 1);
            const auto term = made("smooth:weight=0.25");
            for (int call = 0; call < (nonnegative ? 30 : 1); ++call)
                term->minimise_component(
                    {0, u.values(), curvatures.values(), pulls.values(), 2, nonnegative});
            const Dense slopes = twin::combine(1, twin::product(system_of(curvatures, 0.5), u), -1, pulls);
            for (size_t i = 0; i < size; ++i)
                CHECK(std::abs(nonnegative ? std::min(u(i, 0), slopes(i, 0)) : slopes(i, 0)) < 1e-10);
        }
    }
}

TEST_CASE("the automatic weight has the least of Mallows's C_p, as dense matrices give it") {
    constexpr size_t size = 60;
    constexpr double variance = 0.04;
    Random random(1);
    Dense x(size, 1);
    for (size_t i = 0; i < size; ++i)
        x(i, 0) = std::sin(static_cast<double>(i) / 6) + std::sqrt(variance) * random.normal();
    const Dense ones(size, 1, 1);
    const auto risk_of = [&](double weight) {
        const Dense smoother = linalg::solve(system_of(ones, weight), linalg::identity<double>(size));
        double risk = std::pow(twin::frobenius_norm(twin::combine(1, twin::product(smoother, x), -1, x)), 2);
        for (size_t i = 0; i < size; ++i) risk += 2 * variance * smoother(i, i);
        return risk;
    };
    const auto term = made("smooth");
    REQUIRE(term->tune(
                x, {.dispersion = variance, .slopes = Dense(size, 1), .curvatures = ones, .scales = {1}}) ==
            losses::Tuning::changed);
    const double chosen = term->value(x) / made("smooth:weight=1")->value(x);
    for (int step = -9; step <= 15; ++step)
        CHECK(risk_of(chosen) <= risk_of(std::pow(10, step / 3.0)) + 1e-9);
}

TEST_CASE("refuses weights that are not one for each component") {
    const Data<double> data = sample_data<double>({9, 4});
    require_refusal([&] { made({"smooth", {{"weight", Value::List{1, 2}}}})->check({data, {9, 3}, 0}); },
                    "2 weights for 3 components");
}

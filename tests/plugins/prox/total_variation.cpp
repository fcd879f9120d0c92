#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

constexpr double weight = 0.4;

// The least of ½‖u - x‖² + λ TV(u) has ⟨x - u, u⟩ = λ TV(u), and on every set S of cells,
// Σ_S (x - u) ≤ λ · (the pairs of neighbours that S parts).
void require_optimal_in_two_dimensions(const Dense& x, const Dense& u, double lambda) {
    const Dense residual = twin::combine(1, x, -1, u);
    const auto over_pairs = [&](const auto& term) {
        double sum = 0;
        for (size_t k = 0; k < x.size(); ++k) {
            if ((k + 1) % x.cols() != 0) sum += term(k, k + 1);
            if (k + x.cols() < x.size()) sum += term(k, k + x.cols());
        }
        return sum;
    };
    const double variation =
        over_pairs([&](size_t j, size_t k) { return std::abs(u.values()[j] - u.values()[k]); });
    CHECK(std::abs(dot(residual, u) - lambda * variation) < 1e-9);
    double worst = 0;
    for (size_t set = 0; set < size_t{1} << x.size(); ++set) {
        const auto has = [&](size_t k) { return (set >> k & 1) != 0; };
        double sum = 0;
        for (size_t k = 0; k < x.size(); ++k) sum += has(k) ? residual.values()[k] : 0;
        worst = std::max(worst, std::abs(sum) - lambda * over_pairs([&](size_t j, size_t k) {
                                                    return has(j) != has(k) ? 1 : 0;
                                                }));
    }
    CHECK(worst < 1e-9);
}

Choice variation(const char* lines) { return {"total_variation", {{"weight", weight}, {"lines", lines}}}; }

}  // namespace

TEST_CASE("conforms") { require_conformance("total_variation"); }

TEST_CASE(
    "in one dimension, the running sum of the residuals stays within the weight, and meets it at each jump") {
    const Dense x = uniform_matrix(300, 2, 1);
    const Dense u = apply_prox(variation("columns"), x, 2);
    size_t jumps = 0;
    for (size_t j = 0; j < 2; ++j) {
        double sum = 0;
        for (size_t i = 0; i < x.rows(); ++i) {
            sum += u(i, j) - x(i, j);
            const double jump = i + 1 < x.rows() ? u(i + 1, j) - u(i, j) : 0;
            CHECK(std::abs(sum) < 2 * weight + 1e-9);
            if (std::abs(jump) < 1e-8) continue;
            ++jumps;
            CHECK(std::abs(sum - std::copysign(2 * weight, jump)) < 1e-9);
        }
        CHECK(std::abs(sum) < 1e-9);
    }
    CHECK((jumps > 10 && jumps < 300));
    CHECK(mismatch(apply_prox(variation("rows"), twin::transpose(x), 2), twin::transpose(u)) < 1e-9);
}

TEST_CASE("in two dimensions, no set of cells could move") {
    for (const double step : {0.2, 0.6, 3.0}) {
        const Dense x = uniform_matrix(4, 4, 2);
        require_optimal_in_two_dimensions(x, apply_prox(variation("both"), x, step), step * weight);
    }
}

TEST_CASE("a width makes an image of each line") {
    const Dense image = uniform_matrix(5, 7, 3);
    Dense column(35, 1);
    std::ranges::copy(image.values(), column.data());
    Dense found = apply_prox("total_variation:weight=0.4,width=7", column, 0.5);
    found.resize(5, 7);
    CHECK(mismatch(found, apply_prox(variation("both"), image, 0.5)) < 1e-9);
    require_refusal([&] { apply_prox("total_variation:weight=0.4,width=6", column); },
                    "no image with rows of 6");
}

TEST_CASE("with a sign, it is the free result, clipped") {
    const Dense x = uniform_matrix(9, 8, 4);
    CHECK(mismatch(apply_prox("total_variation:weight=0.4,lines=both,nonnegative=true", x, 0.3),
                   apply_prox("nonnegative", apply_prox(variation("both"), x, 0.3))) < 1e-9);
}

TEST_CASE("a tolerance is kept, and saves steps") {
    const Dense x = uniform_matrix(30, 30, 5);
    const auto solve_within = [&](double tolerance) {
        const auto prox = plugins().make<AnyProx, double>(Kind::prox, variation("both"));
        prox->prepare({30, 30});
        prox->inner_loop()->tolerance = tolerance;
        Dense u = x;
        prox->apply(u, 0.7);
        return std::pair(prox->value(u) + squared_distance(u, x) / 1.4, prox->inner_loop()->steps);
    };
    const auto [least, all_steps] = solve_within(0);
    for (const double tolerance : {10.0, 0.1, 1e-3}) {
        const auto [cost, steps] = solve_within(tolerance);
        CHECK((cost > least && cost <= least + tolerance));
        CHECK(steps < all_steps);
    }
}

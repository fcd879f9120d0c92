#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

bool has_one_peak(const std::vector<double>& line) {
    size_t k = 1;
    while (k < line.size() && line[k] >= line[k - 1]) ++k;
    while (k < line.size() && line[k] <= line[k - 1]) ++k;
    return k >= line.size();
}

double distance(std::span<const double> line, const Dense& x, const Dense& steps) {
    double sum = 0;
    for (size_t i = 0; i < x.rows(); ++i) sum += std::pow(line[i] - x(i, 0), 2) / steps(i, 0);
    return sum;
}

// The best line is constant on stretches, at their means or at 0. So this tries every way to cut it.
double least_distance(const Dense& x, const Dense& steps) {
    double least = infinity;
    for (size_t cuts = 0; cuts < size_t{1} << (x.rows() - 1); ++cuts) {
        std::vector<double> line;
        double sum = 0, weight = 0;
        for (size_t i = 0; i < x.rows(); ++i) {
            sum += x(i, 0) / steps(i, 0);
            weight += 1 / steps(i, 0);
            if (i + 1 < x.rows() && (cuts >> i) % 2 == 0) continue;
            line.resize(i + 1, std::max(0.0, sum / weight));
            sum = weight = 0;
        }
        if (has_one_peak(line)) least = std::min(least, distance(line, x, steps));
    }
    return least;
}

}  // namespace

TEST_CASE("conforms") { require_conformance("unimodal"); }

TEST_CASE("equals brute force, also in a metric") {
    for (std::uint64_t seed = 0; seed < 200; ++seed) {
        const size_t size = 1 + seed % 10;
        const Dense x = uniform_matrix(size, 1, seed, -0.4), ones(size, 1, 1);
        const Dense found = apply_prox("unimodal", x);
        CHECK(prox_value("unimodal", found) == 0);
        CHECK(distance(found.values(), x, ones) == doctest::Approx(least_distance(x, ones)).epsilon(1e-12));

        const Dense steps = uniform_matrix(size, 1, seed + 1000, 0.05);
        const auto prox = plugins().make<AnyProx, double>(Kind::prox, "unimodal");
        prox->prepare({size, 1});
        Dense moved = x;
        prox->apply_in_metric(moved, steps);
        CHECK(prox_value("unimodal", moved) == 0);
        CHECK(distance(moved.values(), x, steps) == doctest::Approx(least_distance(x, steps)).epsilon(1e-12));
    }
}

TEST_CASE("two peaks, or a negative entry, cost infinity") {
    CHECK(prox_value("unimodal", {{1}, {0}, {1}}) == infinity);
    CHECK(prox_value("unimodal", {{-1}, {0}, {1}}) == infinity);
}

TEST_CASE("goes along the components of either factor") {
    const Point<double> x =
        Scenario{.proxes = {"unimodal"}, .start = "scaled_uniform", .solver = "abpl_hals"}.run().x;
    CHECK(prox_value("unimodal", x[0]) == 0);
    CHECK(prox_value("unimodal", twin::transpose(x[1])) == 0);
}

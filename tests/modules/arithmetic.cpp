// The functions for a loss's formulas, against those of the standard library.
#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE_TEMPLATE("they agree to a few units of rounding over the whole range", Real, float, double) {
    const double unit = std::numeric_limits<Real>::epsilon();
    const double widest = std::is_same_v<Real, float> ? 80 : 700;
    const auto near = [&](Real found, double wanted, double units) {
        return std::abs(found - wanted) <= units * unit * std::abs(wanted);
    };
    Random random(1);
    for (int draw = 0; draw < 20'000; ++draw) {
        const auto t = static_cast<Real>((2 * random.uniform() - 1) * (draw % 2 == 0 ? widest : 1));
        const auto x = static_cast<Real>(std::exp(double{t}));
        const auto small = static_cast<Real>(std::pow(random.uniform(), 12) * (draw % 3 == 0 ? -0.9 : 5));
        REQUIRE(near(losses::exp(t), std::exp(double{t}), 4));
        REQUIRE(near(losses::log(x), std::log(double{x}), 6));
        REQUIRE(near(losses::pow(x, 0.5), std::sqrt(double{x}), 6 + 2 * std::abs(t)));
        REQUIRE(near(losses::log_ratio(x, 2), std::log(double{x} / 2), 6));
        if (std::abs(small) > 1e-30) REQUIRE(near(losses::log1p(small), std::log1p(double{small}), 8));
    }
}

TEST_CASE_TEMPLATE("they have the usual values at the ends", Real, float, double) {
    const Real zero = 0;
    CHECK(losses::log(zero) == -infinity);
    CHECK(std::isnan(losses::log(Real{-1})));
    CHECK(losses::exp(Real{-1000}) == 0);
    CHECK(losses::exp(Real{1000}) == infinity);
    CHECK(losses::pow(zero, 0.5) == 0);
    CHECK(losses::pow(zero, 0) == 1);
    CHECK(losses::pow(zero, -1) == infinity);
}

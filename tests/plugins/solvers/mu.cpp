#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("mu"); }

TEST_CASE("follows Lee and Seung's rules, with and without extrapolation") {
    for (const bool extrapolates : {false, true}) {
        Point<double> before;
        double t = 1;
        require_same_point({.proxes = {"nonnegative"}, .solver = {"mu", {{"extrapolate", extrapolates}}}},
                           [&](const twin::Nmf& nmf, Point<double>& x) {
                               if (before.empty()) before = x;
                               const double last_t = std::exchange(t, (1 + std::sqrt(1 + 4 * t * t)) / 2);
                               const double w = extrapolates ? (last_t - 1) / t : 0;
                               for (size_t i = 0; i < 2; ++i) {
                                   const Dense old = std::exchange(before[i], x[i]);
                                   for (size_t k = 0; k < old.size(); ++k)
                                       x[i].values()[k] +=
                                           w * std::max(0.0, x[i].values()[k] - old.values()[k]);
                                   const auto through = [&](const Dense& a) {
                                       return i == 0 ? twin::product(a, twin::transpose(x[1]))
                                                     : twin::product(twin::transpose(x[0]), a);
                                   };
                                   const Dense above = through(nmf.data);
                                   const Dense below = through(twin::product(x[0], x[1]));
                                   for (size_t k = 0; k < old.size(); ++k)
                                       if (below.values()[k] > 0)
                                           x[i].values()[k] *= above.values()[k] / below.values()[k];
                               }
                           });
    }
}

TEST_CASE("refuses a budget") {
    require_refusal([] { Scenario{.solver = "mu"}.run(); }, "nonnegative");
}

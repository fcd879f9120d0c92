#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms, in either order") {
    require_conformance("apgnc_plus");
    require_conformance("apgnc_plus", {{"order", "random"}});
}

TEST_CASE("is PALM when beta is 0") {
    CHECK(mismatch(Scenario{.solver = {"apgnc_plus", {{"beta", 0}}}}.run().trace, Scenario{}.run().trace) ==
          0);
}

TEST_CASE("the momentum collapses while the supports keep changing") {
    const Scenario large{
        .model = nmf(12), .proxes = {budget(0.3)}, .solver = "apgnc_plus", .shape = {200, 150}};
    const Trace trace = large.run().trace;
    CHECK(trace.back().momentum < trace[1].momentum / 5);
}

TEST_CASE("plain APGnc follows its twin") {
    Point<double> y;
    double k = 0;
    require_same_point({.solver = {"apgnc_plus", {{"momentum", "nesterov"}}}},
                       [&](const twin::Nmf& nmf, Point<double>& x) {
                           const Point<double> before = std::exchange(x, nmf.sweep(y.empty() ? x : y, 1.5));
                           ++k;
                           y = x;
                           for (size_t i = 0; i < 2; ++i)
                               y[i] = twin::combine(1 + k / (k + 3), x[i], -k / (k + 3), before[i]);
                           if (nmf.objective(y) >= nmf.objective(x)) y = x;
                       });
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("beta"); }

TEST_CASE("is the divergence") {
    require_formula("beta:beta=0.5", {0, 1, 250}, [](double a, double y) {
        return 2 * (std::sqrt(y) - 2 * std::sqrt(a) + a / std::sqrt(y));
    });
    require_formula("beta:beta=2", {0, 1, 3}, [](double a, double y) { return (a - y) * (a - y) / 2; });
    require_formula("beta:beta=-1", {0.1, 250},
                    [](double a, double y) { return (1 / a - 2 / y + a / (y * y)) / 2; });
    require_formula("beta:beta=1", {0, 1, 250},
                    [](double a, double y) { return (a > 0 ? a * std::log(a / y) : 0) - a + y; });
    require_formula("beta:beta=0", {1e-4, 1, 250},
                    [](double a, double y) { return a / y - std::log(a / y) - 1; });
}

TEST_CASE("gives the fits of kl and of is at 1 and at 0") {
    Data<double> data = sample_data<double>({14, 11});
    for (double& value : data.values.values) value += 0.05;
    data.measure();
    const auto trace_under = [&](const char* loss, double fraction) {
        const Scenario scenario{.model = {"cp", {{"rank", 3}, {"loss", loss}}},
                                .proxes = {budget(fraction)},
                                .start = "scaled_uniform",
                                .solver = "abpl_hals",
                                .iterations = 6};
        return scenario.run_on(data).trace;
    };
    for (const double fraction : {1.0, 0.7}) {
        CHECK(mismatch(trace_under("beta:beta=1", fraction), trace_under("kl", fraction)) < 1e-9);
        CHECK(mismatch(trace_under("beta:beta=0", fraction), trace_under("is", fraction)) < 1e-9);
    }
}

TEST_CASE("refuses a zero unless beta is positive") {
    require_refusal([] { Scenario{.model = "cp:rank=2,loss='beta:beta=0'"}.run(); }, "holds 0");
}

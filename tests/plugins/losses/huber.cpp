#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("huber"); }

TEST_CASE("turns into a line at delta") {
    require_formula("huber:delta=2", {-2, 0, 7}, [](double a, double y) {
        return std::abs(a - y) < 2 ? (a - y) * (a - y) / 2 : 2 * std::abs(a - y) - 2;
    });
}

TEST_CASE("the model's huber_delta is its delta") {
    const auto trace_with = [](const char* model) {
        return Scenario{.model = model, .solver = "abpl_hals"}.run().trace;
    };
    CHECK(mismatch(trace_with("cp:rank=3,loss=huber,huber_delta=0.1"),
                   trace_with("cp:rank=3,loss='huber:delta=0.1'")) == 0);
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("fixed"); }

TEST_CASE("no solver moves the block") {
    const Point<double> start = Scenario{.proxes = {"nonnegative", "fixed"}, .iterations = 0}.run().x;
    for (const auto& [plugin, file] : plugins().all()) {
        // ir_t_tnn takes a model of one block alone.
        if (plugin->kind != Kind::solver || std::string_view(plugin->name) == "ir_t_tnn") continue;
        const Point<double> end =
            Scenario{.proxes = {"nonnegative", "fixed"}, .solver = plugin->name}.run().x;
        CHECK(mismatch(end[1], start[1]) == 0);
        CHECK(mismatch(end[0], start[0]) > 0);
    }
}

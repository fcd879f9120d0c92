#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("relaxed"); }

TEST_CASE("keeps to the budgets, far below a random start") {
    for (const char* loss : {"squared", "kl"}) {
        Scenario scenario{
            .proxes = {budget(0.5)}, .start = "scaled_uniform", .shape = {30, 25}, .iterations = 0};
        scenario.model.options.at("loss") = loss;
        const double random_objective = scenario.run().trace[0].objective;
        scenario.start = "relaxed";
        const Solution<double> start = scenario.run();
        CHECK(start.trace[0].objective < random_objective / 2);
        for (const Dense& block : start.x) CHECK(2 * census(block).nonzeros <= block.size());
    }
}

TEST_CASE("restarts differ") {
    const Data<double> data = sample_data<double>({14, 11});
    Problem<double> problem(data, plugins(), nmf(4), {budget(0.6)});
    const Dense first = solve(problem, "relaxed", "palm", {.iterations = 0}).x[0];
    problem.begin_restart(1);
    CHECK(mismatch(solve(problem, "relaxed", "palm", {.iterations = 0}).x[0], first) > 1e-3);
}

TEST_CASE("refuses a prox that is more than a budget, with the reason") {
    require_refusal([] { Scenario{.proxes = {"simplex"}, .start = "relaxed"}.run(); }, "block 1's prox");
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

Solution<double> stopped_by(const Stop& stop) {
    const Data<double> data = sample_data<double>({14, 11});
    Problem<double> problem(data, plugins(), nmf(4), {budget(0.6)});
    return solve(problem, "sparse_uniform", "palm", stop);
}

}  // namespace

TEST_CASE("options are checked against their declaration") {
    double gamma = 1.5;
    size_t repeats = 2;
    enum class Order { cyclic, random } order = Order::cyclic;
    Options options;
    options.add("gamma", gamma, above(1), "");
    options.add("repeats", repeats, at_least(1), "");
    options.add("order", order, {"cyclic", "random"}, "");
    const auto refuses = [&](const char* key, const Value& value, std::string_view message) {
        require_refusal([&] { options.apply(Value::table({{key, value}}), "solver \"s\""); }, message);
    };
    refuses("gamam", 2, R"(solver "s" has no option "gamam"; did you mean "gamma"?)");
    refuses("gamma", 1, "must be a number > 1, not 1");
    refuses("gamma", not_a_number, "not nan");
    refuses("gamma", "2", "not \"2\"");
    refuses("repeats", 1.5, "a whole number");
    refuses("order", "randon", "did you mean \"random\"?");

    options.apply(Value::table({{"gamma", 2}, {"order", "random"}}), "");
    CHECK((options.resolved().to_string() == R"({ gamma = 2.0, repeats = 2, order = "random" })"));
}

TEST_CASE("each stopping rule ends the run at the first row that meets it") {
    const Trace full = stopped_by({.iterations = 400}).trace;
    REQUIRE(full.size() == 401);

    const Solution<double> target = stopped_by({.relative_error = full[7].relative_error});
    CHECK(target.status == Status::target_reached);
    CHECK(target.trace.size() == 8);

    const auto first_row = [&](size_t window, auto is_slow) {
        size_t k = window;
        while (!is_slow(full.at(k - window), full.at(k))) ++k;
        return k;
    };
    const Solution<double> slow = stopped_by({.relative_error_change = 1e-3});
    CHECK(slow.status == Status::converged);
    CHECK(slow.trace.back().iteration ==
          first_row(1, [](auto then, auto now) { return then.relative_error - now.relative_error < 1e-3; }));
    CHECK(stopped_by({.objective_change = 0.05, .window = 5}).trace.back().iteration ==
          first_row(5, [](auto then, auto now) { return now.objective >= 0.95 * then.objective; }));

    const Solution<double> timed = stopped_by({.seconds = 0.02});
    CHECK(timed.status == Status::time_limit);
    CHECK(timed.trace.back().seconds >= 0.02);
    CHECK(std::ranges::count_if(timed.trace, [](const TraceRow& row) { return row.seconds >= 0.02; }) == 1);
}

TEST_CASE("an interrupt ends the run with its factors") {
    set_interrupted(true);
    const Solution<double> solution = stopped_by({.iterations = 5});
    set_interrupted(false);
    CHECK(solution.status == Status::interrupted);
    CHECK(solution.x.size() == 2);
}

TEST_CASE("sorting puts the heaviest component first and keeps the product") {
    const Layout layout{.blocks = {{2, 3}, {3, 1}}, .bonds = {{{{0, Axis::columns}, {1, Axis::rows}}}}};
    Point<double> x{{{1, 0, 3}, {0, 5, 4}}, {{2}, {0.1}, {1}}};
    sort_components(layout, x);
    CHECK(mismatch(x[0], {{3, 1, 0}, {4, 0, 5}}) == 0);
    CHECK(mismatch(x[1], {{1}, {2}, {0.1}}) == 0);
}

TEST_CASE("balancing gives a live component one norm, and leaves a dead one") {
    const Layout layout{.blocks = {{2, 3}, {3, 1}}, .bonds = {{{{0, Axis::columns}, {1, Axis::rows}}}}};
    Point<double> x{{{1, 0, 3}, {0, 5, 4}}, {{4}, {0}, {0.2}}};
    balance_components(layout, x);
    CHECK(mismatch(x[0], {{2, 0, 0.6}, {0, 5, 0.8}}) < 1e-15);
    CHECK(mismatch(x[1], {{2}, {0}, {1}}) < 1e-15);
}

TEST_CASE("traces have the same bits for 1, 2 and 3 threads") {
    const std::vector<Scenario> scenarios{{.model = nmf(20), .shape = {300, 1100}},
                                          {.model = nmf(20), .proxes = {budget(0.3)}, .shape = {200, 1100}},
                                          {.model = layers({450, 140, 200}), .shape = {500, 420}},
                                          {.model = cp(9), .shape = {60, 50, 70}}};
    for (Scenario scenario : scenarios) {
        for (const char* solver : {"abpl_plus", "abpl_hals"}) {
            for (const bool sparse : {false, true}) {
                scenario.solver = solver;
                scenario.iterations = 3;
                const Data<double> data = sample_data<double>(scenario.shape, sparse, sparse);
                set_thread_count(1);
                const Trace alone = scenario.run_on(data).trace;
                for (const size_t threads : {2, 3}) {
                    set_thread_count(threads);
                    CHECK(mismatch(scenario.run_on(data).trace, alone) == 0);
                }
            }
        }
    }
    set_thread_count(0);
}

TEST_CASE("a tolerance weighs the last third of the work, and asks more of a longer one") {
    const auto stops_at = [](double tolerance, double work_of_a_pass, double power) {
        Trace trace;
        std::vector<double> passes;
        for (size_t k = 0;; ++k) {
            const double error = 0.5 + std::pow(static_cast<double>(k + 2), -power);
            trace.push_back({.iteration = k, .objective = error * error, .relative_error = error});
            passes.push_back(2 * static_cast<double>(k));
            if (Stop{.tolerance = tolerance}.verdict_by_work(trace, passes, {work_of_a_pass, true})) return k;
        }
    };
    // The shortest look is 20 iterations, and (k - 18)^-3 - (k + 2)^-3 first falls under 0.0003 at k = 33.
    CHECK(stops_at(3e-4, 1e9, 3) == 33);
    CHECK(stops_at(3e-4, 1e9, 1) > stops_at(3e-4, 1e9, 3));
    CHECK(stops_at(3e-5, 1e9, 1) > 2 * stops_at(3e-4, 1e9, 1));
    CHECK(stops_at(3e-4, 1e4, 3) > 300);
}

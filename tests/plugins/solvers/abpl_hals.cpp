#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms, in either order") {
    require_conformance("abpl_hals");
    require_conformance("abpl_hals", {{"order", "random"}});
}

TEST_CASE("one pass with no momentum is plain HALS") {
    Scenario scenario{.proxes = {"nonnegative"},
                      .start = "scaled_uniform",
                      .solver = {"abpl_hals", {{"passes", 1}, {"beta", 0}, {"stall", 0}}},
                      .iterations = 0};
    const Dense data = sample_data<double>(scenario.shape).values.to_matrix();
    Point<double> x = scenario.run().x;
    Point<double> tall{x[0], twin::transpose(x[1])};
    for (size_t update = 0; update < 10; ++update) {
        Dense& own = tall[update % 2];
        const Dense& other = tall[1 - update % 2];
        const Dense gram = twin::product(twin::transpose(other), other);
        const Dense linear = twin::product(update % 2 == 0 ? data : twin::transpose(data), other);
        for (size_t j = 0; j < own.cols(); ++j) {
            const Dense fitted = twin::product(own, gram);
            for (size_t i = 0; i < own.rows(); ++i)
                own(i, j) = std::max(0.0, own(i, j) + (linear(i, j) - fitted(i, j)) / gram(j, j));
        }
    }
    scenario.iterations = 5;
    CHECK(mismatch(scenario.run().x[0], tall[0]) < 1e-11);
}

TEST_CASE("never raises J, not even by rounding") {
    for (const double fraction : {0.05, 0.3, 0.9}) {
        const Trace trace = Scenario{.model = cp(6),
                                     .proxes = {budget(fraction)},
                                     .solver = "abpl_hals",
                                     .shape = {9, 8, 7},
                                     .iterations = 150}
                                .run()
                                .trace;
        CHECK(std::is_sorted(trace.rbegin(), trace.rend(),
                             [](auto a, auto b) { return a.objective < b.objective; }));
    }
}

TEST_CASE("the result does not depend on the data's unit") {
    for (const Choice& model : {nmf(4), cp(4), layers({6, 4})}) {
        const Scenario scenario{
            .model = model, .start = "scaled_uniform", .solver = "abpl_hals", .iterations = 12};
        for (const double unit : {1e-100, 7.0, 1e100}) {
            Data<double> data = sample_data<double>(scenario.shape);
            for (double& value : data.values.values) value *= unit;
            data.measure();
            CHECK(scenario.run_on(data).trace.back().relative_error ==
                  doctest::Approx(scenario.run().trace.back().relative_error).epsilon(1e-8));
        }
    }
}

TEST_CASE("revives components that are zero in every block") {
    const PlantedGenerator planted{.shape = {30, 25, 20}, .rank = 4};
    const Data<double> data(planted.generate());
    for (const Choice& prox : {Choice("nonnegative"), budget(0.3)}) {
        Problem<double> problem(data, plugins(), cp(4), {prox});
        Solution<double> solution{.x = planted.factors()};
        for (Dense& factor : solution.x)
            for (size_t i = 0; i < factor.rows(); ++i) factor(i, 1) = factor(i, 3) = 0;
        iterate(problem, *make_solver(problem, "abpl_hals"), {.iterations = 200}, 0, solution);
        CHECK(factor_match_score(planted.factors(), solution.x) > 0.999);
    }
}

TEST_CASE("recovers planted factors through 1% of noise") {
    int recovered = 0;
    for (size_t seed = 0; seed < 100; ++seed) {
        const PlantedGenerator planted{.shape = {40, 30, 20}, .rank = 5, .noise = 0.01, .seed = seed};
        const Scenario scenario{.model = cp(5),
                                .proxes = {budget(0.3)},
                                .start = "scaled_uniform",
                                .solver = "abpl_hals",
                                .iterations = 100};
        recovered +=
            factor_match_score(planted.factors(), scenario.run_on(Data<double>(planted.generate())).x) > 0.99
                ? 1
                : 0;
    }
    MESSAGE(recovered, " of 100");
    CHECK(recovered >= 90);
}

TEST_CASE("sparse and dense data give one trace") {
    const Scenario scenario{.start = "scaled_uniform", .solver = "abpl_hals", .iterations = 10};
    CHECK(mismatch(scenario.run_on(sample_data<double>(scenario.shape, true)).trace, scenario.run().trace) <
          1e-9);
}

TEST_CASE("a second pass takes the components in reverse") {
    const Dense others = uniform_matrix(20, 7, 1, 0);
    const Dense gram = twin::product(twin::transpose(others), others);
    const Dense linear = twin::product(uniform_matrix(45, 20, 2, 0), others);
    Dense expected = uniform_matrix(45, 7, 3, 0);
    const Dense start = expected;
    for (const size_t j : {0, 1, 2, 3, 4, 5, 6, 6, 5, 4, 3, 2, 1, 0}) {
        const Dense fitted = twin::product(expected, gram);
        for (size_t i = 0; i < expected.rows(); ++i)
            expected(i, j) = std::max(0.0, expected(i, j) + (linear(i, j) - fitted(i, j)) / gram(j, j));
    }
    on_every_target([&] {
        Dense x = start;
        ColumnUpdates<double> columns;
        columns.set_form(gram, linear, Axis::columns, 0, infinity, 0);
        columns.run(x, {.passes = 2, .alternates = true});
        CHECK(mismatch(x, expected) < 1e-12);
    });
}

TEST_CASE("finds a part that all others share, under every loss and an exact budget") {
    // A body of 6 cells, and 3 limbs of 2 cells that each take one of 2 places.
    Point<double> truth{Dense(18, 7), Dense(7, 64)};
    for (size_t i = 0; i < 18; ++i) truth[0](i, i < 6 ? 0 : i / 2 - 2) = 1;
    for (size_t j = 0; j < 64; ++j)
        for (const size_t k : {size_t{0}, 1 + j % 2, 3 + j / 2 % 2, 5 + j / 4 % 2}) truth[1](k, j) = 1;
    const Data<double> data(Tensor<double>::from(twin::product(truth[0], truth[1])));
    for (const char* loss : {"squared", "kl", "huber"}) {
        Scenario scenario{.model = nmf(7),
                          .proxes = {{"nonnegative_l0", {{"count", 18}}}, "nonnegative"},
                          .start = "relaxed",
                          .iterations = 100};
        scenario.model.options.at("loss") = loss;
        const auto solved = [&](double stall) {
            scenario.solver = {"abpl_hals", {{"stall", stall}}};
            int count = 0;
            for (scenario.seed = 0; scenario.seed < 50; ++scenario.seed)
                count += scenario.run_on(data).trace.back().relative_error < 1e-3 ? 1 : 0;
            return count;
        };
        INFO(doctest::String(loss));
        // Each loss solves at least 85% of seeds, so rounding takes it below 60% less than once in 10⁵ times.
        const int with_moves = solved(1e-3);
        CHECK(with_moves >= 30);
        CHECK(with_moves > solved(0));
    }
}

TEST_CASE("moves stop when they stop paying") {
    const std::vector<double> passes =
        *Scenario{.start = "scaled_uniform", .solver = "abpl_hals", .iterations = 400}.run().columns.find(
            "passes");
    CHECK(passes[400] - passes[300] <= 4 * 100);
    CHECK(passes[100] > 5 * 100);
}

TEST_CASE("a budget of one gives each row, or each column, its best component in one sweep") {
    const Dense parts = uniform_matrix(6, 15, 1, 0);
    const Dense data = uniform_matrix(40, 15, 2, 0);
    const Dense agreements = twin::product(data, twin::transpose(parts));
    const Dense squares = twin::product(parts, twin::transpose(parts));
    Dense expected(40, 6);
    for (size_t i = 0; i < expected.rows(); ++i) {
        const auto worth = [&](size_t k) { return agreements(i, k) / std::sqrt(squares(k, k)); };
        size_t best = 0;
        for (size_t k = 1; k < parts.rows(); ++k) best = worth(k) > worth(best) ? k : best;
        expected(i, best) = agreements(i, best) / squares(best, best);
    }
    const auto sweep = [](const Dense& matrix, const std::vector<Choice>& proxes, Point<double> start) {
        const Data<double> cells(Tensor<double>::from(matrix));
        Problem<double> problem(cells, plugins(), nmf(6), proxes);
        Solution<double> solution{.x = std::move(start)};
        iterate(problem, *make_solver(problem, "abpl_hals"), {.iterations = 1}, 0, solution);
        return solution.x;
    };
    const auto one = [](const char* prox) { return Choice(prox, {{"count", 1}, {"nonnegative", true}}); };
    Dense start(40, 6);
    for (size_t i = 0; i < start.rows(); ++i) start(i, 0) = 1;
    CHECK(mismatch(sweep(data, {one("row_l0"), "fixed"}, {start, parts})[0], expected) < 1e-12);
    const Point<double> transposed{twin::transpose(parts), twin::transpose(start)};
    CHECK(mismatch(sweep(twin::transpose(data), {"fixed", one("column_l0")}, transposed)[1],
                   twin::transpose(expected)) < 1e-12);
}

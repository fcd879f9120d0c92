#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

Point<double> start_on(const Data<double>& data, const Choice& model, const Choice& start,
                       size_t restart = 0) {
    Problem<double> problem(data, plugins(), model, {"nonnegative"});
    problem.begin_restart(restart);
    return solve(problem, start, "palm", {.iterations = 0}).x;
}

}  // namespace

TEST_CASE("conforms") { require_conformance("nndsvd"); }

TEST_CASE("is the heavier nonnegative part of each pair of a full SVD") {
    for (const Shape& shape : {Shape{40, 13}, Shape{13, 40}}) {
        const Data<double> data = sample_data<double>(shape);
        const linalg::Svd<double> svd = linalg::svd(data.values.to_matrix());
        for (size_t k = 0; k < 4; ++k) {
            std::array<Dense, 2> parts{Dense(shape[0], shape[1]), Dense(shape[0], shape[1])};
            for (size_t i = 0; i < shape[0]; ++i)
                for (size_t j = 0; j < shape[1]; ++j)
                    for (const int side : {0, 1})
                        parts[side](i, j) = svd.values[k] * std::max(0.0, (2 * side - 1) * svd.u(i, k)) *
                                            std::max(0.0, (2 * side - 1) * svd.v(j, k));
            // The heavier in whichever mode leans more.
            double leaning = 0;
            for (const Dense* vectors : {&svd.u, &svd.v})
                for (size_t i = 0; i < vectors->rows(); ++i)
                    leaning += (*vectors)(i, k) * std::abs((*vectors)(i, k));
            const Point<double> x = start_on(data, nmf(4), {"nndsvd", {{"sweeps", 0}}});
            Dense found;
            multiply(found, x[0].view().col_range(k, k + 1), x[1].view().row_range(k, k + 1));
            CHECK(mismatch(found, parts[leaning > 0 ? 1 : 0]) < 1e-6);
        }
    }
}

TEST_CASE("sweeps on the SVD come close to the end of a fit") {
    const Data<double> data(PlantedGenerator{.shape = {300, 200}, .rank = 5, .noise = 0.1}.generate());
    Scenario scenario{.model = nmf(5), .proxes = {"nonnegative"}, .start = "nndsvd", .solver = "abpl_hals"};
    const Trace trace = scenario.run_on(data).trace;
    CHECK(trace.front().relative_error < 1.01 * trace.back().relative_error);
    scenario.start = {"nndsvd", {{"sweeps", 0}}};
    CHECK(scenario.run_on(data).trace.front().relative_error > 1.5 * trace.back().relative_error);
}

TEST_CASE("starts a tensor below a random start") {
    const Data<double> data(PlantedGenerator{.shape = {20, 3, 15}, .rank = 5, .fraction = 0.6}.generate());
    Scenario scenario{.model = cp(5), .proxes = {"nonnegative"}, .start = "nndsvd", .iterations = 0};
    const double error = scenario.run_on(data).trace[0].relative_error;
    scenario.start = "scaled_uniform";
    CHECK(error < 0.9 * scenario.run_on(data).trace[0].relative_error);
}

TEST_CASE("restarts differ") {
    const Data<double> data = sample_data<double>({14, 11});
    CHECK(mismatch(start_on(data, nmf(4), "nndsvd", 1)[0], start_on(data, nmf(4), "nndsvd")[0]) > 0.05);
}

TEST_CASE("a steady start hardly depends on the seed, where the singular values lie close") {
    const Data<double> data(Tensor<double>::from(uniform_matrix(120, 90, 3, 0)));
    const auto spread = [&](bool steady) {
        Scenario scenario{.proxes = {"nonnegative"},
                          .start = {"nndsvd", {{"sweeps", 0}, {"steady", steady}}},
                          .iterations = 0};
        const Point<double> first = scenario.run_on(data).x;
        scenario.seed = 1;
        const Point<double> second = scenario.run_on(data).x;
        return mismatch(twin::product(first[0], first[1]), twin::product(second[0], second[1]));
    };
    CHECK(spread(true) < spread(false) / 4);
}

TEST_CASE("steady restarts share one SVD, and a resumed run makes the same one") {
    const Data<double> data(PlantedGenerator{.shape = {300, 200}, .rank = 5, .noise = 0.1}.generate());
    const auto restart = [](Problem<double>& problem, size_t index) {
        problem.begin_restart(index);
        return solve(problem, {"nndsvd", {{"steady", true}}}, "palm", {.iterations = 0}, index);
    };
    Problem<double> whole(data, plugins(), nmf(5), {"nonnegative"});
    Problem<double> resumed(data, plugins(), nmf(5), {"nonnegative"});
    const Solution<double> first = restart(whole, 1), second = restart(whole, 2);
    CHECK(second.columns.at("passes", 0) <= 1);
    CHECK(first.columns.at("passes", 0) > 2);
    CHECK(mismatch(first.x[0], second.x[0]) > 0);
    CHECK(mismatch(restart(resumed, 2).x[0], second.x[0]) == 0);
}

TEST_CASE("a rank beyond the data's leaves components dead, and the fit exact") {
    const Data<double> data(PlantedGenerator{.shape = {12, 6}, .rank = 2, .fraction = 1}.generate());
    const Scenario scenario{.model = nmf(9),
                            .proxes = {"nonnegative"},
                            .start = "nndsvd",
                            .solver = "abpl_hals",
                            .iterations = 300};
    CHECK(scenario.run_on(data).trace.back().relative_error < 1e-4);
}

TEST_CASE("refuses several layers, with the reason") {
    require_refusal([] { Scenario{.model = layers({4, 3}), .start = "nndsvd"}.run(); },
                    "one sum of outer products");
}

#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

std::vector<Choice> every(Kind kind) {
    std::vector<Choice> choices;
    for (const auto& [plugin, file] : plugins().all())
        if (plugin->kind == kind) std::ranges::copy(examples_of(*plugin), std::back_inserter(choices));
    return choices;
}

}  // namespace

TEST_CASE("every solver runs on every model with every prox, or the pair is refused with the reason") {
    std::set<std::string> refused;
    for (const Choice& model : every(Kind::model)) {
        const std::string name = model.plugin.text();
        const Data<double> data = sample_data<double>(name == "cp" || name == "tucker" ? Shape{7, 5, 6}
                                                      : name == "symmetric"            ? Shape{9, 9}
                                                                                       : Shape{13, 9});
        for (const Choice& prox : every(Kind::prox)) {
            if (const std::string reason = refusal([&] { Problem<double>(data, plugins(), model, {prox}); });
                !reason.empty()) {
                CHECK(reason.find("needs nonnegative factors") != std::string::npos);
                continue;
            }
            Problem<double> problem(data, plugins(), model, {prox});
            for (const Choice& solver : every(Kind::solver)) {
                if (const std::string reason = refusal([&] { make_solver(problem, solver); });
                    !reason.empty()) {
                    CHECK(reason.find("does not fit this problem: it needs") != std::string::npos);
                    refused.insert(solver.plugin.text());
                    continue;
                }
                const Solution<double> end = solve(problem, "sparse_uniform", solver, {.iterations = 15});
                const std::string which = fmt::format("{} on {} {} with {} {}: {}", solver.plugin.text(),
                                                      name, model.options.to_string(), prox.plugin.text(),
                                                      prox.options.to_string(), end.message);
                INFO(doctest::String(which.c_str()));
                REQUIRE(is_finished(end.status));
                const auto rose = [](const TraceRow& a, const TraceRow& b) {
                    return b.objective > a.objective + 1e-12 * std::abs(a.objective);
                };
                const bool never_rose =
                    std::adjacent_find(end.trace.begin(), end.trace.end(), rose) == end.trace.end();
                CHECK((never_rose || !make_solver(problem, solver)->monotone()));
            }
        }
    }
    CHECK((refused == std::set<std::string>{"abpl_hals", "anls", "ao_admm", "bcd", "bregman_palm", "ir_t_tnn",
                                            "mu", "spring"}));
}

TEST_CASE("every solver fits the observed cells alone, in both models") {
    for (const auto& [model, shape] :
         {std::pair(layers({5, 4}), Shape{14, 11}), std::pair(cp(4), Shape{7, 5, 6})}) {
        const Data<double> data = sample_data<double>(shape, false, true);
        for (const Choice& solver : every(Kind::solver)) {
            if (solver.plugin.text() == "ir_t_tnn" || (solver.plugin.text() == "anls" && shape.size() == 2))
                continue;
            const bool takes_no_budget = solver.plugin.text() == "mu" || solver.plugin.text() == "anls" ||
                                         solver.plugin.text() == "bregman_palm";
            const Solution<double> end = Scenario{.model = model,
                                                  .proxes = {takes_no_budget ? "nonnegative" : budget(0.6)},
                                                  .solver = solver}
                                             .run_on(data);
            const Point<double>& x = end.x;
            Tensor<double> fitted = twin::reconstruct(
                shape.size() == 3 ? x : Point<double>{twin::product(x[0], x[1]), twin::transpose(x[2])});
            for (size_t k = 0; k < data.missing.values.size(); ++k)
                fitted.values[data.missing.offset_of(k)] = 0;
            const double misfit = squared_distance(fitted.to_matrix(), data.values.to_matrix());
            CHECK(end.trace.back().relative_error ==
                  doctest::Approx(std::sqrt(misfit / data.squared_norm)).epsilon(1e-9));
            CHECK(end.trace.back().objective < end.trace.front().objective);
        }
    }
}

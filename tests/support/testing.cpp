module;

#include <doctest/doctest.h>

module blockprox.testing;

namespace blockprox {

const Registry& plugins() {
    static const Registry registry;
    return registry;
}

void require_conformance(const char* plugin, std::initializer_list<Value::Member> overrides) {
    for (const Choice& choice : examples_of(*plugins().named(plugin).plugin, Value::table(overrides))) {
        const Findings findings = check_plugin(plugins(), choice);
        CHECK_FALSE(findings.empty());
        for (const Finding& finding : findings) {
            const std::string report =
                fmt::format("{} {} {}: {}", plugin, choice.options.to_string(), finding.claim, finding.fault);
            CHECK_MESSAGE(finding.fault.empty(), doctest::String(report.c_str()));
        }
    }
}

std::string refusal(const std::function<void()>& action) {
    try {
        action();
    } catch (const InputError& error) {
        return error.what();
    }
    return {};
}

void require_refusal(const std::function<void()>& action, std::string_view part_of_message) {
    const std::string message = refusal(action);
    const std::string report = fmt::format("expected \"{}\" in \"{}\"", part_of_message, message);
    CHECK_MESSAGE(message.find(part_of_message) != std::string::npos, doctest::String(report.c_str()));
}

void on_every_target(const std::function<void()>& test) {
    for (const std::string& target : simd_targets()) {
        INFO(doctest::String(target.c_str()));
        use_simd_target(target);
        test();
    }
    use_simd_target(simd_targets().front());
}

Dense uniform_matrix(size_t rows, size_t cols, std::uint64_t seed, double low) {
    Random random(seed);
    Dense matrix(rows, cols);
    for (double& entry : matrix.values()) entry = low + (1 - low) * random.uniform();
    return matrix;
}

double mismatch(const Dense& found, const Dense& expected) {
    if (found.rows() != expected.rows() || found.cols() != expected.cols()) return infinity;
    double difference = 0;
    double largest = 1;
    for (size_t k = 0; k < found.size(); ++k) {
        if (std::isnan(found.values()[k] - expected.values()[k])) return infinity;
        difference = std::max(difference, std::abs(found.values()[k] - expected.values()[k]));
        largest = std::max(largest, std::abs(expected.values()[k]));
    }
    return difference / largest;
}

double mismatch(const Trace& found, const Trace& expected) {
    if (found.size() != expected.size()) return infinity;
    double worst = 0;
    for (size_t k = 0; k < found.size(); ++k)
        if (const double off = std::abs(found[k].objective / expected[k].objective - 1); !(off <= worst))
            worst = off;
    return worst;
}

Choice budget(double fraction) { return {"nonnegative_l0", {{"fraction", fraction}}}; }
Choice nmf(size_t rank) { return layers({rank}); }
Choice layers(const Shape& inner) { return {"multilayer", {{"inner", Value::list_of(inner)}}}; }
Choice cp(size_t rank) { return {"cp", {{"rank", rank}}}; }

void require_formula(const Choice& loss, std::initializer_list<double> data,
                     double (*formula)(double a, double y)) {
    // Long enough for whole vectors, and with some cells left over.
    constexpr size_t count = 61;
    std::vector<double> model(count), weights(count);
    for (size_t p = 0; p < count; ++p) {
        model[p] = std::pow(10.0, static_cast<double>(p) / 10 - 3);
        weights[p] = p % 3 == 0 ? 0 : 1;
    }
    on_every_target([&] {
        const auto plugin = plugins().make<losses::AnyLoss, double>(Kind::loss, loss);
        for (const double a : data) {
            const std::vector<double> values(count, a);
            double all = 0, some = 0;
            for (size_t p = 0; p < count; ++p) {
                const double wanted = formula(a, model[p]);
                CHECK(plugin->judge({&a, nullptr, &model[p], 1}).loss ==
                      doctest::Approx(wanted).epsilon(1e-11));
                all += wanted;
                some += weights[p] * wanted;
            }
            CHECK(plugin->judge({values.data(), nullptr, model.data(), count}).loss ==
                  doctest::Approx(all).epsilon(1e-12));
            CHECK(plugin->judge({values.data(), weights.data(), model.data(), count}).loss ==
                  doctest::Approx(some).epsilon(1e-12));
        }
    });
}

Solution<double> Scenario::run_on(const Data<double>& data) const {
    Problem<double> problem(data, plugins(), model, proxes);
    Solution<double> solution = solve(problem, start, solver, {.iterations = iterations}, seed);
    REQUIRE_MESSAGE(is_finished(solution.status), doctest::String(solution.message.c_str()));
    return solution;
}

Dense apply_prox(const Choice& prox, Dense x, double step) {
    const auto made = plugins().make<AnyProx, double>(Kind::prox, prox);
    made->prepare({x.rows(), x.cols()});
    made->apply(x, step);
    return x;
}

double prox_value(const Choice& prox, const Dense& x) {
    const auto made = plugins().make<AnyProx, double>(Kind::prox, prox);
    made->prepare({x.rows(), x.cols()});
    return made->value(x);
}

void require_same_point(const Scenario& scenario,
                        const std::function<void(const twin::Nmf&, Point<double>&)>& step) {
    const Value& fraction = scenario.proxes[0].options["fraction"];
    const twin::Nmf plain{sample_data<double>(scenario.shape).values.to_matrix(),
                          fraction.exists() ? fraction.number() : 1};
    Scenario unmoved = scenario;
    unmoved.iterations = 0;
    Point<double> x = unmoved.run().x;
    for (size_t k = 0; k < scenario.iterations; ++k) step(plain, x);
    const Point<double> found = scenario.run().x;
    for (size_t i = 0; i < x.size(); ++i) CHECK(mismatch(found[i], x[i]) < 1e-9);
}

void require_same_iterates(const Choice& solver,
                           const std::function<void(const twin::Nmf&, Point<double>&)>& step) {
    const Scenario scenario{.solver = solver};
    const twin::Nmf plain{sample_data<double>(scenario.shape).values.to_matrix(), 0.6};
    Point<double> x = Scenario{.iterations = 0}.run().x;
    Trace expected{{.objective = plain.objective(x)}};
    while (expected.size() <= scenario.iterations) {
        step(plain, x);
        expected.push_back({.objective = plain.objective(x)});
    }
    CHECK(mismatch(scenario.run().trace, expected) < 1e-10);
}

}  // namespace blockprox

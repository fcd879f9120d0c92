// The solvers whose options take a value for each block.
#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

using Pair = std::array<double, 2>;

constexpr Pair gammas{1.2, 2.5};
constexpr Pair growths{1.05, 1.4};
constexpr Pair betas{0.3, 0.8};

Value listed(Pair numbers) { return Value::list_of(numbers); }

Choice with_lists(const char* solver) {
    return {solver, {{"gamma", listed(gammas)}, {"beta", listed(betas)}, {"growth", listed(growths)}}};
}

Point<double> sweep(const twin::Nmf& nmf, Point<double> x) {
    for (size_t i = 0; i < 2; ++i) x[i] = nmf.step(x, i, x[i], x[i], gammas.at(i) * nmf.lipschitz(x, i));
    return x;
}

Dense ahead(const Dense& x, const Dense& before, double weight) {
    return twin::combine(1 + weight, x, -weight, before);
}

Point<double> ahead(const Point<double>& x, const Point<double>& before, Pair beta) {
    return {ahead(x[0], before[0], beta[0]), ahead(x[1], before[1], beta[1])};
}

Pair adapted(Pair beta, bool helped) {
    for (size_t i = 0; i < 2; ++i)
        beta.at(i) = helped ? std::min(0.9999, growths.at(i) * beta.at(i)) : beta.at(i) / growths.at(i);
    return beta;
}

// The solvers that step from x + a d with the gradient at x + b d. rule(gamma, w, q) gives a and b.
void require_inertial(const char* solver, int repeats,
                      const std::function<Pair(double, double, double)>& rule) {
    Point<double> before;
    Pair earlier{};
    double t = 1;
    require_same_iterates({solver, {{"gamma", listed(gammas)}}}, [&](const twin::Nmf& nmf, Point<double>& x) {
        if (before.empty()) before = x;
        const double t_k = std::exchange(t, (1 + std::sqrt(1 + 4 * t * t)) / 2);
        for (size_t i = 0; i < 2; ++i) {
            const double lipschitz = nmf.lipschitz(x, i);
            const double q = std::sqrt(std::exchange(earlier.at(i), lipschitz) / lipschitz);
            const auto [a, b] = rule(gammas.at(i), (t_k - 1) / t, q);
            for (int repeat = 0; repeat < repeats; ++repeat)
                before[i] =
                    std::exchange(x[i], nmf.step(x, i, ahead(x[i], before[i], a), ahead(x[i], before[i], b),
                                                 gammas.at(i) * lipschitz));
        }
    });
}

// As plugins were written before there were lists.
template <class Real>
struct OneGamma {
    Sweep sweep;

    void declare(Options& options) { sweep.declare(options); }
    void step(Problem<Real>& problem, Point<Real>& x) {
        for (size_t i = 0; i < x.size(); ++i)
            problem.prox_step(i, problem.block(x, i), sweep.gamma * problem.lipschitz(x, i), x[i], x[i],
                              x[i]);
    }
};

}  // namespace

TEST_CASE("a list of equal values gives the bits of the one value, in every solver") {
    size_t tried = 0;
    for (const LoadedPlugin& loaded : plugins().all()) {
        if (loaded.plugin->kind != Kind::solver) continue;
        const Choice plain = loaded.plugin->name;
        Choice solver = plain;
        const Catalog::Declared declared = plugins().options_of(Kind::solver, plain);
        for (const Options::Option& option : declared.all()) {
            const bool is_by_block = option.type == Options::Option::Type::numbers_by_block;
            if (is_by_block) solver.options.at(option.name) = Value::List(3, option.get());
            CHECK((is_by_block ||
                   (option.name != "gamma" && option.name != "beta" && option.name != "growth")));
        }
        if (solver.options.keys().empty()) continue;
        ++tried;
        INFO(doctest::String(loaded.plugin->name));
        CHECK(mismatch(Scenario{.model = layers({5, 4}), .solver = solver}.run().trace,
                       Scenario{.model = layers({5, 4}), .solver = plain}.run().trace) == 0);
    }
    CHECK(tried >= 12);
}

TEST_CASE("a list needs a value for each block, and each in its range") {
    require_refusal([] { Scenario{.solver = "palm:gamma=[2,2,2]"}.run(); }, "3 values for 2 blocks");
    require_refusal([] { Scenario{.solver = "abpl_plus:beta=[0.5,1]"}.run(); }, "< 1, or a list");
}

TEST_CASE("palm") {
    require_same_iterates({"palm", {{"gamma", listed(gammas)}}},
                          [](const twin::Nmf& nmf, Point<double>& x) { x = sweep(nmf, x); });
}

TEST_CASE("abpl_plus") {
    Point<double> before;
    Pair beta = betas;
    require_same_iterates(with_lists("abpl_plus"), [&](const twin::Nmf& nmf, Point<double>& x) {
        const Point<double> y = before.empty() ? x : ahead(x, before, beta);
        const Point<double> z = sweep(nmf, y);
        const Point<double> plain = sweep(nmf, x);
        const bool accepted = nmf.objective(y) <= nmf.objective(x) || nmf.objective(plain) > nmf.objective(z);
        before = std::exchange(x, accepted ? z : plain);
        beta = adapted(beta, accepted);
    });
}

TEST_CASE("apgnc_plus") {
    Point<double> y;
    Pair beta = betas;
    require_same_point({.proxes = {"nonnegative"}, .solver = with_lists("apgnc_plus")},
                       [&](const twin::Nmf& nmf, Point<double>& x) {
                           const Point<double> before = std::exchange(x, sweep(nmf, y.empty() ? x : y));
                           y = ahead(x, before, beta);
                           const bool accepted = nmf.objective(y) < nmf.objective(x);
                           if (!accepted) y = x;
                           beta = adapted(beta, accepted);
                       });
}

TEST_CASE("ibpl_plus") {
    Point<double> before;
    Pair beta = betas;
    require_same_iterates(with_lists("ibpl_plus"), [&](const twin::Nmf& nmf, Point<double>& x) {
        if (before.empty()) before = x;
        Point<double> next = x;
        double travelled = 0;
        for (size_t i = 0; i < 2; ++i) {
            const Dense u = ahead(x[i], before[i], std::min(1.01 * beta.at(i), 0.9999));
            const Dense v = ahead(x[i], before[i], beta.at(i));
            next[i] = nmf.step(next, i, u, v, gammas.at(i) * nmf.lipschitz(next, i));
            travelled += squared_distance(next[i], u) + squared_distance(next[i], v);
        }
        const bool accepted = nmf.objective(x) - nmf.objective(next) >= 0.5e-5 * travelled;
        before = std::exchange(x, accepted ? next : sweep(nmf, x));
        beta = adapted(beta, accepted);
    });
}

TEST_CASE("bpl, ibpg and titan") {
    require_inertial("bpl", 1, [](double gamma, double w, double q) {
        const double omega = std::min(w, 0.9999 * q * (gamma - 1) / (2 * (gamma + 1)));
        return Pair{omega, omega};
    });
    require_inertial("ibpg", 2, [](double gamma, double w, double q) {
        const double c = 0.2 * (gamma - 1) * q;
        return Pair{std::min(w, c / gamma), std::min(w, c)};
    });
    require_inertial("titan", 2, [](double gamma, double w, double q) {
        const double beta = std::min(w, q * (gamma - 1) / (2 * gamma));
        return Pair{beta, beta};
    });
}

TEST_CASE("ipalm") {
    constexpr Pair alphas{0.1, 0.25};
    Point<double> before;
    const Choice solver{"ipalm",
                        {{"schedule", "constant"}, {"alpha", listed(alphas)}, {"beta", listed(betas)}}};
    require_same_iterates(solver, [&](const twin::Nmf& nmf, Point<double>& x) {
        if (before.empty()) before = x;
        for (size_t i = 0; i < 2; ++i) {
            const double a = alphas.at(i), b = betas.at(i);
            const double tau = nmf.lipschitz(x, i) * (1 + 2 * b) / (1 - 2 * a);
            before[i] = std::exchange(
                x[i], nmf.step(x, i, ahead(x[i], before[i], a), ahead(x[i], before[i], b), tau));
        }
    });
}

TEST_CASE("ibp") {
    Point<double> before;
    Pair alpha = betas;
    const Choice solver{"ibp", {{"proximal", 0.3}, {"alpha", listed(betas)}, {"growth", listed(growths)}}};
    require_same_point({.solver = solver}, [&](const twin::Nmf& nmf, Point<double>& x) {
        if (before.empty()) before = x;
        for (size_t i = 0; i < 2; ++i) {
            before[i] = std::exchange(x[i], nmf.minimise(x, i, ahead(x[i], before[i], alpha.at(i)), 0.3));
            alpha.at(i) = std::min(1.0, growths.at(i) * alpha.at(i));
        }
    });
}

TEST_CASE("spring with a full batch is palm") {
    CHECK(mismatch(Scenario{.solver = "spring:batch=1,gamma=[1.2,2.5]"}.run().trace,
                   Scenario{.solver = "palm:gamma=[1.2,2.5]"}.run().trace) < 1e-12);
}

TEST_CASE("abpl_hals heeds the momentum of each block") {
    const auto trace = [](const char* solver) {
        return Scenario{.solver = solver, .iterations = 4}.run().trace;
    };
    const Trace mixed = trace("abpl_hals:beta=[0.1,0.4],stall=0");
    CHECK(mismatch(mixed, trace("abpl_hals:beta=0.1,stall=0")) > 1e-6);
    CHECK(mismatch(mixed, trace("abpl_hals:beta=0.4,stall=0")) > 1e-6);
}

TEST_CASE("a solver that reads one gamma takes equal values, and fails on others with the reason") {
    static constexpr Plugin plugin = solver_plugin<OneGamma>("one_gamma", "");
    Registry known = plugins();
    known.add({&plugin});
    const Data<double> data = sample_data<double>({14, 11});
    Problem<double> problem(data, known, nmf(4), {budget(0.6)});
    const auto run = [&](const char* solver) {
        return solve(problem, "sparse_uniform", solver, {.iterations = 5});
    };
    CHECK(mismatch(run("one_gamma:gamma=[2,2]").trace, run("palm:gamma=2").trace) == 0);
    const Solution<double> mixed = run("one_gamma:gamma=[2,3]");
    CHECK(mixed.status == Status::failed);
    CHECK(mixed.message.find("sweep.gamma_of(i)") != std::string::npos);
}

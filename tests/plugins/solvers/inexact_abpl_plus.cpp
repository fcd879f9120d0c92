#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// The prox of ½‖x‖², by halving the way to its minimiser from a poor guess.
struct Halving {
    static size_t solve(std::span<double> x, double step, double tolerance) {
        double error = 4;
        size_t steps = 0;
        const double curvature = static_cast<double>(x.size()) * (1 + 1 / step);
        for (; curvature / 2 * error * error > std::max(tolerance, 1e-26); ++steps) error /= 2;
        for (double& entry : x) entry = entry / (1 + step) + error;
        return steps;
    }
};

template <class Real>
struct HalvingProx {
    size_t apply(Matrix<Real>& x, double step, double tolerance) const {
        if (step == 0) return 0;
        Dense wide = cast<double>(x);
        const size_t steps = Halving::solve(wide.values(), step, tolerance);
        x = cast<Real>(wide);
        return steps;
    }
    double value(const Matrix<Real>& x) const { return dot(x, x) / 2; }
};

Data<double> noisy_squares() {
    Dense image(40, 40);
    Random random(3);
    for (size_t i = 0; i < 40; ++i)
        for (size_t j = 0; j < 40; ++j)
            image(i, j) = (i > 8 && j < 25 ? 1 : 0) + (i < 30 && j > 15 ? 2 : 0) + 0.4 * random.normal();
    return Data<double>(Tensor<double>::from(image));
}

}  // namespace

TEST_CASE("conforms") { require_conformance("inexact_abpl_plus"); }

TEST_CASE("is ABPL+ if no prox iterates") {
    CHECK(mismatch(Scenario{.solver = "inexact_abpl_plus"}.run().trace,
                   Scenario{.solver = "abpl_plus"}.run().trace) == 0);
}

TEST_CASE("follows its plain twin, also where a sweep must be made again") {
    static constexpr Plugin plugin = prox_plugin<HalvingProx>("halving", "");
    Registry known = plugins();
    known.add({&plugin});
    const Data<double> data = sample_data<double>({14, 11});
    Problem<double> problem(data, known, nmf(4), {"halving"});
    const Solution<double> found =
        solve(problem, "sparse_uniform", "inexact_abpl_plus:tolerance=5", {.iterations = 30});

    const twin::Nmf plain{data.values.to_matrix(), 1};
    const auto objective = [&](const Point<double>& x) {
        return (squared_distance(plain.data, twin::product(x[0], x[1])) + dot(x[0], x[0]) + dot(x[1], x[1])) /
               2;
    };
    size_t steps = 0, repeats = 0;
    const auto sweep = [&](Point<double> x, double epsilon) {
        for (size_t i = 0; i < 2; ++i) {
            const double step = 1 / (1.5 * plain.lipschitz(x, i));
            x[i] = twin::combine(1, x[i], -step, plain.gradient(x, i));
            steps += Halving::solve(x[i].values(), step, epsilon);
        }
        return x;
    };
    Point<double> x = solve(problem, "sparse_uniform", "palm", {.iterations = 0}).x, before = x;
    double beta = 0.6, gain = infinity;
    for (int k = 1; k <= 30; ++k) {
        const double epsilon = 5 * std::min(gain, objective(x) / (k * k));
        Point<double> y = x;
        for (size_t i = 0; k > 1 && i < 2; ++i) y[i] = twin::combine(1 + beta, x[i], -beta, before[i]);
        const Point<double> z = sweep(y, epsilon);
        Point<double> p = x;
        bool accepted = objective(y) <= objective(x) && objective(z) < objective(x);
        for (const double share : {1.0, 1e-2, 1e-4, 0.0}) {
            if (accepted || objective(p) < objective(x)) break;
            repeats += share < 1 ? 1 : 0;
            if (const Point<double> tried = sweep(x, share * epsilon); objective(tried) < objective(x))
                p = tried;
        }
        accepted = accepted || objective(p) > objective(z);
        before = std::exchange(x, accepted ? z : p);
        gain = objective(before) - objective(x);
        beta = accepted ? std::min(0.9999, 1.1 * beta) : beta / 1.1;
    }
    for (size_t i = 0; i < 2; ++i) CHECK(mismatch(found.x[i], x[i]) < 1e-9);
    CHECK(found.columns.at("inner_steps", 30) == static_cast<double>(steps));
    CHECK(repeats > 0);
}

TEST_CASE("denoises to the exact solver's J in under half the inner steps, and J never rises") {
    const Data<double> data = noisy_squares();
    Problem<double> problem(data, plugins(), "completion", {"total_variation:weight=0.5,lines=both"});
    const double least =
        solve(problem, "sparse_uniform", "abpl_plus", {.iterations = 60}).trace.back().objective;
    const auto steps_of = [&](const char* solver) {
        const Solution<double> found =
            solve(problem, "sparse_uniform", solver, {.iterations = 200, .objective = least * (1 + 1e-9)});
        CHECK(found.status == Status::target_reached);
        for (size_t k = 1; k < found.trace.size(); ++k)
            CHECK(found.trace[k].objective <= found.trace[k - 1].objective);
        return found.columns.at("inner_steps", found.trace.size() - 1);
    };
    CHECK(steps_of("inexact_abpl_plus") < steps_of("abpl_plus") / 2);
}

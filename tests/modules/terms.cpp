// H with terms, against its plain formula and under every solver.
#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// ½ tr(X C Xᵀ) with C = (1 + I) / 5, which couples the components.
template <class Real>
struct Coupled {
    static Matrix<Real> coupling(size_t rank) {
        Matrix<Real> matrix(rank, rank, 0.2F);
        for (size_t k = 0; k < rank; ++k) matrix(k, k) *= 2;
        return matrix;
    }
    double value(const Matrix<Real>& x) const {
        Matrix<Real> slopes;
        gradient(x, slopes);
        return dot(x, slopes) / 2;
    }
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const { multiply(out, x, coupling(x.cols())); }
    void quadratic(const Matrix<Real>& x, losses::QuadraticBound<Real>& bound) const {
        bound.components = coupling(x.cols());
    }
};

// Σ x⁴ / 4, which has no quadratic bound.
template <class Real>
struct Quartic {
    double value(const Matrix<Real>& x) const {
        double sum = 0;
        for (const Real entry : x.values()) sum += std::pow(entry, 4) / 4;
        return sum;
    }
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        out = x;
        for (Real& entry : out.values()) entry *= entry * entry;
    }
};

constexpr Plugin coupled = losses::term_plugin<Coupled>("coupled", "");
constexpr Plugin quartic = losses::term_plugin<Quartic>("quartic", "");

const Registry& registry() {
    static const Registry all = [] {
        Registry own;
        own.add({&coupled});
        own.add({&quartic});
        return own;
    }();
    return all;
}

using Terms = std::vector<losses::OnBlock>;
constexpr const char* free_graph = "graph:weight=0.2,neighbours=2,scale_free=true";

struct Case {
    const char* model;
    Shape shape;
    Terms terms;
};

const std::vector<Case>& cases() {
    static const std::vector<Case> all{
        {"multilayer:inner=[3]", {13, 9}, {{0, "graph:weight=0.3"}, {1, "coupled"}}},
        {"multilayer:inner=[3]", {13, 9}, {{1, free_graph}, {0, free_graph}}},
        {"multilayer:inner=[3],loss=kl", {13, 9}, {{1, free_graph}, {1, "coupled"}}},
        {"multilayer:inner=[3],loss='huber:delta=0.2'", {13, 9}, {{0, free_graph}, {1, "coupled"}}},
        {"multilayer:inner=[4,3]", {13, 9}, {{0, "graph"}, {1, "coupled"}, {2, "graph"}}},
        {"cp:rank=2,ridge=0.1", {7, 5, 6}, {{2, free_graph}}},
        {"cp:rank=2,loss=negative_binomial", {7, 5, 6}, {{0, free_graph}, {1, "coupled"}}},
        {"cp:rank=2", {7, 5, 6}, {{0, "quartic"}, {1, "coupled"}, {2, "coupled"}}},
        {"tucker:rank=2", {7, 5, 6}, {{0, "graph"}, {3, "coupled"}}},
        {"symmetric:rank=2", {9, 9}, {{0, "graph"}}}};
    return all;
}

Point<double> random_point(const Problem<double>& problem, std::uint64_t seed) {
    Point<double> x;
    for (const BlockShape& block : problem.layout().blocks)
        x.push_back(uniform_matrix(block.rows, block.cols, seed++, 0.1));
    return x;
}

// Calls check(problem) for each case.
void for_cases(const Choice& prox, const std::function<void(Problem<double>&)>& check) {
    for (const Case& each : cases()) {
        const doctest::String name(each.model);
        CAPTURE(name);
        const Data<double> data = sample_data<double>(each.shape);
        Problem<double> problem(data, registry(), each.model, {prox}, each.terms);
        check(problem);
    }
}

double value_of(const losses::TightForm<double>& form, const Dense& x) {
    Dense product = form.left ? twin::product(*form.left, x) : x;
    if (form.right) product = twin::product(product, *form.right);
    double sum = dot(product, x) / 2;
    for (size_t i = 0; i < x.rows(); ++i)
        for (size_t j = 0; j < x.cols(); ++j)
            sum +=
                x(i, j) * ((form.diagonal.data ? form.diagonal(i, j) : 0) * x(i, j) / 2 - form.linear(i, j));
    return sum;
}

}  // namespace

TEST_CASE("a scale-free term is the plain one where the other blocks have unit norms") {
    const Data<double> data = sample_data<double>({7, 5, 6});
    Problem<double> free(data, registry(), "cp:rank=2", {"nonnegative"}, {{1, free_graph}});
    Problem<double> plain(data, registry(), "cp:rank=2", {"nonnegative"},
                          {{1, "graph:weight=0.2,neighbours=2"}});
    Problem<double> bare(data, registry(), "cp:rank=2", {"nonnegative"});
    Point<double> x = random_point(free, 1);
    const double before = free.objective(x);
    for (const size_t other : {0, 2}) {
        std::array<double, 2> norms{};
        squared_norms(x[other], Axis::columns, norms.data());
        for (double& norm : norms) norm = std::sqrt(norm);
        scale(x[1], Axis::columns, norms.data());
        for (double& norm : norms) norm = 1 / norm;
        scale(x[other], Axis::columns, norms.data());
    }
    CHECK(free.objective(x) == doctest::Approx(before).epsilon(1e-12));
    CHECK(plain.objective(x) == doctest::Approx(before).epsilon(1e-12));
    CHECK(bare.objective(x) < before);
    CHECK(free.relative_error(x) == doctest::Approx(bare.relative_error(x)).epsilon(1e-12));
}

TEST_CASE("the gradient is that of the value, and the split and the batches give it") {
    for_cases("nonnegative", [](Problem<double>& problem) {
        const Point<double> x = random_point(problem, 1);
        for (size_t i = 0; i < x.size(); ++i) {
            const double whole = problem.smooth(x);
            AnyBlockFunction<double>& f = problem.block(x, i);
            CHECK(f.value(x[i]) == doctest::Approx(whole).epsilon(1e-12));
            const Dense direction = uniform_matrix(x[i].rows(), x[i].cols(), 9);
            Dense gradient, positive, negative;
            f.gradient(x[i], gradient);
            const double rise = f.value(twin::combine(1, x[i], 1e-6, direction)) -
                                f.value(twin::combine(1, x[i], -1e-6, direction));
            CHECK(rise / 2e-6 == doctest::Approx(dot(gradient, direction)).epsilon(1e-6));
            f.split_gradient(x[i], positive, negative);
            CHECK(mismatch(twin::combine(1, positive, -1, negative), gradient) < 1e-12);
            if (!problem.layout().has_batches) continue;
            std::vector<size_t> others(f.term_count() - 1);
            std::iota(others.begin(), others.end(), 1);
            f.batch_gradient(x[i], std::array<size_t, 1>{0}, positive);
            f.batch_gradient(x[i], others, negative);
            CHECK(mismatch(twin::combine(1, positive, 1, negative), gradient) < 1e-12);
        }
    });
}

TEST_CASE("each form and each L touches H and lies above it") {
    size_t forms = 0;
    for_cases("nonnegative", [&](Problem<double>& problem) {
        const Point<double> x = random_point(problem, 1);
        for (size_t i = 0; i < x.size(); ++i) {
            AnyBlockFunction<double>& f = problem.block(x, i);
            Dense gradient;
            f.gradient(x[i], gradient);
            for (const double length : {1.0, 1e-4, -1e-4}) {
                const Dense step =
                    twin::combine(length, uniform_matrix(x[i].rows(), x[i].cols(), 5), 0, x[i]);
                const Dense to = twin::combine(1, x[i], 1, step);
                const double rise = f.value(to) - f.value(x[i]) - 1e-11;
                if (problem.layout().has_lipschitz)
                    CHECK(rise <= dot(gradient, step) + f.lipschitz() / 2 * dot(step, step));
                if (const auto form = f.quadratic(x[i]))
                    CHECK(rise <= value_of({*form}, to) - value_of({*form}, x[i]));
                if (const auto form = f.tight_form(x[i])) {
                    CHECK(rise <= value_of(*form, to) - value_of(*form, x[i]));
                    forms += form->diagonal.data ? 1 : 0;
                }
            }
        }
    });
    CHECK(forms > 0);
}

TEST_CASE("a subproblem leads to the block's minimum, by either way, and a safe pass never goes up") {
    size_t lowered = 0;
    for_cases("nonnegative", [&](Problem<double>& problem) {
        for (size_t i = 0; i < problem.size(); ++i) {
            Point<double> x = random_point(problem, 1);
            losses::Subproblem<double> block;
            block.bind(problem, x, i);
            const double first = problem.objective(x);
            if (!block.lower({.safe = true})) continue;
            ++lowered;
            CHECK(problem.objective(x) < first);
            for (int round = 0; round < 1500; ++round) {
                block.bind(problem, x, i);
                block.lower({.passes = 2});
            }
            Dense gradient;
            problem.block(x, i).gradient(x[i], gradient);
            Dense stepped = twin::combine(1, x[i], -1, gradient);
            threshold(stepped, {.lower = 0});
            CHECK(mismatch(stepped, x[i]) < 1e-4);
        }
    });
    CHECK(lowered >= 2 * 7);
}

TEST_CASE("an entry's worth on a Gram matrix is what J would rise by without it") {
    const Data<double> data = sample_data<double>({13, 9});
    // This term's bound is the term itself.
    Problem<double> problem(data, registry(), "cp:rank=3", {"nonnegative"}, {{0, "coupled"}});
    Point<double> x = random_point(problem, 1);
    losses::Subproblem<double> block;
    block.bind(problem, x, 0);
    REQUIRE(block.lower_by_gram({.passes = 2000, .worths = ColumnPass::Worths::of_result}));
    std::vector<double> rises;
    for (size_t k = 0; k < x[0].size(); ++k) {
        Point<double> without = x;
        without[0].values()[k] = 0;
        rises.push_back(problem.objective(without) - problem.objective(x));
    }
    for (const size_t k : {1, 5})
        CHECK(block.kth_worth(k) == doctest::Approx(kth_largest<double>(rises, k)).epsilon(1e-8));
}

TEST_CASE("the column kernel with a diagonal is a plain loop") {
    const Dense other = uniform_matrix(20, 7, 1, 0);
    const Dense gram = twin::product(twin::transpose(other), other);
    const Dense linear = uniform_matrix(150, 7, 2, 0), diagonal = uniform_matrix(150, 7, 3, 0);
    const Dense start = twin::combine(0.05, uniform_matrix(150, 7, 4, 0), 0, linear);
    Dense plain = start;
    for (size_t i = 0; i < plain.rows(); ++i) {
        for (size_t k = 0; k < plain.cols(); ++k) {
            plain(i, k) = 0;
            const double curvature = gram(k, k) + diagonal(i, k);
            const double best =
                (linear(i, k) - 0.1 - dot(gram.row(k), std::as_const(plain).row(i))) / curvature;
            plain(i, k) = best * std::sqrt(curvature) > 0.02 ? best : 0;
        }
    }
    on_every_target([&] {
        Dense x = start;
        ColumnUpdates<double> columns;
        columns.set_form(gram, linear, Axis::columns, 0, infinity, 0.1);
        columns.add_to_diagonal(diagonal);
        columns.run(x, {.price = 0.02});
        CHECK(mismatch(x, plain) < 1e-13);
    });
}

TEST_CASE("every solver that takes the problem lowers J, and one that says so never raises it") {
    std::map<std::string, size_t> taken;
    for (const Choice& prox :
         {Choice("nonnegative"), budget(0.7), Choice("row_l0:count=2,nonnegative=true")}) {
        for_cases(prox, [&](Problem<double>& problem) {
            for (const auto& [plugin, file] : registry().all()) {
                if (plugin->kind != Kind::solver ||
                    !refusal([&] { make_solver(problem, plugin->name); }).empty())
                    continue;
                const doctest::String solver(plugin->name);
                CAPTURE(solver);
                ++taken[plugin->name];
                // Small batches need not descend on data so small.
                Choice choice(plugin->name);
                if (registry().options_of(Kind::solver, choice).has("batch")) choice.options.at("batch") = 1;
                const Solution<double> solution =
                    solve(problem, "sparse_uniform", choice, {.iterations = 40});
                const Trace& trace = solution.trace;
                REQUIRE(is_finished(solution.status));
                CHECK(std::ranges::min(trace, {}, &TraceRow::objective).objective < trace.front().objective);
                for (size_t k = 1; k < trace.size() && make_solver(problem, plugin->name)->monotone(); ++k)
                    CHECK(trace[k].objective <= trace[k - 1].objective * (1 + 1e-12));
            }
        });
    }
    for (const char* solver : {"palm", "ipalm", "bpl", "ibpg", "apgnc_plus", "abpl_plus", "abpl_hals"})
        CHECK(taken[solver] == 3 * cases().size());
}

TEST_CASE("what does not go together is refused with the reason") {
    const Data<double> data = sample_data<double>({13, 9});
    const auto problem = [&](const char* model, const Terms& terms) {
        return Problem<double>(data, registry(), model, {"nonnegative"}, terms);
    };
    require_refusal([&] { problem("cp:rank=2", {{2, "coupled"}}); }, "there is no block 3");
    require_refusal([&] { problem("multilayer:inner=[4,3]", {{1, "graph"}}); }, "no samples of the data");
    require_refusal([&] { problem("multilayer:inner=[4,3]", {{0, free_graph}}); }, "scale_free needs");
    require_refusal([&] { make_solver(problem("cp:rank=2", {{0, "graph"}}), "anls"); },
                    "may tie rows together");
}

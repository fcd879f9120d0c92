// The losses and their row problems, against loops over every cell.
#include <doctest/doctest.h>

#include <algorithm>

import blockprox.testing;

using namespace blockprox;

namespace {

enum class Cells { dense, sparse, dense_with_gaps, sparse_with_gaps, listed };
enum class Weighing { none, rows, columns, cells };

constexpr double huber_delta = 0.7;

// Counts, of which some are unknown, with a weight for each.
struct Sample {
    Sample(std::string loss_name, const Shape& shape, Cells kind = Cells::dense,
           Weighing weighing_kind = Weighing::none)
        : loss(std::move(loss_name)),
          cells(kind),
          weighing(weighing_kind),
          values(PlantedGenerator{.shape = shape, .rank = 3, .noise = 0.3}.generate()),
          weights(values) {
        Random random(5);
        const double mean = census<double>(values.values).magnitude / cell_count(shape);
        for (size_t k = 0; k < values.values.size(); ++k) {
            double& value = values.values[k];
            value = std::floor(2 * std::abs(value) / mean) + (loss == "is" ? 0.25 : 0);
            if (cells >= Cells::dense_with_gaps && random.uniform() < 0.2) value = not_a_number;
            weights.values[k] = weighing == Weighing::none    ? 1
                                : weighing == Weighing::cells ? weight_of(k)
                                                              : weight_of(values.cell_of(k)[weighted_mode()]);
        }
    }

    static double weight_of(size_t index) { return 0.5 + 0.25 * static_cast<double>(index % 7); }
    size_t weighted_mode() const { return weighing == Weighing::rows ? 0 : 1; }

    Input input() const {
        Tensor<double> stored = values;
        if (cells == Cells::listed) {
            for (double& value : stored.values) value = std::isnan(value) ? 0 : value + 1;
            stored = stored.to_sparse();
            for (double& value : stored.values) value -= 1;
        }
        Input input(std::move(stored));
        if (weighing == Weighing::cells) {
            input.weights = {.values = weights};
        } else if (weighing != Weighing::none) {
            const size_t length = values.shape[weighted_mode()];
            input.weights = {.values = {{length}, Buffer<double>(length), {}}, .mode = weighted_mode()};
            for (size_t i = 0; i < length; ++i) input.weights->values.values[i] = weight_of(i);
        }
        return input;
    }

    Preparation preparation() const {
        const bool is_dense = cells == Cells::dense || cells == Cells::dense_with_gaps;
        return {
            .storage = is_dense                      ? Preparation::Storage::dense
                       : weighing == Weighing::cells ? Preparation::Storage::automatic
                                                     : Preparation::Storage::sparse,
            .missing = cells == Cells::listed ? Preparation::Missing::unlisted : Preparation::Missing::mask};
    }

    template <class Real>
    Data<Real> data() const {
        Names notes;
        constexpr Precision precision = std::is_same_v<Real, float> ? Precision::float32 : Precision::float64;
        return std::get<Data<Real>>(PreparedData(input(), preparation(), precision, notes).data);
    }

    Choice model(size_t rank, double ridge = 0.1) const {
        Choice choice = values.order() == 2 ? nmf(rank) : cp(rank);
        choice.options.merge(Value::table({{"loss", loss}, {"ridge", ridge}}));
        if (loss == "huber") choice.options.at("huber_delta") = huber_delta;
        return choice;
    }

    double cell_loss(double w, double a, double y) const {
        const double residual = std::sqrt(w) * std::abs(a - y);
        if (loss == "kl") return w * ((a > 0 ? a * std::log(a / y) : 0) - a + y);
        if (loss == "is") return w * (a / y - std::log(a / y) - 1);
        if (loss == "huber" && residual > huber_delta) return huber_delta * (residual - huber_delta / 2);
        return residual * residual / 2;
    }

    double cell_slope(double w, double a, double y) const {
        if (loss == "kl") return w * (1 - a / y);
        if (loss == "is") return w * (1 / y - a / (y * y));
        const double limit = loss == "huber" ? std::sqrt(w) * huber_delta : infinity;
        return std::clamp(w * (y - a), -limit, limit);
    }

    Point<double> as_cp(Point<double> x) const {
        if (values.order() == 2) x[1] = twin::transpose(x[1]);
        return x;
    }

    double objective(const Point<double>& x, double ridge = 0.1) const {
        const Tensor<double> fitted = twin::reconstruct(as_cp(x));
        double sum = 0;
        for (size_t k = 0; k < fitted.values.size(); ++k)
            if (!std::isnan(values.values[k]))
                sum += cell_loss(weights.values[k], values.values[k], fitted.values[k]);
        for (const Dense& block : x) sum += ridge / 2 * std::pow(twin::frobenius_norm(block), 2);
        return sum;
    }

    Dense gradient(const Point<double>& x, size_t i, double ridge = 0.1) const {
        Tensor<double> slopes = twin::reconstruct(as_cp(x));
        for (size_t k = 0; k < slopes.values.size(); ++k)
            slopes.values[k] = std::isnan(values.values[k])
                                   ? 0
                                   : cell_slope(weights.values[k], values.values[k], slopes.values[k]);
        const Dense product = twin::mttkrp(slopes, as_cp(x), i);
        return twin::combine(1, values.order() == 2 && i == 1 ? twin::transpose(product) : product, ridge,
                             x[i]);
    }

    std::string loss;
    Cells cells;
    Weighing weighing;
    Tensor<double> values, weights;
};

void for_every_sample(const std::function<void(const Sample&)>& test) {
    for (const std::string& loss : losses::kind_names())
        for (const Shape& shape : {Shape{37, 19}, Shape{7, 9, 5}})
            for (const Cells cells : {Cells::dense, Cells::sparse, Cells::dense_with_gaps,
                                      Cells::sparse_with_gaps, Cells::listed})
                for (const Weighing weighing :
                     {Weighing::none, Weighing::rows, Weighing::columns, Weighing::cells}) {
                    INFO(doctest::String(loss.c_str()), " on ", shape.size(), " modes, cells ",
                         static_cast<int>(cells), ", weights ", static_cast<int>(weighing));
                    test(Sample(loss, shape, cells, weighing));
                }
}

template <class Real>
Point<Real> positive_point(const Problem<Real>& problem) {
    Point<Real> x = problem.zeros();
    for (size_t i = 0; i < x.size(); ++i) x[i] = cast<Real>(uniform_matrix(x[i].rows(), x[i].cols(), i, 0.1));
    return x;
}

template <class Real>
Point<double> in_double(const Point<Real>& x) {
    Point<double> copy(x.size());
    std::ranges::transform(x, copy.begin(), [](const Matrix<Real>& block) { return cast<double>(block); });
    return copy;
}

bool never_rises(const Trace& trace) {
    return std::ranges::adjacent_find(trace, [&](const TraceRow& before, const TraceRow& after) {
               return !(after.objective <= before.objective);
           }) == trace.end();
}

template <class Real>
Solution<Real> solved(const Data<Real>& data, const Choice& model, const Choice& prox, size_t iterations,
                      const Choice& solver = "abpl_hals") {
    Problem<Real> problem(data, plugins(), model, {prox});
    Solution<Real> solution = solve(problem, "scaled_uniform", solver, {.iterations = iterations});
    REQUIRE_MESSAGE(is_finished(solution.status), doctest::String(solution.message.c_str()));
    return solution;
}

}  // namespace

TEST_CASE_TEMPLATE("values and gradients are those of a loop over the cells", Real, float, double) {
    constexpr double tolerance = std::is_same_v<Real, float> ? 2e-4 : 1e-6;
    on_every_target([&] {
        for_every_sample([&](const Sample& sample) {
            const Data<Real> data = sample.data<Real>();
            Problem<Real> problem(data, plugins(), sample.model(5), {"nonnegative"});
            problem.load();
            const Point<Real> x = positive_point(problem);
            CHECK(problem.smooth(x) == doctest::Approx(sample.objective(in_double(x))).epsilon(tolerance));
            for (size_t i = 0; i < x.size(); ++i) {
                Matrix<Real> gradient, positive, negative;
                problem.block(x, i).gradient(x[i], gradient);
                CHECK(mismatch(gradient, sample.gradient(in_double(x), i)) < tolerance);
                problem.block(x, i).split_gradient(x[i], positive, negative);
                CHECK(std::min(census(positive).least, census(negative).least) >= 0);
                add_scaled(positive, -1, negative);
                CHECK(mismatch(positive, cast<double>(gradient)) < tolerance);
            }
        });
    });
}

TEST_CASE("the updates of the rows lead to a block's minimum, and the safe ones never go up") {
    on_every_target([&] {
        for_every_sample([](const Sample& sample) {
            const Data<double> data = sample.data<double>();
            Problem<double> problem(data, plugins(), sample.model(3), {"nonnegative"});
            if (!problem.layout().has_rows) return;
            problem.load();
            Point<double> x = positive_point(problem);
            for (size_t i = 0; i < x.size(); ++i) {
                const double before = sample.objective(x);
                REQUIRE(problem.block(x, i).update_rows(x[i], {.lower = 0, .safe = true, .measures = true}));
                CHECK(sample.objective(x) < before);
                CHECK(problem.smooth(x) == doctest::Approx(sample.objective(x)).epsilon(1e-6));
            }
            const double slope = twin::frobenius_norm(sample.gradient(x, 1));
            for (int round = 0; round < 100; ++round)
                problem.block(x, 1).update_rows(x[1], {.passes = 8, .lower = 0});
            Dense projected = sample.gradient(x, 1);
            for (size_t k = 0; k < projected.size(); ++k)
                projected.values()[k] = std::min(projected.values()[k], x[1].values()[k]);
            CHECK(twin::frobenius_norm(projected) < 1e-2 * slope);
        });
    });
}

TEST_CASE("a pass under kl takes the steps of a plain loop, also in rows too long for one tile") {
    for (const auto& [shape, rank] : {std::pair(Shape{23, 31}, 5), std::pair(Shape{2, 70'000}, 14)}) {
        const Sample sample("kl", shape, Cells::sparse);
        const Data<double> data = sample.data<double>();
        Problem<double> problem(data, plugins(), sample.model(rank, 0), {"nonnegative"});
        problem.load();
        Point<double> x = positive_point(problem);
        Dense u = x[0];
        const Dense& b = x[1];
        for (size_t k = 0; k < u.cols(); ++k) {
            const Dense y = twin::product(u, b);
            for (size_t i = 0; i < u.rows(); ++i) {
                double sum = 0, ratio = 0, curvature = 0;
                for (size_t j = 0; j < b.cols(); ++j) {
                    const double a = sample.values.values[i * b.cols() + j];
                    sum += b(k, j);
                    ratio += a * b(k, j) / y(i, j);
                    curvature += a * std::pow(b(k, j) / y(i, j), 2);
                }
                u(i, k) = std::max(0.0, u(i, k) + (ratio - sum) * ratio / (sum * curvature));
            }
        }
        problem.block(x, 0).update_rows(x[0], {.lower = 0});
        CHECK(mismatch(x[0], u) < 1e-6);
    }
}

TEST_CASE("joint steps under kl end where many plain passes do, and know when they have") {
    on_every_target([&] {
        for_every_sample([](const Sample& sample) {
            if (sample.loss != "kl") return;
            const Data<double> data = sample.data<double>();
            for (const size_t rank : {2, 5, 6}) {
                Problem<double> problem(data, plugins(), sample.model(rank), {"nonnegative"});
                problem.load();
                Point<double> x = positive_point(problem), plain = x;
                for (int step = 0; step < 3000; ++step) {
                    const Dense before = plain[0];
                    problem.block(plain, 0).update_rows(plain[0], {.passes = 4, .lower = 0});
                    if (mismatch(plain[0], before) < 1e-10) break;
                }
                bool at_rest = true;
                losses::RowPass<double> pass{
                    .passes = 1, .lower = 0, .measures = true, .jointly = true, .at_rest = &at_rest};
                problem.block(x, 0).update_rows(x[0], pass);
                CHECK(!at_rest);
                pass.passes = 200;
                problem.block(x, 0).update_rows(x[0], pass);
                CHECK(at_rest);
                CHECK(mismatch(x[0], plain[0]) < 1e-4);
                CHECK(sample.objective(x) == doctest::Approx(sample.objective(plain)).epsilon(1e-9));
            }
        });
    });
}

TEST_CASE("the loss of each index is that of a loop over its cells") {
    on_every_target([&] {
        for_every_sample([](const Sample& sample) {
            const Data<double> data = sample.data<double>();
            Problem<double> problem(data, plugins(), sample.model(5), {"nonnegative"});
            const Point<double> x = positive_point(problem);
            const Tensor<double> fitted = twin::reconstruct(sample.as_cp(x));
            for (size_t mode = 0; mode < x.size(); ++mode) {
                Dense expected(1, data.shape[mode]), found = expected;
                for (size_t k = 0; k < fitted.values.size(); ++k)
                    if (const double value = sample.values.values[k]; !std::isnan(value))
                        expected(0, fitted.cell_of(k)[mode]) +=
                            sample.cell_loss(sample.weights.values[k], value, fitted.values[k]);
                std::ranges::copy(problem.loss_by_index(x, mode), found.data());
                CHECK(mismatch(found, expected) < 1e-6);
            }
        });
    });
}

TEST_CASE_TEMPLATE("abpl_hals stays feasible, never raises J, and reports the J of its point", Real, float,
                   double) {
    for_every_sample([](const Sample& sample) {
        const Data<Real> data = sample.data<Real>();
        for (const double fraction : {1.0, 0.7}) {
            const Solution<Real> end = solved(data, sample.model(3), budget(fraction), 25);
            CHECK(never_rises(end.trace));
            CHECK(end.trace.back().objective < 0.9 * end.trace[0].objective);
            for (const Matrix<Real>& block : end.x) {
                CHECK(census(block).least >= 0);
                CHECK(census(block).nonzeros <= std::lround(fraction * static_cast<double>(block.size())));
            }
            if (const double plain = sample.objective(in_double(end.x)); fraction == 1)
                CHECK(end.trace.back().objective == doctest::Approx(plain).epsilon(1e-3));
        }
    });
}

TEST_CASE("a budget for each row holds under every loss") {
    for (const std::string& loss : losses::kind_names()) {
        const Sample sample(loss, {37, 19}, Cells::listed);
        const Data<double> data = sample.data<double>();
        Problem<double> problem(data, plugins(), sample.model(4),
                                {{"row_l0", {{"count", 2}, {"nonnegative", true}}}, "nonnegative"});
        const Solution<double> end = solve(problem, "scaled_uniform", "abpl_hals", {.iterations = 25});
        CHECK(never_rises(end.trace));
        CHECK(end.trace.back().objective < 0.8 * end.trace[0].objective);
        CHECK(problem.penalty(end.x) == 0);
    }
}

TEST_CASE("the number of threads changes no bit") {
    const size_t threads = thread_count();
    for (const std::string& loss : losses::kind_names())
        for (const Cells cells : {Cells::sparse, Cells::dense_with_gaps, Cells::listed})
            for (const Shape& shape : {Shape{700, 150}, Shape{60, 50, 40}}) {
                const Sample sample(loss, shape, cells, Weighing::rows);
                const Data<double> data = sample.data<double>();
                std::vector<Point<double>> ends;
                for (const size_t count : {1, 3}) {
                    set_thread_count(count);
                    ends.push_back(solved(data, sample.model(5), budget(0.7), 4).x);
                }
                for (size_t i = 0; i < shape.size(); ++i) CHECK(mismatch(ends[0][i], ends[1][i]) == 0);
            }
    set_thread_count(threads);
}

TEST_CASE("the paper's solvers and mu descend under every loss") {
    for (const std::string& loss : losses::kind_names())
        for (const Shape& shape : {Shape{37, 19}, Shape{7, 9, 5}})
            for (const char* solver : {"palm", "ipalm", "bpl", "ibpg", "apgnc_plus", "abpl_plus", "mu"}) {
                INFO(doctest::String(loss.c_str()), " ", doctest::String(solver), " ", shape.size());
                const Sample sample(loss, shape, Cells::dense, Weighing::cells);
                const Solution<double> end =
                    solved(sample.data<double>(), sample.model(3), "nonnegative", 60, solver);
                CHECK(end.trace.back().objective < 0.8 * end.trace[0].objective);
                CHECK(end.trace.back().objective == doctest::Approx(sample.objective(end.x)).epsilon(1e-5));
            }
}

TEST_CASE("mu under kl is Lee and Seung's rule") {
    const Sample sample("kl", {12, 9});
    const Data<double> data = sample.data<double>();
    Point<double> x = solved(data, sample.model(3, 0), "nonnegative", 0, "mu").x;
    for (size_t i = 0; i < 2; ++i) {
        Tensor<double> ratios = twin::reconstruct(sample.as_cp(x));
        for (size_t k = 0; k < ratios.values.size(); ++k)
            ratios.values[k] = sample.values.values[k] / ratios.values[k];
        const Dense above = twin::mttkrp(ratios, sample.as_cp(x), i);
        const Dense below = twin::mttkrp(sample.weights, sample.as_cp(x), i);
        for (size_t row = 0; row < above.rows(); ++row)
            for (size_t k = 0; k < 3; ++k)
                (i == 0 ? x[0](row, k) : x[1](k, row)) *= above(row, k) / below(row, k);
    }
    const Solution<double> end = solved(data, sample.model(3, 0), "nonnegative", 1, "mu");
    CHECK(std::max(mismatch(end.x[0], x[0]), mismatch(end.x[1], x[1])) < 1e-6);
}

TEST_CASE("several layers take a loss") {
    const Sample sample("kl", {37, 19}, Cells::sparse);
    Choice model = layers({5, 3});
    model.options.at("loss") = "kl";
    const Solution<double> end = solved(sample.data<double>(), model, "nonnegative", 30);
    CHECK(never_rises(end.trace));
    CHECK(end.trace.back().objective ==
          doctest::Approx(sample.objective({twin::product(end.x[0], end.x[1]), end.x[2]}, 0)).epsilon(1e-6));
}

TEST_CASE("an automatic ridge and delta never raise J") {
    for (const losses::Kind loss : {losses::Kind::squared, losses::Kind::kl, losses::Kind::huber}) {
        const Sample sample("kl", {37, 19}, Cells::dense_with_gaps);
        const Fit fitted = fit(sample.input(), {.rank = {3}, .loss = loss, .data = sample.preparation()});
        CHECK(never_rises(fitted.trace));
        CHECK(fitted.figures["ridge"].number() > 0);
    }
}

#include <doctest/doctest.h>

#include <algorithm>

import blockprox.testing;

using namespace blockprox;

namespace {

// Average linkage on every pair of samples, and Pearson's correlation as it is defined.
double plain_cophenetic(const std::vector<std::vector<Index>>& clusters) {
    const size_t count = clusters[0].size();
    Dense parted(count, count), heights(count, count);
    for (const std::vector<Index>& restart : clusters)
        for (size_t k = 0; k < parted.size(); ++k)
            parted.values()[k] += restart[k / count] != restart[k % count] ? 1 : 0;
    std::vector<Shape> groups;
    groups.reserve(count);
    for (size_t i = 0; i < count; ++i) groups.push_back({i});
    while (groups.size() > 1) {
        std::tuple<double, size_t, size_t> nearest{infinity, 0, 0};
        for (size_t a = 0; a < groups.size(); ++a) {
            for (size_t b = 0; b < a; ++b) {
                double sum = 0;
                for (const size_t i : groups[a])
                    for (const size_t j : groups[b]) sum += parted(i, j);
                nearest =
                    std::min(nearest, {sum / static_cast<double>(groups[a].size() * groups[b].size()), a, b});
            }
        }
        const auto [height, a, b] = nearest;
        for (const size_t i : groups[a])
            for (const size_t j : groups[b]) heights(i, j) = heights(j, i) = height;
        std::ranges::copy(groups[a], std::back_inserter(groups[b]));
        groups.erase(groups.begin() + static_cast<std::ptrdiff_t>(a));
    }
    const auto pairs = static_cast<double>(count * (count - 1));
    const auto covariance = [&](const Dense& x, const Dense& y) {
        return dot(x, y) - census(x).magnitude * census(y).magnitude / pairs;
    };
    return covariance(parted, heights) / std::sqrt(covariance(parted, parted) * covariance(heights, heights));
}

Tensor<double> counts(const Shape& shape) {
    Tensor<double> tensor =
        PlantedGenerator{.shape = shape, .rank = 3, .fraction = 0.8, .noise = 0.1}.generate();
    for (double& value : tensor.values) value = std::floor(20 * value);
    return tensor;
}

// The same holdout, as a list of cells.
Data<double> with_listed_cells(const Data<double>& grouped) {
    Data<double> listed = grouped.borrowed();
    listed.missing = grouped.hidden_groups.value().listed<double>(grouped.shape, 0);
    listed.held_out = listed.missing;
    grouped.held_out.for_each_entry(
        [&](std::span<const size_t> cell, double value) { listed.held_out.add(cell, value); });
    listed.held_out.sort_entries();
    listed.hidden_groups.reset();
    listed.measure();
    return listed;
}

// Under kl, of the model mixed with the product of its margins, of which a twentieth is spread evenly.
double plain_guarded_loss(const Data<double>& listed, const Point<double>& x, double share) {
    const auto model_at = [&](std::span<const size_t> cell) {
        double sum = 0;
        for (size_t k = 0; k < x[0].cols(); ++k) {
            double term = 1;
            for (size_t mode = 0; mode < x.size(); ++mode) term *= x[mode](cell[mode], k);
            sum += term;
        }
        return sum;
    };
    double total = 0;
    std::vector<std::map<size_t, double>> margins(x.size());
    const Tensor<double> all = Tensor<double>::dense(listed.shape);
    for (size_t k = 0; k < all.values.size(); ++k) {
        const Shape cell = all.cell_of(k);
        total += model_at(cell);
        for (size_t mode = 0; mode < x.size(); ++mode) margins[mode][cell[mode]] += model_at(cell);
    }
    double loss = 0;
    listed.held_out.for_each_entry([&](std::span<const size_t> cell, double count) {
        double guard = total;
        for (size_t mode = 0; mode < x.size(); ++mode)
            guard *=
                0.95 * margins[mode][cell[mode]] / total + 0.05 / static_cast<double>(listed.shape[mode]);
        const double mixed = (1 - share) * model_at(cell) + share * guard;
        loss += mixed - count + (count > 0 ? count * std::log(count / mixed) : 0);
    });
    return loss / static_cast<double>(listed.held_out.values.size());
}

void require_same_loss(const Data<double>& grouped, losses::Kind kind) {
    const Data<double> listed = with_listed_cells(grouped);
    REQUIRE(listed.observed_cells == grouped.observed_cells);
    const losses::Settings settings{.kind = kind,
                                    .huber_delta = kind == losses::Kind::huber ? Value(0.7) : Value("auto")};
    losses::Loss<double> fast(grouped, settings), plain(listed, settings);
    Point<double> x;
    for (const size_t length : grouped.shape) x.push_back(uniform_matrix(length, 3, x.size(), 0));
    std::vector<const Dense*> factors;
    for (const Dense& factor : x) factors.push_back(&factor);
    const auto near = [](double expected) { return doctest::Approx(expected).epsilon(1e-7); };
    for (size_t mode = 0; mode < x.size(); ++mode) {
        Dense found, expected;
        fast.gradient(found, factors, mode);
        plain.gradient(expected, factors, mode);
        CHECK(mismatch(found, expected) < 1e-10);
        CHECK(fast.value(factors, mode) == near(plain.value(factors, mode)));
        CHECK(fast.by_index(factors, mode)[1] == near(plain.by_index(factors, mode)[1]));
    }
    CHECK(losses::DataView(grouped).sums().weight == near(losses::DataView(listed).sums().weight));
    CHECK(fast.squared_error(factors) == near(plain.squared_error(factors)));
    for (const char* key : {"holdout_error", "holdout_loss_per_cell", "holdout_se", "holdout_loss_of_mean"})
        CHECK(fast.metrics(factors)[key].number() == near(plain.metrics(factors)[key].number()));
    if (kind != losses::Kind::kl || grouped.has_weights) return;
    const Value figures = fast.metrics(factors);
    CHECK(figures["guarded_loss_per_cell"].number() ==
          doctest::Approx(plain_guarded_loss(listed, x, figures["guard_share"].number())).epsilon(1e-5));
}

}  // namespace

TEST_CASE("a holdout by groups gives what the list of its cells gives") {
    for (const Shape& shape : {Shape{23, 17}, Shape{31, 4}, Shape{7, 12, 5}, Shape{3, 4, 6, 5}}) {
        for (const auto storage : {Preparation::Storage::dense, Preparation::Storage::sparse}) {
            for (const char* scale : {"", "sd", "counts"}) {
                Names notes;
                const PreparedData prepared(counts(shape),
                                            {.storage = storage,
                                             .holdout = 0.2,
                                             .holdout_by = Preparation::HoldoutBy::groups,
                                             .scale = scale},
                                            Precision::float64, notes);
                const auto& grouped = std::get<Data<double>>(prepared.data);
                CHECK(grouped.missing.values.empty());
                CHECK(grouped.observed_cells == doctest::Approx(0.8 * cell_count(shape)).epsilon(0.02));
                for (const auto kind : {losses::Kind::squared, losses::Kind::kl, losses::Kind::huber})
                    require_same_loss(grouped, kind);
            }
        }
    }
}

TEST_CASE("the best matching is that of a search through all") {
    for (std::uint64_t seed = 0; seed < 30; ++seed) {
        const Dense scores = uniform_matrix(5, 4 + seed % 3, seed, 0);
        const auto sum_of = [&](const Shape& columns) {
            double sum = 0;
            for (size_t i = 0; i < 5; ++i) sum += columns[i] < scores.cols() ? scores(i, columns[i]) : 0;
            return sum;
        };
        double best = 0;
        Shape columns{0, 1, 2, 3, 4, 5};
        for (bool more = true; more; more = std::ranges::next_permutation(columns).found)
            best = std::max(best, sum_of(columns));
        const Shape matched = best_matching(scores);
        CHECK(std::set<size_t>(matched.begin(), matched.end()).size() == 5);
        CHECK(sum_of(matched) == doctest::Approx(best));
    }
}

TEST_CASE("the cophenetic correlation is that of plain average linkage") {
    // With so many restarts, no two merges tie.
    Random random(1);
    std::vector<std::vector<Index>> clusters(3001);
    for (std::vector<Index>& restart : clusters) {
        for (Index i = 0; i < 9; ++i)
            restart.push_back(random.below(14) < i + 2 ? static_cast<Index>(random.below(3)) : i % 3);
        restart.insert(restart.end(), 3, Index{restart[4]});
    }
    const double expected = plain_cophenetic(clusters);
    CHECK(expected < 0.999);
    CHECK(cophenetic_correlation(clusters).value_or(0) == doctest::Approx(expected).epsilon(1e-10));
    CHECK(cophenetic_correlation({{0, 0, 1}, {2, 2, 0}}).value_or(0) == doctest::Approx(1));
    CHECK(!cophenetic_correlation({{0, 0, 0}, {1, 1, 1}}));
}

TEST_CASE("stability is the cosine with the match in the other restart, also where a long mode is folded") {
    // The second restart is the fit of another seed, which must be one that the option takes.
    size_t seed = 0;
    while (Random(seed, 1).bits() >> 63 != 0) ++seed;
    for (const size_t rows : {50, 9000}) {
        const Tensor<double> data = PlantedGenerator{.shape = {rows, 12}, .rank = 5, .noise = 0.2}.generate();
        const auto fitted = [&](size_t first, size_t restarts) {
            return fit(data, {.rank = {3},
                              .seed = first,
                              .restarts = restarts,
                              .iterations = 2,
                              .start = "scaled_uniform"});
        };
        const auto by_mode = [](const Fit& found) {
            return Point<double>{found.factors[0], twin::transpose(found.factors[1])};
        };
        const double expected =
            factor_match_score(by_mode(fitted(seed, 1)), by_mode(fitted(Random(seed, 1).bits(), 1)));
        double mean = 0;
        const Fit both = fitted(seed, 2);
        for (const Value& each : both.figures["stability"].list()) mean += each.number() / 3;
        CHECK(expected < 0.99);
        CHECK(mean == doctest::Approx(expected).epsilon(rows < 4096 ? 1e-9 : 0.01));
    }
}

TEST_CASE("a survey of an array has the bits of its fits, on any number of threads") {
    const Tensor<double> data = PlantedGenerator{.shape = {70, 50}, .rank = 3, .noise = 0.02}.generate();
    SurveyOptions options{.ranks = "2:5"};
    options.fit.threads = 3;
    const Survey found = survey(data, options);
    CHECK(found.summary["suggested_rank"].to_string() == "3");
    options.fit.rank = {4};
    options.fit.threads = 1;
    CHECK(mismatch(found.fits[2].factors[0], fit(data, options.fit).factors[0]) == 0);
    CHECK(
        !survey(data, options, [](const FitProgress&) { return false; }).summary["suggested_rank"].exists());
}

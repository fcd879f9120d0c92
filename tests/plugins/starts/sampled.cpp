#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

constexpr size_t rows = 6000, columns = 40, common = 3, rare_rows = 6;

// Sorted by type, with the rare type last. Each type has ten columns of its own.
Data<double> cells(bool is_sparse) {
    Random random(1);
    Tensor<double> values = Tensor<double>::dense({rows, columns});
    for (size_t i = 0; i < rows; ++i) {
        const size_t type = i >= rows - rare_rows ? common : i * common / rows;
        const double depth = 5 + 5 * random.uniform();
        for (size_t j = 0; j < columns; ++j)
            if (j / 10 == type) values.values[i * columns + j] = depth * (1 + 0.05 * random.uniform());
    }
    return Data<double>(is_sparse ? values.to_sparse() : values);
}

Choice with_loss(Choice model, const char* loss) {
    model.options.at("loss") = loss;
    return model;
}

Solution<double> start_of(const Data<double>& data, const Choice& model, const Choice& start,
                          const Choice& prox = "nonnegative", std::uint64_t seed = 0) {
    return Scenario{.model = model,
                    .proxes = {prox},
                    .start = start,
                    .solver = "abpl_hals",
                    .iterations = 0,
                    .seed = seed}
        .run_on(data);
}

double best_cosine_with_the_rare_type(const Dense& components) {
    double best = 0;
    for (size_t k = 0; k < components.rows(); ++k) {
        const std::span<const double> own = components.row(k);
        const double sum = std::accumulate(own.begin() + 10 * common, own.end(), 0.0);
        if (sum > 0) best = std::max(best, sum / std::sqrt(10 * dot(own, own)));
    }
    return best;
}

}  // namespace

TEST_CASE("conforms") { require_conformance("sampled"); }

TEST_CASE("finds a type that its sample lacks, at the end of a sorted file") {
    for (const char* loss : {"squared", "kl", "huber:delta=5"})
        for (const bool is_sparse : {false, true})
            for (const std::uint64_t seed : {0, 1, 2}) {
                CAPTURE(loss);
                const Solution<double> start =
                    start_of(cells(is_sparse), with_loss(nmf(4), loss), "sampled:share=0.02,first=nndsvd",
                             "nonnegative", seed);
                CHECK(best_cosine_with_the_rare_type(start.x[1]) > 0.99);
            }
}

TEST_CASE("is near the end of a whole fit, whichever mode is longest, and under a budget") {
    for (const Shape& shape : {Shape{3000, 12}, Shape{12, 3000}, Shape{6, 2000, 5}})
        for (const Choice& prox :
             {Choice("nonnegative"), Choice("row_l0:fraction=1,nonnegative=true"), budget(0.9)}) {
            const Data<double> data = sample_data<double>(shape);
            const Choice model = shape.size() == 2 ? nmf(2) : cp(2);
            const Solution<double> whole = Scenario{.model = model,
                                                    .proxes = {prox},
                                                    .start = "relaxed",
                                                    .solver = "abpl_hals",
                                                    .iterations = 100}
                                               .run_on(data);
            const Solution<double> start = start_of(data, model, "sampled:share=0.2,first=relaxed", prox);
            CHECK(start.trace[0].objective < 1.03 * whole.trace.back().objective);
        }
}

TEST_CASE("a budget that is a count shrinks with the sample") {
    const Data<double> data = cells(false);
    const auto start_under = [&](const Choice& prox) {
        return Scenario{.model = nmf(3),
                        .proxes = {prox, "nonnegative"},
                        .start = "sampled:share=0.25,first=relaxed",
                        .iterations = 0}
            .run_on(data);
    };
    CHECK(mismatch(start_under({"nonnegative_l0", {{"count", rows * 3 / 4}}}).x[1],
                   start_under(budget(0.25)).x[1]) == 0);
}

TEST_CASE("gives the same bits for any number of threads") {
    const auto on = [](size_t threads) {
        const ScopedThreadCount count(threads);
        return start_of(cells(true), nmf(4), "sampled:share=0.02").x;
    };
    const Point<double> one = on(1), three = on(3);
    for (const size_t i : {0, 1}) CHECK(mismatch(one[i], three[i]) == 0);
}

TEST_CASE("tells when a sample would not suffice") {
    const auto refuses = [](const Data<double>& data) {
        return !refusal([&] {
                    make_start(Problem<double>(data, plugins(), nmf(3), {"nonnegative"}), "sampled");
                }).empty();
    };
    CHECK(!refuses(cells(true)));
    CHECK(refuses(sample_data<double>({2000, 40})));

    Tensor<double> wide = Tensor<double>::sparse({rows, 5000});
    for (size_t i = 0; i < rows; ++i) wide.add(Shape{i, i % 5000}, 1);
    CHECK(refuses(Data<double>(wide)));

    Tensor<double> with_a_giant = cells(false).values;
    with_a_giant.values[0] = 1000;
    CHECK(refuses(Data<double>(with_a_giant)));
}

TEST_CASE("refuses a prox that is more than a budget, with the reason") {
    require_refusal([] { Scenario{.proxes = {"simplex"}, .start = "sampled:share=0.5"}.run(); },
                    "block 1's prox");
}

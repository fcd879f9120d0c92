#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// With the mean squared difference over the cells that both samples have, by a loop over all pairs.
Dense plain_laplacian(const Tensor<double>& cells, size_t mode, size_t count) {
    const size_t size = cells.shape[mode];
    std::vector<std::vector<double>> samples(size);
    for (size_t k = 0; k < cells.values.size(); ++k)
        samples[cells.cell_of(k)[mode]].push_back(cells.values[k]);
    Dense laplacian(size, size);
    for (size_t i = 0; i < size; ++i) {
        std::vector<std::pair<double, size_t>> others;
        for (size_t j = 0; j < size; ++j) {
            double squares = 0, shared = 0;
            for (size_t p = 0; p < samples[i].size(); ++p) {
                if (std::isnan(samples[i][p] - samples[j][p])) continue;
                squares += std::pow(samples[i][p] - samples[j][p], 2);
                ++shared;
            }
            if (j != i && shared > 0) others.emplace_back(squares / shared, j);
        }
        std::ranges::sort(others);
        for (size_t k = 0; k < count; ++k)
            laplacian(i, others[k].second) = laplacian(others[k].second, i) = -1;
    }
    for (size_t i = 0; i < size; ++i) laplacian(i, i) = census(std::as_const(laplacian).row(i)).magnitude;
    return laplacian;
}

// The gradient at the identity is L.
Dense laplacian_of(Choice choice, const Data<double>& data, size_t mode) {
    const size_t size = data.shape[mode];
    choice.options.at("weight") = 1;
    const auto term = plugins().make<losses::AnyTerm, double>(Kind::term, choice);
    term->check({data, {size, size}, mode});
    term->load({data, {size, size}, mode});
    Dense laplacian;
    term->gradient(linalg::identity<double>(size), laplacian);
    return laplacian;
}

Dense laplacian_from_file(const Dense& matrix) {
    const DraftFolder folder(std::filesystem::temp_directory_path() / "blockprox-graph");
    const Path file = folder.path() / "graph.npy";
    write_npy(file, {matrix.rows(), matrix.cols()}, matrix.values());
    return laplacian_of({"graph", {{"file", file.string()}}}, sample_data<double>({3, 4}), 0);
}

}  // namespace

TEST_CASE("conforms") { require_conformance("graph"); }

TEST_CASE("joins the nearest samples of any mode, whatever the storage and the gaps") {
    using enum Preparation::Storage;
    for (const Shape& shape : {Shape{70, 31}, Shape{9, 8, 7}}) {
        for (const double gaps : {0.0, 0.2}) {
            Tensor<double> cells = Tensor<double>::dense(shape);
            Random random(3);
            for (double& value : cells.values)
                value = random.uniform() < gaps ? not_a_number : random.uniform();
            for (const Preparation& how :
                 {Preparation{.storage = dense, .missing = Preparation::Missing::mask},
                  Preparation{.storage = sparse, .missing = Preparation::Missing::mask},
                  Preparation{.missing = Preparation::Missing::unlisted}}) {
                Names notes;
                const bool is_listed = how.missing == Preparation::Missing::unlisted;
                const PreparedData prepared(is_listed ? Input(cells.to_sparse()) : Input(cells), how,
                                            Precision::float64, notes);
                for (size_t mode = 0; mode < shape.size(); ++mode)
                    CHECK(mismatch(
                              laplacian_of("graph:neighbours=3", std::get<Data<double>>(prepared.data), mode),
                              plain_laplacian(cells, mode, 3)) == 0);
            }
        }
    }
}

TEST_CASE("cells that groups hide have no say") {
    Tensor<double> cells = Tensor<double>::from(uniform_matrix(40, 30, 1, 0.1));
    Names notes;
    const PreparedData prepared(Input(cells), {.holdout = 0.2, .holdout_by = Preparation::HoldoutBy::groups},
                                Precision::float64, notes);
    const auto& data = std::get<Data<double>>(prepared.data);
    for (size_t k = 0; k < cells.values.size(); ++k)
        if (data.hidden_groups.value().hides(cells.cell_of(k), 0)) cells.values[k] = not_a_number;
    CHECK(mismatch(laplacian_of("graph", data, 0), plain_laplacian(cells, 0, 5)) == 0);
}

TEST_CASE("a file may hold weights, or a Laplacian of either kind") {
    const Dense path{{2, -2, 0}, {-2, 3, -1}, {0, -1, 1}};
    CHECK(mismatch(laplacian_from_file(path), path) == 0);
    CHECK(mismatch(laplacian_from_file({{9, 2, 0}, {2, 9, 1}, {0, 1, 9}}), path) == 0);
    CHECK(mismatch(laplacian_from_file({{0, 4, 0}, {0, 0, 1}, {0, 1, 0}}), path) == 0);
    const double edge = -std::sqrt(0.5);
    const Dense normalised{{1, edge, 0}, {edge, 1, edge}, {0, edge, 1}};
    CHECK(mismatch(laplacian_from_file(normalised), normalised) < 1e-15);
}

TEST_CASE("refuses a file that is no graph on the rows") {
    require_refusal([] { laplacian_from_file({{0, 1}, {1, 0}}); }, "a graph on 3 rows is 3x3");
    require_refusal([] { laplacian_from_file({{0, 1, -1}, {1, 0, 0}, {-1, 0, 0}}); }, "both signs");
    require_refusal([] { laplacian_from_file({{0, -1, 0}, {-1, 0, 0}, {0, 0, 0}}); }, "is no Laplacian");
    require_refusal([] { laplacian_from_file({{1, -1, 0}, {-2, 2, 0}, {0, 0, 0}}); }, "not symmetric");
    require_refusal([] { laplacian_from_file(Dense(3, 3)); }, "has no edges");
    require_refusal([] { laplacian_of("graph", sample_data<double>({4, 9}), 0); },
                    "too few for 5 neighbours");
}

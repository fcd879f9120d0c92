#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

template <class Real>
constexpr double tolerance = std::is_same_v<Real, float> ? 2e-5 : 1e-13;

// Values that float32 holds exactly.
Dense sample(size_t rows, size_t cols, std::uint64_t seed) {
    return cast<double>(cast<float>(uniform_matrix(rows, cols, seed)));
}

constexpr std::array<size_t, 12> awkward_sizes{1, 2, 3, 7, 8, 9, 15, 17, 33, 257, 8191, 20'011};

}  // namespace

TEST_CASE("a copy keeps the stamp, and a write changes it") {
    Dense a(2, 2);
    const Dense b = a;
    CHECK(a.stamp() == b.stamp());
    CHECK(std::as_const(a)(0, 0) == 0);
    CHECK(a.stamp() == b.stamp());
    a(0, 0) = 1;
    CHECK(a.stamp() != b.stamp());
    a = b;
    CHECK(std::as_const(a)(0, 0) == 0);
}

TEST_CASE("a cache recomputes only what it has dropped") {
    Cache<int> cache(2);
    int computed = 0;
    for (const std::uint64_t word : {1, 2, 1, 3, 1, 2})
        CHECK(cache.get(Key().add(word), [&](int& value) { value = static_cast<int>(word), ++computed; }) ==
              word);
    CHECK(computed == 4);
}

TEST_CASE("random numbers are SplitMix64's, on any machine") {
    CHECK(scramble(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF);
    Random stepped(5);
    Random skipped(5);
    for (int i = 0; i < 7; ++i) stepped.uniform();
    skipped.skip(7);
    CHECK(stepped.bits() == skipped.bits());
}

TEST_CASE_TEMPLATE("elementwise passes match plain loops", Real, float, double) {
    on_every_target([] {
        for (const size_t size : awkward_sizes) {
            const Dense x = sample(1, size, 1);
            const Dense y = sample(1, size, 2);
            const Matrix<Real> a = cast<Real>(x);
            const Matrix<Real> b = cast<Real>(y);
            CHECK(dot(a, b) == doctest::Approx(twin::product(x, twin::transpose(y))(0, 0)).epsilon(1e-12));
            CHECK(std::sqrt(squared_distance(a, b)) ==
                  doctest::Approx(twin::frobenius_norm(twin::combine(1, x, -1, y))).epsilon(1e-12));
            CHECK(census(a).least == std::ranges::min(x.values()));
            CHECK(census(a).greatest == std::ranges::max(x.values()));

            Dense stepped = twin::combine(1.5, x, -0.75, y);
            for (double& entry : stepped.values()) entry = std::max(0.0, entry);
            Matrix<Real> out;
            const size_t nonzeros =
                take_step(out, a, {.previous = &b, .inertia = 0.5, .gradient = &b, .rate = 0.25, .lower = 0});
            CHECK(mismatch(out, stepped) < tolerance<Real>);
            CHECK(nonzeros == size - std::ranges::count(stepped.values(), 0));

            Dense shrunk = x;
            for (double& entry : shrunk.values()) {
                entry = std::clamp(std::copysign(std::max(0.0, std::abs(entry) - 0.125), entry), -0.5, 0.75);
                if (std::abs(entry) <= 0.25) entry = 0;
            }
            out = a;
            CHECK(threshold(out, {.shrink = 0.125, .lower = -0.5, .upper = 0.75, .cut = 0.25}) ==
                  census(shrunk).nonzeros);
            CHECK(mismatch(out, shrunk) < tolerance<Real>);
        }
    });
}

TEST_CASE("clipping does not hide NaN") {
    on_every_target([] {
        Dense x{{1, not_a_number, -1}};
        take_step(x, x, {.lower = 0});
        threshold(x, {.lower = 0, .upper = 1});
        CHECK(std::isnan(census(x).magnitude));
    });
}

TEST_CASE_TEMPLATE("selection matches a full sort, with ties and zeros", Real, float, double) {
    on_every_target([] {
        for (const size_t size : awkward_sizes) {
            for (const double levels : {0.6, 1.4, 20.0, 1e6}) {
                Dense x = sample(1, size, size);
                for (double& entry : x.values()) entry = std::round(entry * levels);
                for (const size_t count :
                     {size_t{0}, size_t{1}, size / 100, size / 3, size / 2, size - 1, size + 1}) {
                    Matrix<Real> kept = cast<Real>(x);
                    keep_largest(kept.values(), count);
                    CHECK(mismatch(kept, twin::keep_largest(x, count)) == 0);
                }
            }
        }
    });
}

TEST_CASE("selection is exact at every rank, also where the sample misleads") {
    const Dense x = uniform_matrix(1, 3001, 3, 0);
    std::vector<double> sorted(x.values().begin(), x.values().end());
    std::ranges::sort(sorted, std::greater<>());
    size_t wrong = 0;
    for (size_t k = 1; k <= x.size(); ++k) wrong += kth_largest(x.values(), k) == sorted[k - 1] ? 0 : 1;
    CHECK(wrong == 0);
}

namespace {

// With either operand stored transposed, into a matrix that holds old values.
template <class Real>
void check_products(const Dense& a, const Dense& b) {
    const Dense expected = twin::product(a, b);
    const Dense expected_gram = twin::product(twin::transpose(b), b);
    const std::array stored{cast<Real>(a), cast<Real>(twin::transpose(a)), cast<Real>(b),
                            cast<Real>(twin::transpose(b))};
    on_every_target([&] {
        for (const View<Real> right : {stored[2].view(), stored[3].transposed()}) {
            for (const View<Real> left : {stored[0].view(), stored[1].transposed()}) {
                Matrix<Real> product(expected.rows(), expected.cols(), 9);
                multiply(product, left, right);
                CHECK(mismatch(product, expected) < tolerance<Real>);
            }
            Matrix<Real> out;
            gram(out, right);
            CHECK(mismatch(out, expected_gram) < tolerance<Real>);
            assign(out, right);
            CHECK(mismatch(out, b) == 0);
        }
    });
}

Dense thinned(const Dense& x, double share) { return twin::keep_largest(x, share_of(share, x.size())); }

}  // namespace

TEST_CASE_TEMPLATE("products match three plain loops", Real, float, double) {
    const std::vector<std::array<size_t, 3>> shapes{
        {1, 1, 1},     {5, 1, 3},     {1, 9, 200},    {200, 7, 1},   {13, 300, 41},  {49, 1100, 49},
        {530, 67, 17}, {20, 70, 301}, {37, 259, 128}, {150, 1, 140}, {421, 45, 133}, {131, 40, 830}};
    for (const auto [rows, depth, cols] : shapes)
        check_products<Real>(sample(rows, depth, 1), sample(depth, cols, 2));
}

TEST_CASE_TEMPLATE("products with a narrow sparse factor match three plain loops", Real, float, double) {
    for (const auto [rows, depth, cols] :
         {std::array<size_t, 3>{128, 64, 16}, {131, 1601, 49}, {1100, 65, 17}, {257, 200, 128}})
        for (const double share : {0.0, 0.25})
            check_products<Real>(sample(rows, depth, 1), thinned(sample(depth, cols, 2), share));
}

TEST_CASE_TEMPLATE("large products with a sparse factor match three plain loops", Real, float, double) {
    for (const auto [share_a, share_b] : {std::pair(0.05, 1.0), std::pair(1.0, 0.1), std::pair(0.0, 0.02)})
        check_products<Real>(thinned(sample(790, 530, 1), share_a), thinned(sample(530, 133, 2), share_b));
}

TEST_CASE_TEMPLATE("the MTTKRP matches a loop over the entries, dense and sparse", Real, float, double) {
    for (const Shape& shape : {Shape{37, 21}, Shape{9, 1, 14}, Shape{3, 8, 5, 4}, Shape{2, 3, 1, 4, 3}}) {
        for (const size_t rank : {1, 5, 17, 70}) {
            const Tensor<double> tensor = sample_data<double>(shape).values;
            Point<double> exact;
            Point<Real> factors;
            for (const size_t dimension : shape)
                factors.push_back(cast<Real>(exact.emplace_back(sample(dimension, rank, exact.size()))));
            std::vector<const Matrix<Real>*> pointers;
            for (const Matrix<Real>& factor : factors) pointers.push_back(&factor);

            const Tensor<double> model = twin::reconstruct(exact);
            Tensor<double> model_at_entries = model;
            for (size_t k = 0; k < model.values.size(); ++k)
                model_at_entries.values[k] *= tensor.values[k] == 0 ? 0 : 1;
            const double residual = squared_distance(model.to_matrix(), tensor.to_matrix());

            on_every_target([&] {
                for (const Tensor<Real>& stored : {cast<Real>(tensor), cast<Real>(tensor.to_sparse())}) {
                    Mttkrp<Real> mttkrp(stored);
                    Matrix<Real> out;
                    for (size_t mode = 0; mode < shape.size(); ++mode) {
                        mttkrp.compute(out, pointers, mode);
                        CHECK(mismatch(out, twin::mttkrp(tensor, exact, mode)) < tolerance<Real>);
                        if (!stored.is_sparse()) continue;
                        const double squares = mttkrp.compute_of_model(out, pointers, mode);
                        CHECK(mismatch(out, twin::mttkrp(model_at_entries, exact, mode)) < tolerance<Real>);
                        CHECK(squares ==
                              doctest::Approx(dot<double>(model_at_entries.values, model_at_entries.values)));
                    }
                    CHECK(mttkrp.squared_residual(pointers, Tensor<Real>::sparse(shape)) ==
                          doctest::Approx(residual));
                }
            });
        }
    }
}

TEST_CASE("the spectral norm is a tight upper bound, at any scale") {
    for (const double unit : {1e-200, 1.0, 1e200}) {
        const Dense a = uniform_matrix(30, 12, 4);
        Dense gram = twin::product(twin::transpose(a), a);
        const double spectral = unit * twin::largest_eigenvalue(gram);
        const double frobenius = unit * twin::frobenius_norm(gram);
        scale(gram, unit);
        CHECK(GramNorms<double>(Norm::spectral).of(gram) / spectral >= 1);
        CHECK(GramNorms<double>(Norm::spectral).of(gram) / spectral < 1 + 1e-6);
        CHECK(GramNorms<double>().of(gram) / frobenius == doctest::Approx(1));
    }
    CHECK(GramNorms<double>(Norm::spectral).of(Dense(3, 3)) == 0);
}

TEST_CASE("sorting by an index matches a stable sort, for any number of threads") {
    for (const size_t dimension : {7, 3000, 5'000'000}) {
        Random random(dimension);
        Buffer<Index> index(200'003);
        for (Index& entry : index) entry = static_cast<Index>(random.below(dimension));
        std::vector<Index> expected(index.size());
        std::iota(expected.begin(), expected.end(), 0);
        std::ranges::stable_sort(expected, {}, [&](Index entry) { return index[entry]; });
        for (const size_t threads : {1, 3, 0}) {
            set_thread_count(threads);
            Buffer<Index> order(index.size());
            std::iota(order.begin(), order.end(), 0);
            sort_by_index(index, dimension, order);
            CHECK(std::ranges::equal(order, expected));
        }
    }
}

TEST_CASE("sorting a sparse tensor adds up the entries of one cell") {
    Tensor<double> tensor = Tensor<double>::sparse({100'000, 2});
    for (const size_t row : {70'000, 3, 70'000, 65'539}) tensor.add(std::array<size_t, 2>{row, row % 2}, 1);
    tensor.sort_entries();
    CHECK(std::ranges::equal(tensor.indices[0], std::array<Index, 3>{3, 65'539, 70'000}));
    CHECK(std::ranges::equal(tensor.values, std::array{1.0, 1.0, 2.0}));
}

namespace {

// What one update gives entry (i, j), before any price.
double column_target(const Dense& x, const Dense& gram, const Dense& linear, size_t i, size_t j) {
    if (gram(j, j) == 0) return std::clamp(x(i, j), -0.5, 2.0);
    double pull = linear(i, j);
    for (size_t k = 0; k < x.cols(); ++k) pull -= k == j ? 0 : x(i, k) * gram(k, j);
    return std::clamp(std::copysign(std::max(0.0, std::abs(pull) - 0.25), pull) / gram(j, j), -0.5, 2.0);
}

// Returns the sum of the worths that the pass asks for.
double plain_column_pass(Dense& x, const Dense& gram, const Dense& linear, const ColumnPass& pass) {
    const auto worth = [&](double entry, size_t j) { return std::abs(entry) * std::sqrt(gram(j, j)); };
    double worths = 0;
    for (size_t i = 0; i < x.rows(); ++i) {
        for (size_t j = 0; j < x.cols(); ++j)
            if (worth(x(i, j), j) <= pass.drop_at) x(i, j) = 0;
        for (size_t update = 0; update < pass.passes * x.cols(); ++update) {
            const size_t j = update % x.cols();
            const double target = column_target(x, gram, linear, i, j);
            x(i, j) = worth(target, j) <= pass.price || (pass.on_support && x(i, j) == 0) ? 0 : target;
        }
        for (size_t j = 0; j < x.cols(); ++j)
            worths +=
                worth(pass.worths == ColumnPass::Worths::of_preview ? column_target(x, gram, linear, i, j)
                                                                    : x(i, j),
                      j);
    }
    return worths;
}

}  // namespace

TEST_CASE_TEMPLATE("the column pass matches plain loops, by rows and by columns", Real, float, double) {
    using enum ColumnPass::Worths;
    const std::array<ColumnPass, 4> passes{{{.passes = 2, .worths = of_result},
                                            {.passes = 0, .worths = of_preview},
                                            {.price = 0.3, .worths = of_preview},
                                            {.drop_at = 1, .on_support = true, .worths = of_result}}};
    for (const auto [rows, rank] : {std::pair<size_t, size_t>(1, 1), {3, 9}, {67, 1}, {33, 6}, {130, 21}}) {
        Dense other = sample(3 * rank, rank, 1);
        for (size_t i = 0; rank > 5 && i < other.rows(); ++i) other(i, 2) = other(i, rank - 1) = 0;
        const Dense gram = twin::product(twin::transpose(other), other);
        const Dense linear = twin::product(sample(rows, rank, 2), gram);
        for (const ColumnPass& pass : passes) {
            Dense expected = sample(rows, rank, 3);
            const double worths = plain_column_pass(expected, gram, linear, pass);
            on_every_target([&] {
                for (const Axis axis : {Axis::columns, Axis::rows}) {
                    const auto oriented = [&](const Dense& matrix) {
                        return axis == Axis::rows ? twin::transpose(matrix) : matrix;
                    };
                    Matrix<Real> x = cast<Real>(oriented(sample(rows, rank, 3)));
                    const Matrix<Real> oriented_linear = cast<Real>(oriented(linear));
                    ColumnUpdates<Real> updates;
                    updates.set_form(cast<Real>(gram), oriented_linear, axis, -0.5, 2, 0.25);
                    CHECK(updates.run(x, pass) == (pass.passes == 0 ? 0 : census(expected).nonzeros));
                    CHECK(mismatch(x, oriented(expected)) < tolerance<Real>);
                    CHECK(census(updates.worths()).magnitude == doctest::Approx(worths));
                }
            });
        }
    }
}

TEST_CASE_TEMPLATE("the product with a tall sparse matrix has the same bits, scattered or gathered", Real,
                   float, double) {
    Tensor<double> tall = Tensor<double>::sparse({70'000, 40});
    Random random(1);
    for (size_t i = 0; i < tall.shape[0]; i += 1 + random.below(2))
        tall.add(Shape{i, random.below(40)}, random.uniform());
    const Tensor<Real> data = cast<Real>(Tensor<double>(tall));
    for (const size_t rank : {3, 37}) {
        const Dense first = uniform_matrix(tall.shape[0], rank, 2, 0);
        Dense expected(40, rank);
        for (size_t k = 0; k < tall.values.size(); ++k)
            for (size_t r = 0; r < rank; ++r)
                expected(tall.indices[1][k], r) += tall.values[k] * first(tall.indices[0][k], r);
        const Matrix<Real> factor = cast<Real>(first);
        on_every_target([&] {
            std::array<Matrix<Real>, 3> found;
            for (size_t next = 0; const size_t count : {1, 3, 5}) {
                const ScopedThreadCount threads(count);
                Mttkrp<Real>(data).compute(found[next++],
                                           std::array<const Matrix<Real>*, 2>{&factor, nullptr}, 1);
            }
            CHECK(mismatch(found[0], expected) < tolerance<Real>);
            for (const size_t other : {1, 2}) CHECK(mismatch(found[other], cast<double>(found[0])) == 0);
        });
    }
}

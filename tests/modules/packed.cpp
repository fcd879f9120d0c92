// Packed tensors, against plain ones.
#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

using Packed = Tensor<double>::Packed;

// Its values are whole multiples of `unit`, which decides how narrow they are kept.
Tensor<double> sparse_tensor(const Shape& shape, size_t entries, double unit, Random& random) {
    Tensor<double> tensor = Tensor<double>::sparse(shape);
    Shape cell(shape.size());
    for (size_t k = 0; k < entries; ++k) {
        for (size_t mode = 0; mode < shape.size(); ++mode) cell[mode] = random.below(shape[mode]);
        tensor.add(cell, unit * static_cast<double>(1 + random.below(9)));
    }
    return tensor;
}

// With no room, every chunk waits in the temporary file.
Packed::Allowance allowance(bool has_room) { return Packed::Allowance(has_room ? 1e9 : 1); }

bool are_equal(const Tensor<double>& a, const Tensor<double>& b) {
    return a.shape == b.shape && std::ranges::equal(a.values, b.values) &&
           std::ranges::equal(a.indices, b.indices, std::ranges::equal);
}

}  // namespace

TEST_CASE_TEMPLATE("products are those of a loop over the entries", Real, float, double) {
    Random random(1);
    // Rows in several panels, columns that are scattered, tensors, and slices that are cut into tiles.
    for (const Shape& shape :
         {Shape{60, 3000}, Shape{900, 40}, Shape{30, 50, 20}, Shape{9, 8, 11, 30}, Shape{5, 90, 100}})
        for (const double unit : {1.0, 300.0, 0.25, 0.1}) {
            Tensor<double> plain = sparse_tensor(shape, 20'000, unit, random);
            plain.sort_entries();
            const size_t rank = 1 + random.below(40);
            Point<double> factors;
            Point<Real> own;
            for (const size_t length : shape) {
                own.push_back(cast<Real>(uniform_matrix(length, rank, random.bits())));
                factors.push_back(cast<double>(own.back()));
            }
            std::vector<const Matrix<Real>*> pointers;
            for (const Matrix<Real>& factor : own) pointers.push_back(&factor);
            for (size_t mode = 0; mode < shape.size(); ++mode) {
                const Dense expected = twin::mttkrp(plain.to_dense(), factors, mode);
                on_every_target([&] {
                    for (const Tensor<double>& stored : {plain, plain.to_dense()}) {
                        const auto packed = Tensor<Real>::of(Packed::of(stored, allowance(mode % 2 == 0)));
                        Matrix<Real> found;
                        Mttkrp<Real>(packed).compute(found, pointers, mode);
                        CHECK(mismatch(found, expected) < (std::is_same_v<Real, float> ? 1e-4 : 1e-12));
                    }
                });
            }
        }
}

TEST_CASE("products with long slices have the same bits wherever the chunks are") {
    Random random(3);
    // The first has two stretches of rows. Only the chunks of its last rows need doubles.
    for (const Shape& shape : {Shape{2100, 8300}, Shape{3, 70'001}}) {
        Tensor<double> plain = Tensor<double>::from(Dense(shape[0], shape[1], 1.0));
        for (double& value : plain.values) value = static_cast<double>(random.below(200));
        plain.values[plain.values.size() - 1] = 0.1;
        const Point<double> factors{uniform_matrix(shape[0], 3, 1), uniform_matrix(shape[1], 3, 2)};
        const std::vector pointers{factors.data(), factors.data() + 1};
        const auto held = Tensor<double>::of(Packed::of(plain, allowance(true)));
        const auto waiting = Tensor<double>::of(Packed::of(plain, allowance(false)));
        for (const size_t mode : {0, 1}) {
            Dense expected, from_memory, from_file;
            Mttkrp<double>(plain).compute(expected, pointers, mode);
            Mttkrp<double>(held).compute(from_memory, pointers, mode);
            Mttkrp<double>(waiting).compute(from_file, pointers, mode);
            CHECK(mismatch(from_memory, expected) < 1e-12);
            CHECK(mismatch(from_file, from_memory) == 0);
        }
    }
}

TEST_CASE("factors too large to pad give the products of a loop over the entries") {
    Random random(4);
    constexpr size_t rank = 37;
    for (const Shape& shape :
         {Shape{60'000, 500}, Shape{60'000, 9000}, Shape{7, 60'000, 5}, Shape{4, 3, 5, 60'000}}) {
        Tensor<double> plain = sparse_tensor(shape, 3000, 1, random);
        Shape last_cell = shape;
        for (size_t& index : last_cell) --index;
        plain.add(last_cell, 1);
        plain.sort_entries();
        Point<double> factors;
        for (const size_t length : shape) factors.push_back(uniform_matrix(length, rank, random.bits()));
        std::vector<const Dense*> pointers;
        for (const Dense& factor : factors) pointers.push_back(&factor);
        const auto packed = Tensor<double>::of(Packed::of(plain, allowance(true)));
        for (size_t mode = 0; mode < shape.size(); ++mode) {
            Dense expected(shape[mode], rank, 0.0), found;
            plain.for_each_entry([&](std::span<const size_t> cell, double value) {
                for (size_t k = 0; k < rank; ++k) {
                    double term = value;
                    for (size_t other = 0; other < shape.size(); ++other)
                        if (other != mode) term *= factors[other](cell[other], k);
                    expected(cell[mode], k) += term;
                }
            });
            on_every_target([&] {
                Mttkrp<double>(packed).compute(found, pointers, mode);
                CHECK(mismatch(found, expected) < 1e-12);
            });
        }
    }
}

TEST_CASE("a late value that is negative or needs more digits is noticed") {
    for (const double first : {1.0, 0.5, 0.1})
        for (const double last : {2.0, -2.0, 0.3}) {
            Tensor<double> plain = Tensor<double>::from(Dense(40, 50, first));
            plain.values[1999] = last;
            const Packed::Shared packed = Packed::of(plain, allowance(true));
            CHECK(are_equal(packed->whole<double>(), plain));
            CHECK(packed->summary().negatives == (last < 0 ? 1 : 0));
        }
}

TEST_CASE("a pile makes the chunks that sorting in memory makes") {
    Random random(2);
    for (const Shape& shape : {Shape{3, 50'000}, Shape{5000, 100'000}, Shape{40, 30, 20}}) {
        Packed::Pile pile;
        Tensor<double> all = Tensor<double>::sparse(shape);
        for (const size_t entries : {7000, 0, 256, 1, 12'000}) {
            Tensor<double> batch = sparse_tensor(shape, entries, 0.1, random);
            batch.for_each_entry([&](std::span<const size_t> cell, double value) { all.add(cell, value); });
            for (Buffer<Index>& indices : batch.indices)
                for (Index& index : indices) ++index;
            pile.add(batch);
        }
        all.sort_entries();
        const Packed::Shared piled = pile.packed(shape, Shape(shape.size(), 1), allowance(false));
        CHECK(are_equal(Tensor<double>::of(piled).slab(0, shape[0]), all));
        CHECK(piled->checksum() == Packed::of(all, allowance(true))->checksum());
    }
}

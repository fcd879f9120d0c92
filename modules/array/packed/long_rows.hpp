// Include this after chunk.hpp.
#pragma once

namespace blockprox {

// A dense packed tensor as a matrix with a row for each slice.
class PackedTensor::Store::LongRows {
public:
    // Up to this length, a chunk has rows enough for a product of its own.
    static constexpr size_t longest_by_chunks = 8192;

    inline explicit LongRows(const PackedTensor& tensor)
        : tensor_(tensor), length_(tensor.entries() / tensor.shape_[0]) {}

    template <class Real>
    void multiply(Real* out, View<Real> other, bool transposed) const;

private:
    template <class Real>
    void add_product(Real* out, size_t top, size_t rows, View<Real> other, bool transposed) const;
    template <class Real>
    View<Real> read_tile(size_t top, size_t rows, size_t left, size_t cols, Real* room) const;
    void announce(size_t top, size_t bottom) const;

    const PackedTensor& tensor_;
    size_t length_;
};

}  // namespace blockprox

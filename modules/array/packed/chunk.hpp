// How the chunks of a packed tensor are laid out and kept. Include <mutex> and the kernels before the
// module's declaration, and this after it.
#pragma once

namespace blockprox {

// A dense chunk is its values. The entries of a sparse one go by panels of the second mode, and within each
// by rows, so that a product keeps a panel's part of the factor in the cache. Its bytes are where each row
// of each panel starts, the indices of each mode but the first, and the values.
struct PackedTensor::Chunk {
    size_t rows = 0;
    size_t entries = 0;
    size_t panels = 0;
    kernels::Item item = kernels::Item::f64;
    size_t bytes = 0;
    // Empty if they are in the file.
    Buffer<std::byte> held;
    size_t offset = 0;
};

struct PackedTensor::Store {
    class LongRows;

    std::vector<Chunk> chunks;
    std::optional<TemporaryFile> file;

    // Of each chunk, until all are packed.
    std::vector<std::pair<ValueSummary, Checksum>> summaries;

    std::recursive_mutex turn;
    std::tuple<std::optional<Tensor<float>>, std::optional<Tensor<double>>> wholes;
    std::vector<IndexSums> sums_by_index;
    std::map<size_t, Shared> reordered;
};

// A chunk whose bytes are at hand.
class PackedTensor::OpenChunk {
public:
    // It reads them into scratch memory if need be, so it must end before any older Workspace.
    OpenChunk(const PackedTensor& tensor, size_t index);
    // For bytes that are being written.
    OpenChunk(const Shape& shape, const Chunk& chunk, const std::byte* bytes);

    static kernels::Item item_for(size_t dimension);
    // Where the indices of a mode begin, or for the mode past the last, the values.
    inline size_t section(size_t mode) const { return sections_[mode]; }

    inline const Chunk& chunk() const { return chunk_; }
    inline const Index* starts(size_t panel) const {
        return reinterpret_cast<const Index*>(bytes_) + panel * chunk_.rows;
    }
    inline const std::byte* values(size_t first) const {
        return bytes_ + section(shape_.size()) + first * kernels::bytes_of(chunk_.item);
    }
    // Has the memory fetch those entries while others are at work.
    void prefetch(size_t first, size_t count) const;
    void widen_indices(size_t mode, size_t first, size_t count, Index* out) const;
    // Puts the entries of a row into `out` from `position` on, as its slice `slice`, and returns their
    // number.
    template <class Real>
    size_t copy_row(size_t row, Tensor<Real>& out, size_t slice, size_t position) const;

private:
    const Shape& shape_;
    const Chunk& chunk_;
    Workspace<std::byte> room_;
    const std::byte* bytes_;
    std::array<size_t, max_order + 1> sections_{};
};

}  // namespace blockprox

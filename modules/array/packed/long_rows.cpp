// The products of a dense packed tensor whose slices are long. A chunk then has so few rows that a product
// with it alone would spend its time on the other factor, so the work goes by tiles that cut across the
// chunks.
module;

#include <mutex>

#include "kernels/kernels.hpp"

module blockprox.array;

#include "packed/chunk.hpp"
#include "packed/long_rows.hpp"

namespace blockprox {
namespace {

constexpr size_t tile_height = 128, tile_width = 2048;
// Rows that lie a power of two apart would share a set of the cache.
constexpr size_t tile_stride = tile_width + 16;
// A stretch of rows is finished before the next is begun, so that the temporary file is read in order.
constexpr size_t cells_in_a_stretch = 1 << 24;
// The same for any number of threads, since it decides the order of the sums.
constexpr size_t least_tasks = 16;

// The part-th of `parts` nearly equal parts.
std::pair<size_t, size_t> part_of(size_t size, size_t part, size_t parts) {
    return {part * size / parts, (part + 1) * size / parts};
}

}  // namespace

template <class Real>
void PackedTensor::Store::LongRows::multiply(Real* out, View<Real> other, bool transposed) const {
    const size_t rows = tensor_.shape_[0];
    const size_t stretches = divide_up(rows, std::max(2 * tile_height, cells_in_a_stretch / length_));
    std::fill_n(out, (transposed ? length_ : rows) * other.cols, Real{0});
    for (size_t stretch = 0; stretch < stretches; ++stretch) {
        const auto [top, bottom] = part_of(rows, stretch, stretches);
        announce(top, std::min(rows, bottom + (bottom - top)));
        transposed ? add_product(out, top, bottom - top, other.row_range(top, bottom), true)
                   : add_product(out + top * other.cols, top, bottom - top, other, false);
    }
}

// A task has the rows of `out` that belong to one line of tiles, and one band of the tiles along that line.
template <class Real>
void PackedTensor::Store::LongRows::add_product(Real* out, size_t top, size_t rows, View<Real> other,
                                                bool transposed) const {
    const size_t rank = other.cols;
    const size_t down = divide_up(rows, tile_height), across = divide_up(length_, tile_width);
    const size_t kept = transposed ? length_ : rows;
    const size_t lines = transposed ? across : down, steps = transposed ? down : across;
    const size_t bands = std::min(steps, divide_up(least_tasks, lines));
    const Workspace<Real> later_bands((bands - 1) * kept * rank);
    std::fill_n(later_bands.data(), (bands - 1) * kept * rank, Real{0});
    each_of(lines * bands, [&](size_t task) {
        const size_t line = task / bands, band = task % bands;
        const auto [first, last] = part_of(kept, line, lines);
        const size_t size = (last - first) * rank;
        Real* const sums = (band == 0 ? out : &later_bands[(band - 1) * kept * rank]) + first * rank;
        const Workspace<Real> tile(tile_height * tile_stride), part(size);
        for (auto [step, end] = part_of(steps, band, bands); step < end; ++step) {
            const auto [from, to] = part_of(other.rows, step, steps);
            const View<Real> cells =
                transposed ? read_tile(top + from, to - from, first, last - first, tile.data()).transposed()
                           : read_tile(top + first, last - first, from, to - from, tile.data());
            blockprox::multiply(part.data(), cells, other.row_range(from, to));
            std::transform(sums, sums + size, part.data(), sums, std::plus());
        }
    });
    for (size_t band = 1; band < bands; ++band)
        std::transform(out, out + kept * rank, &later_bands[(band - 1) * kept * rank], out, std::plus());
}

template <class Real>
View<Real> PackedTensor::Store::LongRows::read_tile(size_t top, size_t rows, size_t left, size_t cols,
                                                    Real* room) const {
    const Store& store = *tensor_.store_;
    const Workspace<std::byte> from_file(cols * sizeof(double));
    for (size_t row = top, index = tensor_.chunk_of(top); row < top + rows; ++row) {
        if (row == tensor_.cuts_[index + 1]) ++index;
        const Chunk& chunk = store.chunks[index];
        const size_t item_bytes = kernels::bytes_of(chunk.item);
        const size_t offset = ((row - tensor_.cuts_[index]) * length_ + left) * item_bytes;
        if (chunk.held.empty())
            store.file.value().read(chunk.offset + offset, {from_file.data(), cols * item_bytes});
        kernels::table<Real>().widen(chunk.held.empty() ? from_file.data() : chunk.held.data() + offset, cols,
                                     chunk.item, room + (row - top) * tile_stride);
    }
    return {room, rows, cols, tile_stride};
}

void PackedTensor::Store::LongRows::announce(size_t top, size_t bottom) const {
    const Store& store = *tensor_.store_;
    for (size_t index = tensor_.chunk_of(top); index <= tensor_.chunk_of(bottom - 1); ++index)
        if (const Chunk& chunk = store.chunks[index]; chunk.held.empty())
            store.file.value().announce(chunk.offset, chunk.bytes);
}

template void PackedTensor::Store::LongRows::multiply(float*, View<float>, bool) const;
template void PackedTensor::Store::LongRows::multiply(double*, View<double>, bool) const;

}  // namespace blockprox

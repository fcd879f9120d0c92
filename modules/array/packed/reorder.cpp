// Taking some of a packed tensor's indices, and putting another mode first.
module;

#include <mutex>

#include "kernels/kernels.hpp"

module blockprox.array;

#include "packed/chunk.hpp"

namespace blockprox {
namespace {

Shape with_first(Shape shape, size_t mode) {
    std::rotate(shape.begin(), shape.begin() + mode, shape.begin() + mode + 1);
    return shape;
}

// The entries of each index keep their order, so a counting sort leaves them all in row-major order.
void lead_sparse(const Tensor<double>& from, size_t mode, size_t first_slice, Tensor<double>& out) {
    const Buffer<Index>& leading = from.indices[mode];
    std::vector<Index> begins(from.shape[mode] + 1);
    for (const Index index : leading) ++begins[size_t{index} + 1];
    std::partial_sum(begins.begin(), begins.end(), begins.begin());
    const auto arrange = [&]<class T>(const Buffer<T>& items, Buffer<T>& sorted, T shift) {
        std::vector<Index> next = begins;
        for (size_t k = 0; k < items.size(); ++k) sorted[next[leading[k]]++] = items[k] + shift;
    };
    parallel_for(from.order() + 1, [&](size_t part) {
        if (part == from.order())
            arrange(from.values, out.values, 0.0);
        else if (part != mode)
            arrange(from.indices[part], out.indices[part < mode ? part + 1 : part],
                    static_cast<Index>(part == 0 ? first_slice : 0));
        for (size_t i = 0; part == mode && i < from.shape[mode]; ++i)
            std::fill(out.indices[0].data() + begins[i], out.indices[0].data() + begins[i + 1], i);
    });
}

void lead_dense(const Tensor<double>& from, size_t mode, Tensor<double>& out) {
    const size_t length = from.shape[mode];
    const auto before = static_cast<size_t>(cell_count(std::span(from.shape).first(mode)));
    const auto run = static_cast<size_t>(cell_count(std::span(from.shape).subspan(mode + 1)));
    constexpr size_t side = 16;
    parallel_tiles(length, side, [&](size_t begin, size_t end) {
        for (size_t b = 0; b < before; ++b)
            for (size_t i = begin; i < end; ++i)
                for (size_t k = 0; k < run; ++k)
                    out.values[(i * before + b) * run + k] = from.values[(b * length + i) * run + k];
    });
}

}  // namespace

auto PackedTensor::taken(size_t mode, std::span<const size_t> kept) const -> Shared {
    if (mode == 0) return taken_slices(kept);
    Shape shape = shape_;
    shape[mode] = kept.size();
    return changed(shape, [&](Tensor<double>& slab, size_t) { slab.take(mode, kept); });
}

auto PackedTensor::taken_slices(std::span<const size_t> kept) const -> Shared {
    Shape shape = shape_;
    shape[0] = kept.size();
    const auto of_zeros = is_sparse_ ? 0 : static_cast<size_t>(cell_count(std::span(shape).subspan(1)));
    std::vector<size_t> before{0};
    for (const size_t slice : kept)
        before.push_back(before.back() + (slice < shape_[0]
                                              ? entries_before_[slice + 1] - entries_before_[slice]
                                              : of_zeros));
    const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
        size_for(end - begin, before[end] - before[begin], slab);
        if (!is_sparse_) std::ranges::fill(slab.values, 0);
        // In the order of the chunks, so that each is opened once.
        Shape order(end - begin);
        std::iota(order.begin(), order.end(), begin);
        std::ranges::sort(order, {}, [&](size_t k) { return kept[k]; });
        for (auto k = order.begin(); k != order.end() && kept[*k] < shape_[0];) {
            const size_t chunk = chunk_of(kept[*k]);
            const OpenChunk open(*this, chunk);
            for (; k != order.end() && kept[*k] < cuts_[chunk + 1]; ++k)
                open.copy_row(kept[*k] - cuts_[chunk], slab, *k - begin, before[*k] - before[begin]);
        }
    };
    return read_from(shape, is_sparse_ ? sparse_cuts(before) : dense_cuts(shape), read, allowance_);
}

auto PackedTensor::led_by(size_t mode) const -> Shared {
    const std::scoped_lock mine(store_->turn);
    Shared& kept = store_->reordered[mode];
    if (!kept) kept = reordered(mode);
    return kept;
}

// Groups of slices are reordered in memory, each into a piece, and the pieces are joined slice by slice.
auto PackedTensor::reordered(size_t mode) const -> Shared {
    const Shape shape = with_first(shape_, mode);
    std::vector<size_t> before{0};
    for (size_t i = 0; is_sparse_ && i < shape[0]; ++i)
        before.push_back(before.back() + static_cast<size_t>(sums_by_index(mode).entries[i]));
    const Shape cuts = is_sparse_ ? sparse_cuts(before) : dense_cuts(shape);

    constexpr double bytes_for_an_entry = 400;
    const auto group =
        static_cast<size_t>(std::clamp(allowance_.bytes() / bytes_for_an_entry, 0x1p16, 0x1p21));
    std::vector<std::shared_ptr<PackedTensor>> pieces;
    Tensor<double> slices, led;
    for (size_t chunk = 0; chunk < chunks();) {
        const size_t first = cuts_[chunk];
        do ++chunk;
        while (chunk < chunks() && entries_before_[cuts_[chunk + 1]] - entries_before_[first] <= group);
        unpack(first, cuts_[chunk], slices);
        size_for(0, slices.values.size(), led);
        led.shape = is_sparse_ ? shape : with_first(slices.shape, mode);
        is_sparse_ ? lead_sparse(slices, mode, first, led) : lead_dense(slices, mode, led);
        const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
            slab = led.slab(begin, end);
        };
        pieces.push_back(read_from(led.shape, cuts, read, allowance_));
        // There are too many pieces for each to keep a count of each slice.
        pieces.back()->entries_before_ = std::vector<size_t>();
    }
    slices = led = {};

    const auto join = [&](size_t begin, size_t end, Tensor<double>& slab) {
        const auto first_of = [&](size_t slice) {
            return is_sparse_ ? before[slice] - before[begin] : (slice - begin) * (entries() / shape[0]);
        };
        size_for(0, begin < end ? first_of(end) : 0, slab);
        slab.shape = shape;
        slab.shape[0] = end - begin;
        Shape next;
        for (size_t slice = begin; slice < end; ++slice) next.push_back(first_of(slice));
        for (const auto& piece : pieces) {
            const OpenChunk open(*piece, piece->chunk_of(begin));
            for (size_t row = 0; row < next.size(); ++row)
                next[row] += open.copy_row(row, slab, row, next[row]);
        }
    };
    return read_from(shape, cuts, join, allowance_);
}

}  // namespace blockprox

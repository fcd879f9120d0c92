// From the slices of a plain tensor to a chunk, and back.
module;

#include <mutex>

#include "kernels/kernels.hpp"

module blockprox.array;

#include "packed/chunk.hpp"

namespace blockprox {
namespace {

using kernels::Item;

constexpr size_t cache_line = 64;

// A panel's part of a factor fits the second-level cache, unless the rows would be cut too short for that.
size_t panels_for(const Tensor<double>& slab) {
    constexpr size_t columns_in_cache = 1024;
    constexpr size_t shortest_run = 32;
    if (slab.order() > 2) return 1;
    return std::clamp<size_t>(slab.values.size() / std::max<size_t>(1, slab.shape[0]) / shortest_run, 1,
                              std::max<size_t>(1, divide_up(slab.shape[1], columns_in_cache)));
}

Item narrowest(const Census& census, const kernels::ValueFacts& facts) {
    const bool are_counts = facts.fractions == 0 && facts.negatives == 0;
    if (are_counts && census.greatest <= std::numeric_limits<std::uint8_t>::max()) return Item::u8;
    if (are_counts && census.greatest <= std::numeric_limits<std::uint16_t>::max()) return Item::u16;
    return facts.doubles == 0 ? Item::f32 : Item::f64;
}

// For each row and each panel, in that order, its first entry; and then the end.
void find_runs(const Tensor<double>& slab, size_t panels, Index* runs) {
    const size_t width = divide_up(slab.shape[1], panels);
    const Buffer<Index>&rows = slab.indices[0], &columns = slab.indices[1];
    for (size_t row = 0, k = 0; row < slab.shape[0]; ++row) {
        const size_t end = std::upper_bound(rows.begin() + k, rows.end(), row) - rows.begin();
        for (size_t panel = 0; panel < panels; ++panel) {
            k = std::lower_bound(columns.begin() + k, columns.begin() + end, panel * width) - columns.begin();
            *runs++ = static_cast<Index>(k);
        }
        k = end;
    }
    *runs = static_cast<Index>(slab.values.size());
}

}  // namespace

PackedTensor::OpenChunk::OpenChunk(const Shape& shape, const Chunk& chunk, const std::byte* bytes)
    : shape_(shape),
      chunk_(chunk),
      room_(bytes == nullptr ? chunk.bytes : 0),
      bytes_(bytes == nullptr ? room_.data() : bytes) {
    if (chunk.panels == 0) return;
    sections_[1] = round_up((chunk.panels * chunk.rows + 1) * sizeof(Index), cache_line);
    for (size_t mode = 1; mode < shape.size(); ++mode)
        sections_[mode + 1] =
            sections_[mode] + round_up(chunk.entries * kernels::bytes_of(item_for(shape[mode])), cache_line);
}

PackedTensor::OpenChunk::OpenChunk(const PackedTensor& tensor, size_t index)
    : OpenChunk(tensor.shape_, tensor.store_->chunks[index], tensor.store_->chunks[index].held.data()) {
    if (!chunk_.held.empty() || chunk_.bytes == 0) return;
    const Store& store = *tensor.store_;
    constexpr size_t read_ahead = 3;
    for (size_t next = index + 1; next <= index + read_ahead && next < store.chunks.size(); ++next)
        if (store.chunks[next].held.empty())
            store.file.value().announce(store.chunks[next].offset, store.chunks[next].bytes);
    store.file.value().read(chunk_.offset, {room_.data(), chunk_.bytes});
}

Item PackedTensor::OpenChunk::item_for(size_t dimension) {
    return dimension <= size_t{1} << 16 ? Item::u16 : Item::u32;
}

void PackedTensor::OpenChunk::prefetch(size_t first, size_t count) const {
    const size_t end = std::min(chunk_.entries, first + count);
    for (size_t mode = 1; mode <= shape_.size(); ++mode) {
        const size_t size = kernels::bytes_of(mode < shape_.size() ? item_for(shape_[mode]) : chunk_.item);
        for (size_t at = first * size; at < end * size; at += cache_line)
            __builtin_prefetch(bytes_ + section(mode) + at);
    }
}

void PackedTensor::OpenChunk::widen_indices(size_t mode, size_t first, size_t count, Index* out) const {
    const Item item = item_for(shape_[mode]);
    kernels::table<double>().widen_indices(bytes_ + section(mode) + first * kernels::bytes_of(item), count,
                                           item, out);
}

template <class Real>
size_t PackedTensor::OpenChunk::copy_row(size_t row, Tensor<Real>& out, size_t slice, size_t position) const {
    const auto widen = kernels::table<Real>().widen;
    if (chunk_.panels == 0) {
        const size_t length = chunk_.entries / chunk_.rows;
        widen(values(row * length), length, chunk_.item, out.values.data() + position);
        return length;
    }
    size_t next = position;
    for (size_t panel = 0; panel < chunk_.panels; ++panel) {
        const size_t first = starts(panel)[row];
        const size_t count = starts(panel)[row + 1] - first;
        prefetch(first + count, count);
        widen(values(first), count, chunk_.item, out.values.data() + next);
        for (size_t mode = 1; mode < shape_.size(); ++mode)
            widen_indices(mode, first, count, out.indices[mode].data() + next);
        next += count;
    }
    std::fill(out.indices[0].data() + position, out.indices[0].data() + next, static_cast<Index>(slice));
    return next - position;
}

void PackedTensor::pack(size_t index, const Tensor<double>& slab) {
    const kernels::Table<double>& kernel = kernels::table<double>();
    const std::span<const double> values = slab.values;
    const kernels::ValueFacts facts = kernel.examine(values.data(), values.size());
    const ValueSummary summary{census(values), dot(values, values), facts.negatives, facts.fractions,
                               facts.doubles};
    Chunk& chunk = store_->chunks[index];
    chunk = {slab.shape[0], values.size(), slab.is_sparse() ? panels_for(slab) : 0,
             narrowest(summary.census, facts)};
    const size_t value_bytes = kernels::bytes_of(chunk.item);
    const OpenChunk layout(shape_, chunk, nullptr);
    chunk.bytes = layout.section(shape_.size()) + chunk.entries * value_bytes;

    const bool stays = allowance_.take(chunk.bytes);
    if (stays) chunk.held.resize(chunk.bytes);
    const Workspace<std::byte> passing(stays ? 0 : chunk.bytes);
    std::byte* const bytes = stays ? chunk.held.data() : passing.data();
    std::byte* const narrowed = bytes + layout.section(shape_.size());
    size_t* const counts = entries_before_.data() + cuts_[index] + 1;
    if (!slab.is_sparse()) {
        kernel.narrow(values.data(), values.size(), chunk.item, narrowed);
        std::fill_n(counts, chunk.rows, chunk.entries / std::max<size_t>(1, chunk.rows));
    } else {
        // The gaps between the sections are part of the checksum.
        for (size_t mode = 1; mode <= shape_.size(); ++mode)
            std::fill_n(bytes + layout.section(mode) - cache_line, cache_line, std::byte{0});
        const Workspace<Index> runs(chunk.panels * chunk.rows + 1);
        find_runs(slab, chunk.panels, runs.data());
        auto* starts = reinterpret_cast<Index*>(bytes);
        size_t next = 0;
        for (size_t panel = 0; panel < chunk.panels; ++panel) {
            for (size_t row = 0; row < chunk.rows; ++row) {
                const size_t first = runs[row * chunk.panels + panel];
                const size_t count = runs[row * chunk.panels + panel + 1] - first;
                kernel.narrow(values.data() + first, count, chunk.item, narrowed + next * value_bytes);
                for (size_t mode = 1; mode < shape_.size(); ++mode) {
                    const Item item = OpenChunk::item_for(shape_[mode]);
                    kernel.narrow_indices(slab.indices[mode].data() + first, count, item,
                                          bytes + layout.section(mode) + next * kernels::bytes_of(item));
                }
                *starts++ = static_cast<Index>(std::exchange(next, next + count));
                counts[row] += count;
            }
        }
        *starts = static_cast<Index>(next);
    }
    store_->summaries[index] = {summary, Checksum().add_bytes({bytes, chunk.bytes})};
    if (stays) return;
    {
        const std::scoped_lock mine(store_->turn);
        if (!store_->file) store_->file.emplace();
    }
    chunk.offset = store_->file.value().append({bytes, chunk.bytes});
}

template size_t PackedTensor::OpenChunk::copy_row(size_t, Tensor<float>&, size_t, size_t) const;
template size_t PackedTensor::OpenChunk::copy_row(size_t, Tensor<double>&, size_t, size_t) const;

}  // namespace blockprox

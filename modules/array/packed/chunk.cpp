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

// Measurements show at once that they need doubles, and the rest of them can then add nothing.
kernels::ValueFacts facts_of(std::span<const double> values, const Census& census) {
    constexpr size_t glance = 256;
    const auto examine = kernels::table<double>().examine;
    const kernels::ValueFacts first = examine(values.data(), std::min(glance, values.size()));
    return first.doubles > 0 && first.fractions > 0 && census.least >= 0 && !std::isnan(census.magnitude)
               ? first
               : examine(values.data(), values.size());
}

// As std::lower_bound, with no branch that the processor would guess wrong.
size_t count_below(const Index* sorted, size_t size, size_t limit) {
    size_t first = 0;
    for (; size > 1; size -= size / 2) first += sorted[first + size / 2 - 1] < limit ? size / 2 : 0;
    return first + (size == 1 && sorted[first] < limit ? 1 : 0);
}

// For each row and each panel, in that order, its first entry; and then the end.
void find_runs(const Tensor<double>& slab, size_t panels, Index* runs) {
    const size_t width = divide_up(slab.shape[1], panels);
    const Buffer<Index>&rows = slab.indices[0], &columns = slab.indices[1];
    for (size_t row = 0, k = 0; row < slab.shape[0]; ++row) {
        const size_t end = k + count_below(rows.data() + k, rows.size() - k, row + 1);
        for (size_t panel = 0; panel < panels; ++panel)
            *runs++ = static_cast<Index>(k + count_below(columns.data() + k, end - k, panel * width));
        k = end;
    }
    *runs = static_cast<Index>(slab.values.size());
}

// Narrowing all at once reads the wide items in order. Only the narrow ones are then picked out.
template <class Wide>
void put_by_panels(std::span<const Wide> items, Item item, const Index* runs, const auto& chunk,
                   const auto& narrow, std::byte* out) {
    if (chunk.panels == 1) return narrow(items.data(), items.size(), item, out);
    const size_t size = kernels::bytes_of(item);
    const Workspace<std::byte> by_rows(std::bit_ceil(items.size() * size));
    narrow(items.data(), items.size(), item, by_rows.data());
    for (size_t panel = 0; panel < chunk.panels; ++panel)
        for (const Index* run = runs + panel; run < runs + chunk.rows * chunk.panels; run += chunk.panels)
            out = std::copy(&by_rows[run[0] * size], by_rows.data() + run[1] * size, out);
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
    const Census entries = census(values);
    const kernels::ValueFacts facts = facts_of(values, entries);
    const ValueSummary summary{entries, dot(values, values), facts.negatives, facts.fractions, facts.doubles};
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
        starts[0] = 0;
        for (size_t panel = 0; panel < chunk.panels; ++panel) {
            for (size_t row = 0; row < chunk.rows; ++row, ++starts) {
                const Index* const run = &runs[row * chunk.panels + panel];
                starts[1] = starts[0] + run[1] - run[0];
                counts[row] += run[1] - run[0];
            }
        }
        put_by_panels(values, chunk.item, runs.data(), chunk, kernel.narrow, narrowed);
        for (size_t mode = 1; mode < shape_.size(); ++mode)
            put_by_panels<Index>(slab.indices[mode], OpenChunk::item_for(shape_[mode]), runs.data(), chunk,
                                 kernel.narrow_indices, bytes + layout.section(mode));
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

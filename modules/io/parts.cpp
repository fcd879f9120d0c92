// Cutting an array into slabs of its first mode, one for each rank.
module blockprox.io;

namespace blockprox {

Slices Part::of_dense(size_t dimension) const {
    if (slices) return {std::min(slices->begin, dimension), std::min(slices->end, dimension)};
    return {dimension * index / count, dimension * (index + 1) / count};
}

Slices Part::of_sparse(std::span<const size_t> entries) const {
    if (slices) return *slices;
    const size_t total = std::accumulate(entries.begin(), entries.end(), size_t{0});
    // A slice goes to the part that its middle entry falls in.
    const auto first_slice_of = [&](size_t part) {
        size_t slice = 0;
        for (size_t before = 0;
             slice < entries.size() && (2 * before + entries[slice]) * count < 2 * total * part; ++slice)
            before += entries[slice];
        return slice;
    };
    return {first_slice_of(index), index + 1 == count ? max_dimension : first_slice_of(index + 1)};
}

void SliceCounts::count(size_t slice) {
    if (slice >= counts_.capacity())
        require_memory(2.0 * static_cast<double>(slice * sizeof(size_t)), "counting the slices");
    if (slice >= counts_.size()) counts_.resize(slice + 1);
    ++counts_[slice];
}

Slices SliceCounts::share(const Part& part, size_t base) const {
    return part.of_sparse(std::span(counts_).subspan(std::min(base, counts_.size())));
}

void Array::cut_to(Slices slices) {
    const size_t total = tensor.shape.at(0);
    slab = Slab{std::min(slices.begin, total), total};
    const size_t end = std::min(slices.end, total);
    if (!tensor.packed) {
        tensor = tensor.slab(slab->first, end);
        return;
    }
    Shape kept(end - slab->first);
    std::iota(kept.begin(), kept.end(), slab->first);
    tensor.take(0, kept);
}

void Array::cut_to(const Part& part) {
    if (part.is_whole() || slab || tensor.order() == 0) return;
    if (!tensor.is_sparse()) return cut_to(part.of_dense(tensor.shape[0]));
    SliceCounts counts;
    tensor.for_each_slab([&](const Tensor<double>& some, size_t first) {
        for (const Index slice : some.indices[0]) counts.count(first + slice);
    });
    cut_to(counts.share(part));
}

}  // namespace blockprox

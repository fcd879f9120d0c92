// Sorting more entries than memory holds.
module blockprox.array;

namespace blockprox {
namespace {

// A batch is looked up by the first slice of each stretch of so many entries.
constexpr size_t stretch = 256;

// An entry is its indices and then its value.
size_t record_bytes(size_t order) { return order * sizeof(Index) + sizeof(double); }

void put_record(const Tensor<double>& entries, size_t k, std::byte* record) {
    for (size_t mode = 0; mode < entries.order(); ++mode)
        std::ranges::copy(std::as_bytes(std::span(&entries.indices[mode][k], 1)),
                          record + mode * sizeof(Index));
    std::ranges::copy(std::as_bytes(std::span(&entries.values[k], 1)),
                      record + entries.order() * sizeof(Index));
}

template <class T>
T field_of(const std::byte* record, size_t indices_before) {
    std::array<std::byte, sizeof(T)> bytes;
    std::copy_n(record + indices_before * sizeof(Index), sizeof(T), bytes.begin());
    return std::bit_cast<T>(bytes);
}

}  // namespace

size_t PackedTensor::Pile::batch_for(size_t order, const Allowance& allowance) {
    // A batch needs room to grow and to be sorted.
    constexpr double share_of_memory = 0.125;
    const double entries = share_of_memory * allowance.bytes() / static_cast<double>(record_bytes(order));
    return static_cast<size_t>(std::clamp(entries, 0x1p12, 0x1p30));
}

void PackedTensor::Pile::add(const Tensor<double>& entries) {
    if (entries.values.empty()) return;
    const Buffer<Index>& slices = entries.indices[0];
    const size_t end = size_t{*std::max_element(slices.begin(), slices.end())} + 1;
    if (end > counts_.size()) {
        require_memory(static_cast<double>(end * sizeof(size_t)), "counting the slices");
        counts_.resize(end);
    }
    for (const Index slice : slices) ++counts_[slice];
    Buffer<Index> order(slices.size());
    std::iota(order.begin(), order.end(), 0);
    sort_by_index(slices, end, order);

    constexpr size_t written_at_once = 64 * stretch;
    const size_t bytes = record_bytes(entries.order());
    std::vector<std::byte> records;
    Batch& batch = batches_.emplace_back(Batch{.entries = order.size()});
    for (size_t first = 0; first < order.size(); first += written_at_once) {
        records.resize(std::min(written_at_once, order.size() - first) * bytes);
        for (size_t k = 0; k * bytes < records.size(); ++k)
            put_record(entries, order[first + k], &records[k * bytes]);
        const size_t offset = file_.append(records);
        if (first == 0) batch.offset = offset;
    }
    for (size_t k = 0; k < order.size(); k += stretch) batch.first_slices.push_back(slices[order[k]]);
}

// In the order in which they came, so that those of one cell add up as they would in memory.
void PackedTensor::Pile::collect(size_t begin, size_t end, const Shape& bases, Tensor<double>& slab) const {
    const size_t bytes = record_bytes(slab.order());
    std::vector<std::byte> records;
    size_t next = 0;
    for (const Batch& batch : batches_) {
        const auto stretches_before = [&](size_t slice) -> size_t {
            const std::vector<Index>& firsts = batch.first_slices;
            return std::lower_bound(firsts.begin(), firsts.end(), slice) - firsts.begin();
        };
        const size_t first = (std::max<size_t>(1, stretches_before(begin)) - 1) * stretch;
        records.resize((std::min(batch.entries, stretches_before(end) * stretch) - first) * bytes);
        file_.read(batch.offset + first * bytes, records);
        for (size_t at = 0; at < records.size(); at += bytes) {
            if (const size_t slice = field_of<Index>(&records[at], 0); slice < begin || slice >= end)
                continue;
            for (size_t mode = 0; mode < slab.order(); ++mode)
                slab.indices[mode][next] =
                    field_of<Index>(&records[at], mode) - static_cast<Index>(mode == 0 ? begin : bases[mode]);
            slab.values[next++] = field_of<double>(&records[at], slab.order());
        }
    }
}

auto PackedTensor::Pile::packed(const Shape& shape, const Shape& bases, const Allowance& allowance) const
    -> Shared {
    require_memory(static_cast<double>(shape[0] * sizeof(size_t)), "counting the slices");
    std::vector<size_t> before{0};
    for (size_t slice = bases[0]; slice < bases[0] + shape[0]; ++slice)
        before.push_back(before.back() + (slice < counts_.size() ? counts_[slice] : 0));
    const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
        slab.shape = shape;
        slab.shape[0] = end - begin;
        slab.indices.resize(shape.size());
        make_room(slab, before[end] - before[begin]);
        collect(bases[0] + begin, bases[0] + end, bases, slab);
        slab.sort_entries();
    };
    Shared tensor = read_from(shape, sparse_cuts(before), read, allowance);
    if (tensor->entries() == before.back()) return tensor;
    // Some cells were listed twice, and the same cells must make the same chunks.
    Shape all(shape[0]);
    std::iota(all.begin(), all.end(), 0);
    return tensor->taken(0, all);
}

}  // namespace blockprox

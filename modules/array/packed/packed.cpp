// Making a packed tensor, and reading its slices.
module;

#include <mutex>

#include "kernels/kernels.hpp"

module blockprox.array;

#include "packed/chunk.hpp"

namespace blockprox {
namespace {

// Enough chunks to share among the threads, each small enough to be unpacked within the cache.
size_t chunk_size_for(size_t entries) { return std::clamp<size_t>(entries / 32, 1 << 12, 1 << 19); }

size_t cells_in_a_slice(const Shape& shape) {
    return static_cast<size_t>(cell_count(std::span(shape).subspan(1)));
}

template <class Real>
std::vector<size_t> entries_before_each_slice(const Tensor<Real>& sparse) {
    std::vector<size_t> before(sparse.shape[0] + 1);
    const Buffer<Index>& slices = sparse.indices[0];
    for (size_t slice = 1; slice < before.size(); ++slice)
        before[slice] =
            std::lower_bound(slices.begin() + before[slice - 1], slices.end(), slice) - slices.begin();
    return before;
}

}  // namespace

Shape PackedTensor::dense_cuts(const Shape& shape) {
    // A product on fewer rows would spend its time on the other factor.
    constexpr size_t few_rows = 32;
    constexpr size_t largest_chunk = 1 << 21;
    const size_t length = std::max<size_t>(1, cells_in_a_slice(shape));
    const size_t step = std::max(
        {chunk_size_for(shape[0] * length) / length, std::min(few_rows, largest_chunk / length), size_t{1}});
    Shape cuts{0};
    do cuts.push_back(std::min(shape[0], cuts.back() + step));
    while (cuts.back() < shape[0]);
    return cuts;
}

Shape PackedTensor::sparse_cuts(std::span<const size_t> entries_before) {
    const size_t slices = entries_before.size() - 1;
    const auto work_before = [&](size_t slice) { return slice + entries_before[slice]; };
    const size_t enough = chunk_size_for(work_before(slices));
    Shape cuts{0};
    for (size_t slice = 1; slice < slices; ++slice)
        if (work_before(slice) - work_before(cuts.back()) >= enough) cuts.push_back(slice);
    cuts.push_back(slices);
    return cuts;
}

PackedTensor::PackedTensor(Shape shape, Shape cuts, Allowance allowance)
    : shape_(std::move(shape)),
      cuts_(std::move(cuts)),
      allowance_(std::move(allowance)),
      store_(std::make_unique<Store>()) {
    check_shape(shape_);
    require_memory(static_cast<double>(shape_[0] * sizeof(size_t)), "counting the slices");
    entries_before_.resize(shape_[0] + 1);
    store_->chunks.resize(chunks());
    store_->summaries.resize(chunks());
}

PackedTensor::~PackedTensor() {
    for (const Chunk& chunk : store_->chunks) allowance_.give_back(chunk.held.size());
}

void PackedTensor::each_of(size_t count, const std::function<void(size_t)>& task) {
    if (count == 1) return task(0);
    std::vector<std::exception_ptr> faults(count);
    std::atomic<size_t> next = 0;
    parallel_for(std::min(count, thread_count()), [&](size_t) {
        for (size_t i = next++; i < count; i = next++) {
            try {
                task(i);
            } catch (...) {
                faults[i] = std::current_exception();
                next = count;
            }
        }
    });
    for (const std::exception_ptr& fault : faults)
        if (fault) std::rethrow_exception(fault);
}

auto PackedTensor::read_from(const Shape& shape, Shape cuts, const Read& read, const Allowance& allowance)
    -> std::shared_ptr<PackedTensor> {
    const FlushSubnormals exactly(false);
    const std::shared_ptr<PackedTensor> tensor(new PackedTensor(shape, std::move(cuts), allowance));
    std::vector<Tensor<double>> slabs(thread_count());
    each_of(tensor->chunks(), [&](size_t chunk) {
        Tensor<double>& slab = slabs[thread_index()];
        read(tensor->cuts_[chunk], tensor->cuts_[chunk + 1], slab);
        tensor->pack(chunk, slab);
    });
    tensor->summarise();
    return tensor;
}

void PackedTensor::summarise() {
    is_sparse_ = store_->chunks[0].panels > 0;
    std::partial_sum(entries_before_.begin(), entries_before_.end(), entries_before_.begin());
    Checksum sum;
    for (size_t chunk = 0; const auto& [own, checksum] : std::exchange(store_->summaries, {})) {
        summary_ = {summary_.census + own.census, summary_.squares + own.squares,
                    summary_.negatives + own.negatives, summary_.fractions + own.fractions,
                    summary_.doubles + own.doubles};
        sum.add(fmt::format("{} {} {}", cuts_[chunk], static_cast<int>(store_->chunks[chunk].item),
                            checksum.hex()));
        ++chunk;
    }
    // Results store this, so a change to the cuts or to the bytes of a chunk needs a migration.
    checksum_ = sum.hex();
}

template <class Real>
auto PackedTensor::of(const Tensor<Real>& plain, const Allowance& allowance) -> Shared {
    const bool is_sparse = plain.is_sparse();
    const std::vector<size_t> before = is_sparse ? entries_before_each_slice(plain) : std::vector<size_t>();
    const auto first_of = [&](size_t slice) {
        return is_sparse ? before[slice] : slice * cells_in_a_slice(plain.shape);
    };
    const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
        const size_t first = first_of(begin), count = first_of(end) - first;
        slab.shape = plain.shape;
        slab.shape[0] = end - begin;
        slab.values.resize(count);
        std::copy_n(plain.values.data() + first, count, slab.values.data());
        slab.indices.resize(plain.indices.size());
        for (size_t mode = 1; mode < slab.indices.size(); ++mode)
            slab.indices[mode] = Buffer<Index>::borrowing({plain.indices[mode].data() + first, count});
        if (is_sparse) slab.indices[0].resize(count);
        for (size_t k = 0; is_sparse && k < count; ++k)
            slab.indices[0][k] = plain.indices[0][first + k] - static_cast<Index>(begin);
    };
    return read_from(plain.shape, is_sparse ? sparse_cuts(before) : dense_cuts(plain.shape), read, allowance);
}

struct PackedTensor::Twin::Kept {
    std::mutex turn;
    Shared copy;
    // An owner may have put other entries in place of the first.
    std::pair<const void*, size_t> original;
};

PackedTensor::Twin::Twin() : kept_(std::make_shared<Kept>()) {}

template <class Real>
auto PackedTensor::Twin::of(const Tensor<Real>& plain) const -> Shared {
    const std::scoped_lock mine(kept_->turn);
    if (const std::pair<const void*, size_t> original{plain.values.data(), plain.values.size()};
        kept_->original != original) {
        kept_->copy = PackedTensor::of(plain, Allowance());
        kept_->original = original;
    }
    return kept_->copy;
}

size_t PackedTensor::chunk_of(size_t slice) const {
    return std::upper_bound(cuts_.begin(), cuts_.end() - 1, slice) - cuts_.begin() - 1;
}

bool PackedTensor::is_in_memory(size_t chunk) const { return !store_->chunks[chunk].held.empty(); }

template <class Real>
void PackedTensor::size_for(size_t slices, size_t entries, Tensor<Real>& out) const {
    out.shape = shape_;
    out.shape[0] = slices;
    out.indices.resize(is_sparse_ ? shape_.size() : 0);
    make_room(out, entries);
}

template <class Real>
void PackedTensor::unpack(size_t begin, size_t end, Tensor<Real>& out) const {
    size_for(end - begin, entries_before_[end] - entries_before_[begin], out);
    if (begin == end) return;
    const size_t first_chunk = chunk_of(begin);
    each_of(chunk_of(end - 1) + 1 - first_chunk, [&](size_t k) {
        const size_t chunk = first_chunk + k;
        const OpenChunk open(*this, chunk);
        for (size_t slice = std::max(begin, cuts_[chunk]); slice < std::min(end, cuts_[chunk + 1]); ++slice)
            open.copy_row(slice - cuts_[chunk], out, slice - begin,
                          entries_before_[slice] - entries_before_[begin]);
    });
}

template <class Real>
const Tensor<Real>& PackedTensor::whole() const {
    const std::scoped_lock mine(store_->turn);
    std::optional<Tensor<Real>>& kept = std::get<std::optional<Tensor<Real>>>(store_->wholes);
    if (kept) return *kept;
    const size_t entry_bytes = sizeof(Real) + (is_sparse_ ? shape_.size() * sizeof(Index) : 0);
    if (is_sparse_ && entries() > max_dimension)
        refuse("{} stored entries are past the limit of {} for work that takes them all at once", entries(),
               max_dimension);
    allowance_.require(static_cast<double>(entries() * entry_bytes),
                       "a plugin that takes all of the data at once");
    Tensor<Real> all;
    unpack(0, shape_[0], all);
    return kept.emplace(std::move(all));
}

template <class Real>
void PackedTensor::sum_over_bands(size_t size, size_t band_entries,
                                  const std::function<void(size_t, Real*)>& add,
                                  const std::function<void(const Real*)>& collect) const {
    const size_t bands = std::clamp<size_t>(entries() / std::max<size_t>(1, band_entries), 1, chunks());
    // A thread that has several need not wait for a slower one after each.
    constexpr size_t spare_bytes = 1 << 23;
    const size_t at_once =
        std::min(bands, thread_count() *
                            std::clamp<size_t>(spare_bytes / sizeof(Real) / std::max<size_t>(1, size), 1, 8));
    const size_t stride = round_up(size, 64);
    const Workspace<Real> sums(at_once * stride);
    for (size_t first = 0; first < bands; first += at_once) {
        const size_t count = std::min(at_once, bands - first);
        each_of(count, [&](size_t k) {
            std::fill_n(&sums[k * stride], size, Real{0});
            const size_t band = first + k;
            for (size_t chunk = band * chunks() / bands; chunk < (band + 1) * chunks() / bands; ++chunk)
                add(chunk, &sums[k * stride]);
        });
        for (size_t k = 0; k < count; ++k) collect(&sums[k * stride]);
    }
}

auto PackedTensor::changed(const Shape& shape,
                           const std::function<void(Tensor<double>&, size_t)>& change) const -> Shared {
    const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
        unpack(begin, end, slab);
        change(slab, begin);
    };
    return read_from(shape, cuts_, read, allowance_);
}

auto PackedTensor::made_dense() const -> Shared {
    const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
        unpack(begin, end, slab);
        slab = slab.to_dense();
    };
    return read_from(shape_, dense_cuts(shape_), read, allowance_);
}

#define INSTANTIATE(Real)                                                                  \
    template PackedTensor::Shared PackedTensor::of(const Tensor<Real>&, const Allowance&); \
    template PackedTensor::Shared PackedTensor::Twin::of(const Tensor<Real>&) const;       \
    template void PackedTensor::size_for(size_t, size_t, Tensor<Real>&) const;             \
    template void PackedTensor::unpack(size_t, size_t, Tensor<Real>&) const;               \
    template const Tensor<Real>& PackedTensor::whole() const;                              \
    template void PackedTensor::sum_over_bands(                                            \
        size_t, size_t, const std::function<void(size_t, std::type_identity_t<Real>*)>&,   \
        const std::function<void(const Real*)>&) const;
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

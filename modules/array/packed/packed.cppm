// A large tensor in chunks of consecutive slices, with values and indices as narrow as they are exactly. The
// chunks stay in memory as far as an allowance goes, and the rest wait in a temporary file. No result depends
// on where they are, or on the number of threads.
export module blockprox.array:packed;

import blockprox.base;
import :storage;
import :parallel;
import :matrix;
import :tensor;
import :entries;

namespace blockprox {

// The memory for all of a piece of work. Copies share it.
class MemoryAllowance {
public:
    // By default, what is left to this process.
    explicit MemoryAllowance(std::optional<double> bytes = {});

    double bytes() const { return bytes_; }
    // Whether a chunk of that size may stay in memory. If so, it counts until it is given back.
    bool take(size_t size) const;
    void give_back(size_t size) const { *held_ -= size; }
    // As require_memory, for work beside the chunks.
    void require(double size, std::string_view what) const;

private:
    double bytes_;
    bool is_chosen_;
    std::shared_ptr<std::atomic<size_t>> held_;
};

// A file without a name, so that it is gone however the process ends. Threads may use it at once.
class TemporaryFile {
public:
    TemporaryFile();
    TemporaryFile(const TemporaryFile&) = delete;
    TemporaryFile& operator=(const TemporaryFile&) = delete;
    ~TemporaryFile();

    // Returns where the bytes begin.
    size_t append(std::span<const std::byte> bytes);
    void read(size_t offset, std::span<std::byte> out) const;
    // Lets the system read them while other work goes on.
    void announce(size_t offset, size_t size) const;

private:
    Path folder_;
    int descriptor_;
    std::atomic<size_t> size_ = 0;
};

struct ValueSummary {
    Census census;
    double squares = 0;
    size_t negatives = 0;
    // Zero unless some values are not whole numbers, and unless a float cannot hold some.
    size_t fractions = 0;
    size_t doubles = 0;
};

// What the stored entries of each index of a mode add up to.
struct IndexSums {
    std::vector<double> entries, squares;
};

// When data is to be packed, and within what memory.
struct PackingRule {
    // In stored entries.
    static constexpr size_t large_if_sparse = 1 << 22, large_if_dense = 1 << 25;

    MemoryAllowance allowance;
    // Else only large data is.
    bool always = false;
    // If set, a reader that knows it tells this the share that it has read, from one thread at a time.
    std::function<void(double)> on_progress;

    bool applies_to(const Shape& shape, bool is_sparse, double entries) const {
        return shape.size() > 1 && cell_count(shape) > 0 &&
               (always || entries >= static_cast<double>(is_sparse ? large_if_sparse : large_if_dense));
    }
};

class PackedTensor {
public:
    using Allowance = MemoryAllowance;
    using Rule = PackingRule;
    using Shared = std::shared_ptr<const PackedTensor>;
    // Makes the last argument the slices begin ... end - 1. Several threads call it at once, and
    // the calls begin in order.
    using Read = std::function<void(size_t begin, size_t end, Tensor<double>&)>;

    // As parallel_for, but the tasks begin in order, and the first exception is thrown once all have ended.
    static void each_of(size_t count, const std::function<void(size_t)>& task);

    // Where the chunks begin, and where the last ends. The second is given the entries before each slice.
    static Shape dense_cuts(const Shape& shape);
    static Shape sparse_cuts(std::span<const size_t> entries_before);
    // Whether sparse products are faster on so many entries if they are packed.
    template <class Real>
    static bool pays_for(const Tensor<Real>& tensor) {
        return tensor.is_sparse() && tensor.order() > 1 && tensor.values.size() >= 1 << 20;
    }

    // Resizes a slab that serves chunk after chunk, whose sizes differ a little, so that it seldom moves.
    template <class Real>
    static void make_room(Tensor<Real>& slab, size_t entries) {
        const auto resize = [&](auto& buffer) {
            buffer.resize(round_up(entries, std::bit_ceil(entries / 16 + 1)));
            buffer.resize(entries);
        };
        resize(slab.values);
        for (Buffer<Index>& index : slab.indices) resize(index);
    }

    static std::shared_ptr<PackedTensor> read_from(const Shape& shape, Shape cuts, const Read& read,
                                                   const Allowance& allowance);
    template <class Real>
    static Shared of(const Tensor<Real>& plain, const Allowance& allowance);

    // The packed copy of a plain tensor, made when it is first asked for. Copies of this share it.
    class Twin {
    public:
        Twin();
        template <class Real>
        Shared of(const Tensor<Real>& plain) const;

    private:
        struct Kept;
        std::shared_ptr<Kept> kept_;
    };

    // Sparse entries that come in any order, and wait in a temporary file until all are there.
    class Pile {
    public:
        // How many to add at a time.
        static size_t batch_for(size_t order, const Allowance& allowance);
        void add(const Tensor<double>& entries);
        // The indices of each mode count from its base.
        Shared packed(const Shape& shape, const Shape& bases, const Allowance& allowance) const;

    private:
        // In the order of its slices.
        struct Batch {
            size_t entries = 0, offset = 0;
            std::vector<Index> first_slices;
        };

        void collect(size_t begin, size_t end, const Shape& bases, Tensor<double>& slab) const;

        TemporaryFile file_;
        std::vector<Batch> batches_;
        std::vector<size_t> counts_;
    };

    PackedTensor(const PackedTensor&) = delete;
    PackedTensor& operator=(const PackedTensor&) = delete;
    ~PackedTensor();

    const Shape& shape() const { return shape_; }
    bool is_sparse() const { return is_sparse_; }
    size_t entries() const { return entries_before_.back(); }
    std::span<const size_t> entries_before() const { return entries_before_; }
    const Shape& cuts() const { return cuts_; }
    size_t chunks() const { return cuts_.size() - 1; }
    size_t chunk_of(size_t slice) const;
    bool is_in_memory(size_t chunk) const;
    const Allowance& allowance() const { return allowance_; }
    const ValueSummary& summary() const { return summary_; }
    // Equal for equal entries in equal chunks.
    const std::string& checksum() const { return checksum_; }

    template <class Real>
    void unpack(size_t begin, size_t end, Tensor<Real>& out) const;

    // These three are made once, when they are first asked for. The last has that mode before the others.
    template <class Real>
    const Tensor<Real>& whole() const;
    const IndexSums& sums_by_index(size_t mode) const;
    Shared led_by(size_t mode) const;

    // With change(slab, its first slice) made to each chunk.
    Shared changed(const Shape& shape, const std::function<void(Tensor<double>&, size_t)>& change) const;
    Shared taken(size_t mode, std::span<const size_t> kept) const;
    Shared made_dense() const;
    // As led_by, for a tensor that is needed no longer in this order.
    Shared reordered(size_t mode) const;

    // Makes the copies that sparse_product will need.
    void prepare_products() const;
    // The MTTKRP of a sparse tensor; and the product of a dense one's unfolding, or of its transpose.
    template <class Real>
    void sparse_product(Real* out, std::span<const View<Real>> factors, size_t mode) const;
    template <class Real>
    void dense_product(Real* out, View<Real> other, bool transposed) const;

private:
    struct Chunk;
    class OpenChunk;
    struct Store;

    PackedTensor(Shape shape, Shape cuts, Allowance allowance);
    void pack(size_t chunk, const Tensor<double>& slab);
    void summarise();
    template <class Real>
    void size_for(size_t slices, size_t entries, Tensor<Real>& out) const;
    Shared taken_slices(std::span<const size_t> kept) const;
    // Lets add(chunk, sums) add to `size` sums, in bands of chunks, and hands those of each band to `collect`
    // in order.
    template <class Real>
    void sum_over_bands(size_t size, size_t band_entries, const std::function<void(size_t, Real*)>& add,
                        const std::function<void(const Real*)>& collect) const;
    bool scatters() const;
    template <class Real>
    void gather_rows(Real* out, std::span<const View<Real>> others) const;
    template <class Real>
    void scatter_rows(Real* out, View<Real> factor) const;

    Shape shape_;
    Shape cuts_;
    Allowance allowance_;
    bool is_sparse_ = false;
    std::vector<size_t> entries_before_;
    ValueSummary summary_;
    std::string checksum_;
    std::unique_ptr<Store> store_;
};

}  // namespace blockprox

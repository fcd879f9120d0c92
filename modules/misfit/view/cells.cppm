// The cells of the data, a row or a slice at a time.
export module blockprox.misfit:cells;

import blockprox.objective;

namespace blockprox::losses {

// Cell p has the indices indices[0][first + p], indices[1][first + p], ... in the other modes. Null values
// are zeros, and null weights are ones.
template <class Real>
struct RowCells {
    const Index* const* indices = nullptr;
    size_t first = 0;
    size_t count = 0;
    const Real* values = nullptr;
    const Real* weights = nullptr;
};

// The rows of a packed tensor that each thread has unpacked at present.
template <class Real>
class Windows {
public:
    struct Window {
        size_t begin = 0, end = 0;
        Tensor<Real> rows;
        // For whoever opens it.
        std::vector<const Index*> index_data;
        Buffer<Real> weights;
    };

    void lead_by(const Tensor<Real>& all, size_t mode);
    // The tensor with the mode of the rows first; null if it is not packed.
    const Tensor<Real>::Packed* source() const { return source_.get(); }
    const Shape* cuts() const { return source_ ? &source_->cuts() : nullptr; }
    // Null if this thread has those rows already.
    Window* open(size_t begin, size_t end);
    const Window& mine() const { return by_thread_[thread_index()]; }
    size_t first_entry_of(size_t i) const {
        return source_->entries_before()[i] - source_->entries_before()[mine().begin];
    }

private:
    Tensor<Real>::Packed::Shared source_;
    std::vector<Window> by_thread_;
};

// The entries of a sparse tensor.
template <class Real>
class ListedCells {
public:
    static ListedCells nonzeros_of(const Data<Real>& data);
    static ListedCells observed_in(const Data<Real>& data);
    static ListedCells missing_from(const Data<Real>& data);

    // Sorts the entries by this mode, once. Call it before the members below, whenever the mode changes.
    void prepare(size_t mode);
    size_t count(size_t mode, size_t i) const;
    // Where the chunks of packed entries begin, and else null. A thread must open their rows before `row`.
    const Shape* cuts() const { return windows_.cuts(); }
    void open(size_t mode, size_t begin, size_t end);
    RowCells<Real> row(size_t mode, size_t i) const;
    const Tensor<Real>& entries() const { return entries_; }

private:
    struct Sorted {
        Buffer<Index> begins;
        std::vector<Buffer<Index>> indices;
        std::vector<const Index*> index_data;
        Buffer<Real> values, weights;
    };

    ListedCells(const Data<Real>& data, Tensor<Real> entries, Buffer<Real> weights, bool has_values);

    const Data<Real>* data_;
    Tensor<Real> entries_;
    Buffer<Real> weights_;
    bool has_values_;
    std::vector<Sorted> by_mode_;
    Windows<Real> windows_;
};

// All cells of a dense or a sparse array, with no weight on the missing ones.
template <class Real>
class EveryCell {
public:
    explicit EveryCell(const Data<Real>& data);

    void prepare(size_t mode);
    const Shape* cuts() const;
    void open(size_t mode, size_t begin, size_t end);
    // The indices, which all rows of the mode share.
    RowCells<Real> grid(size_t mode) const;
    // `scratch` has room for two numbers for each cell.
    RowCells<Real> row(size_t mode, size_t i, Real* scratch) const;

private:
    struct Grid {
        std::vector<Buffer<Index>> indices;
        std::vector<const Index*> index_data;
        // With hidden groups: for each cell, the group of the rows in which it is hidden.
        std::vector<std::uint8_t> hidden_in;
    };

    void copy_slice(const Buffer<Real>& dense, size_t mode, size_t i, Real* out) const;
    void scatter(const ListedCells<Real>& listed, size_t mode, size_t i, Real* out) const;

    const Data<Real>& data_;
    std::optional<ListedCells<Real>> nonzeros_, missing_;
    std::vector<Grid> grids_;
    Windows<Real> windows_;
};

}  // namespace blockprox::losses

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

// The rows of a packed tensor that are unpacked at present.
template <class Real>
struct Window {
    // The tensor with the mode of the rows first.
    Tensor<Real>::Packed::Shared source;
    size_t first_row = 0;
    Tensor<Real> rows;

    void lead_by(const Tensor<Real>& all, size_t mode) {
        source = mode == 0 ? all.packed : all.packed->led_by(mode);
    }
    void open(size_t begin, size_t end) { source->unpack(first_row = begin, end, rows); }
    size_t first_entry_of(size_t i) const {
        return source->entries_before()[i] - source->entries_before()[first_row];
    }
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
    // Where the chunks of packed entries begin, and else null. Their rows must be opened before `row`.
    const Shape* cuts() const { return window_.source ? &window_.source->cuts() : nullptr; }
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
    // Of all entries, or of those in the window.
    Buffer<Real> weights_;
    bool has_values_;
    std::vector<Sorted> by_mode_;
    Window<Real> window_;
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
    Window<Real> window_;
};

}  // namespace blockprox::losses

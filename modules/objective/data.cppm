export module blockprox.objective:data;

import blockprox.array;
import :groups;

export namespace blockprox {

// The processes that share one problem. This class stands for a single one.
class Ranks {
public:
    virtual ~Ranks() = default;
    static const Ranks& alone();

    virtual size_t count() const { return 1; }
    virtual size_t index() const { return 0; }

    // Replaces each item by its sum over all ranks, with the same bits on each.
    virtual void add_up(std::span<double> /*items*/) const {}
    virtual void add_up(std::span<float> /*items*/) const {}

    double total(double mine) const {
        add_up({&mine, 1});
        return mine;
    }

    // The number of each rank, in their order.
    std::vector<double> gather(double mine) const {
        std::vector<double> all(count());
        all[index()] = mine;
        add_up(all);
        return all;
    }
};

// Components that are known in one mode. They are the first of that mode's factor.
struct KnownComponents {
    size_t mode = 0;
    // A row for each index of the mode, and a column for each component.
    Matrix<double> values;
};

}  // namespace blockprox

namespace blockprox {

// All of a Data but its entries.
struct DataFacts {
    // Of the whole array. The tensors hold this rank's slab of it, from `first_slice` on.
    Shape shape;
    size_t first_slice = 0;
    const Ranks* ranks = &Ranks::alone();
    // Each rank holds only its slab's rows of the first factor.
    bool splits_first_factor = false;

    // The cells that the sparse `values` does not list are missing, and `missing` is empty.
    bool only_listed = false;
    // If set, these say which cells are missing. `missing` is then empty, and `held_out` has no zeros.
    std::optional<losses::CellGroups> hidden_groups;
    std::optional<size_t> weighted_mode;
    std::optional<KnownComponents> basis;

    // For a model that predicts: a value for each row, and the rows that the fit leaves out.
    std::vector<double> target;
    std::vector<size_t> held_out_rows;

    // For messages: what to call the array, and the names of each mode, if it has any.
    std::string name = "the data";
    std::span<const Names> names;

    // What `measure` finds, over all ranks.
    double squared_norm = 0;
    double stored_entries = 0;
    double observed_cells = 0;
    bool has_missing = false;
    bool has_held_out = false;
    bool has_weights = false;
    // For the products of all who read large sparse values that are not packed.
    Tensor<double>::Packed::Twin twin;
};

}  // namespace blockprox

export namespace blockprox {

// What a model is fitted to. A losses::DataView reads it.
template <class Real>
struct Data : DataFacts {
    // Of a whole array, on one process, with nothing missing.
    explicit Data(Tensor<Real> array)
        : DataFacts{array.shape},
          values(std::move(array)),
          missing(Tensor<Real>::sparse(shape)),
          held_out(Tensor<Real>::sparse(shape)) {
        measure();
    }

    // Call after a change to `values`, on every rank.
    void measure() {
        twin = {};
        squared_norm = ranks->total(values.sum_of_squares());
        stored_entries = ranks->total(static_cast<double>(values.stored_entries()));
        const double listed_missing = hidden_groups
                                          ? hidden_groups->hidden_cells()
                                          : ranks->total(static_cast<double>(missing.values.size()));
        observed_cells = only_listed ? stored_entries : cell_count(shape) - listed_missing;
        has_missing = listed_missing > 0 || observed_cells < cell_count(shape);
        has_weights = ranks->total(static_cast<double>(weights.size())) > 0;
        has_held_out = ranks->total(static_cast<double>(held_out.stored_entries())) > 0;
    }

    // The same on borrowed entries.
    Data borrowed() const {
        Data view(Tensor<Real>::sparse(shape));
        view.values = values.borrowed();
        view.missing = missing.borrowed();
        view.held_out = held_out.borrowed();
        view.weights = Buffer<Real>::borrowing(weights);
        view.row_weights = Buffer<Real>::borrowing(row_weights);
        view.held_out_weights = Buffer<Real>::borrowing(held_out_weights);
        static_cast<DataFacts&>(view) = *this;
        return view;
    }

    // With only those indices of the whole mode, which rise, and with no names, basis or held-out values.
    // Call it on every rank.
    Data taken(size_t mode, std::span<const size_t> kept) const;

    template <class To>
    Data<To> cast_to() && {
        const auto cast_weights = [](Buffer<Real>& own) {
            return cast<To>(Tensor<Real>{{own.size()}, std::move(own)}).values;
        };
        Data<To> other(Tensor<To>::sparse(shape));
        static_cast<DataFacts&>(other) = *this;
        other.values = cast<To>(std::move(values));
        other.missing = cast<To>(std::move(missing));
        other.held_out = cast<To>(std::move(held_out));
        other.weights = cast_weights(weights);
        other.held_out_weights = cast_weights(held_out_weights);
        other.row_weights = cast_weights(row_weights);
        other.measure();
        return other;
    }

    // Empty unless each of the slab's indices in that mode has a weight. A cell's is the product of those.
    std::span<const Real> weights_along(size_t mode) const {
        if (weighted_mode == mode) return weights;
        return mode == 0 ? std::span<const Real>(row_weights) : std::span<const Real>();
    }

    const Shape& slab_shape() const { return values.shape; }
    // Where this rank's slices lie among the rows that it holds of the first factor.
    Slab slab() const { return splits_first_factor ? Slab{0, values.shape[0]} : Slab{first_slice, shape[0]}; }
    // The first index of a mode in this rank's slab, and among the rows that it holds of that mode's factor.
    size_t first_index(size_t mode) const { return mode == 0 ? first_slice : 0; }
    size_t first_held(size_t mode) const { return splits_first_factor ? first_index(mode) : 0; }
    // Those over which the rows of a factor are spread; and those that each have a term of its product with
    // the data.
    const Ranks& holders_of(size_t mode) const {
        return mode == 0 && splits_first_factor ? *ranks : Ranks::alone();
    }
    const Ranks& adders_of(size_t mode) const {
        return mode == 0 && splits_first_factor ? Ranks::alone() : *ranks;
    }

    // Where a cell of this rank's slab stands in the whole array, in words.
    std::string place_of(Shape cell) const {
        cell[0] += first_slice;
        return describe_cell(cell, names);
    }

    // Zero in the cells that are missing.
    Tensor<Real> values;
    // The cells that the fit leaves out, as a sparse tensor whose values mean nothing.
    Tensor<Real> missing;
    // Those of them that were hidden on purpose, with their true values.
    Tensor<Real> held_out;
    // None, or one for each of the stored values, or for each of the slab's indices in `weighted_mode`.
    Buffer<Real> weights;
    // None, or one for each held-out cell.
    Buffer<Real> held_out_weights;
    // None or, beside those of a later `weighted_mode`, one for each of the slab's indices in the first mode.
    Buffer<Real> row_weights;
};

}  // namespace blockprox

// The one way to the entries of the data: which cells count, with what weight, and what they hold.
export module blockprox.misfit:view;

import blockprox.objective;

export namespace blockprox::losses {

// The stored entries of some consecutive rows of this rank's slab. Cells that are missing hold zero.
template <class Real>
class RowChunk {
public:
    RowChunk(const Data<Real>& data, size_t first_entry, size_t count)
        : RowChunk(data, data.values, 0, first_entry, count) {}
    // Of a part of the slab, which begins at that row.
    RowChunk(const Data<Real>& data, const Tensor<Real>& part, size_t first_row, size_t first_entry,
             size_t count)
        : values(part.values.data() + first_entry, count),
          data_(data),
          part_(part),
          first_row_(first_row),
          first_(first_entry) {}

    std::span<const Real> values;

    // Within the slab.
    Shape cell_of(size_t k) const {
        Shape cell = part_.cell_of(first_ + k);
        cell[0] += first_row_;
        return cell;
    }

    // Calls visit(k, the index of values[k] in that mode) on each entry, in order.
    void for_each_index(size_t mode, const auto& visit) const {
        const size_t shift = mode == 0 ? first_row_ : 0;
        for (size_t k = 0; part_.is_sparse() && k < values.size(); ++k)
            visit(k, shift + part_.indices[mode][first_ + k]);
        const size_t run = cells_after(mode);
        for (size_t k = 0, i = first_ / run % part_.shape[mode]; !part_.is_sparse() && k < values.size();) {
            for (const size_t end = k + run; k < end; ++k) visit(k, shift + i);
            i = i + 1 == part_.shape[mode] ? 0 : i + 1;
        }
    }

    Real weight_of(size_t k) const {
        if (data_.weights.empty()) return 1;
        if (!data_.weighted_mode) return data_.weights[first_ + k];
        const Real own = data_.weights[index_of(k, *data_.weighted_mode)];
        return data_.row_weights.empty() ? own : own * data_.row_weights[index_of(k, 0)];
    }

private:
    size_t index_of(size_t k, size_t mode) const {
        return (mode == 0 ? first_row_ : 0) + (part_.is_sparse()
                                                   ? part_.indices[mode][first_ + k]
                                                   : (first_ + k) / cells_after(mode) % part_.shape[mode]);
    }
    size_t cells_after(size_t mode) const {
        return static_cast<size_t>(cell_count(std::span(part_.shape).subspan(mode + 1)));
    }

    const Data<Real>& data_;
    const Tensor<Real>& part_;
    size_t first_row_;
    size_t first_;
};

template <class Real>
class DataView {
public:
    // The data must outlive it.
    explicit DataView(const Data<Real>& data) : data_(data) {}

    void for_each_chunk(const std::function<void(const RowChunk<Real>&)>& visit) const;
    // For work that needs all of the slab at once.
    const Tensor<Real>& whole() const {
        return data_.values.packed ? data_.values.packed->template whole<Real>() : data_.values;
    }
    // The slab's cells that do not count; or those that do, if the data has `only_listed`. The values mean
    // nothing.
    Tensor<Real> listed_cells() const;
    // Its products with factors.
    Mttkrp<Real> products() const { return {data_.values, data_.slab(), data_.twin}; }
    // Of a cell of the whole array, with a held-out cell's true value; zero if another rank has it.
    double at(Shape cell) const;
    // The first cell of the slab that counts, or is hidden by its groups, and is zero without being listed.
    std::optional<Shape> first_zero() const;

    // These are over all ranks.
    Census census() const;
    DataSums sums() const;
    // Σ w |a|^power over the stored entries.
    double sum_of_powers(double power) const;
    // Σ w a² for each index of the whole mode.
    std::vector<double> squares_by_index(size_t mode) const;

private:
    const Data<Real>& data_;
    // For `at`: the chunks of the values and of the held-out cells that were unpacked last.
    mutable std::array<std::pair<size_t, Tensor<Real>>, 2> unpacked_;
};

// Adds this rank's ½ Σ w a² to each index of the whole mode.
template <class Real>
void add_half_squares(std::span<double> by_index, const Data<Real>& data, size_t mode);

}  // namespace blockprox::losses

namespace blockprox::losses {

// Of the cell where a sparse tensor has its entry k, in data that has a weighted mode.
template <class Real>
Real weight_by_indices(const Data<Real>& data, const Tensor<Real>& cells, size_t k) {
    const Real own = data.weights[cells.indices[data.weighted_mode.value()][k]];
    return data.row_weights.empty() ? own : own * data.row_weights[cells.indices[0][k]];
}

}  // namespace blockprox::losses

export module blockprox.objective:groups;

import blockprox.array;

export namespace blockprox::losses {

// A holdout that needs no list of its cells. The indices of each mode are dealt into groups, and a cell is
// hidden if its groups add up to a multiple of their number. The rows of one group then hide the same cells.
class CellGroups {
public:
    static constexpr size_t most = 100;
    CellGroups(const Shape& shape, size_t count, Random random);

    // Of an array that has only those indices of the mode.
    CellGroups taken(size_t mode, std::span<const size_t> kept) const;

    size_t count() const { return count_; }
    inline size_t of(size_t mode, size_t index) const { return groups_[mode][index]; }
    // Of a cell of the slab that begins at that slice.
    bool hides(std::span<const size_t> cell, size_t first_slice) const;

    // Given `width` numbers for each group of each other mode: for each group of this mode, the sum of their
    // products over the groups that are hidden in its rows.
    std::vector<double> sum_over_hidden(
        size_t mode, size_t width, const std::function<std::span<const double>(size_t other)>& numbers) const;
    // For each group of the mode, those of one of its rows.
    std::vector<double> hidden_in_a_row(size_t mode) const;
    double hidden_cells() const;
    // All hidden cells of a slab, as zeros.
    template <class Real>
    Tensor<Real> listed(const Shape& slab, size_t first_slice) const;

private:
    size_t count_;
    std::vector<std::vector<std::uint8_t>> groups_;
    std::vector<std::vector<double>> sizes_;
};

}  // namespace blockprox::losses

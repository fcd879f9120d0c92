export module blockprox.core:share;

import blockprox.misfit;

export namespace blockprox {

// The rows of a block that this rank holds: all of them, unless the ranks have split the block. Every rank
// must make the same calls, and gets the same answers.
struct Share {
    BlockShape whole;
    size_t first_row = 0;
    // Those that hold the other rows.
    const Ranks* ranks = &Ranks::alone();

    double total(double mine) const { return ranks->total(mine); }
    template <class Real>
    size_t nonzeros(const Matrix<Real>& mine) const {
        return static_cast<size_t>(total(static_cast<double>(census(mine).nonzeros)));
    }

    // As the functions of these names, on the entries of all ranks.
    template <class Real>
    Real kth_largest(std::span<const Real> mine, size_t k) const;
    template <class Real>
    void keep_largest(std::span<Real> mine, size_t count) const;

    // Calls visit(rows) with the whole block, a few rows at a time.
    template <class Real>
    void stream(const Matrix<Real>& mine, const std::function<void(std::span<const Real>)>& visit) const;
};

}  // namespace blockprox

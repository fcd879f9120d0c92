export module abpl_hals.row_update;

import blockprox.core;

using namespace blockprox;

// Updates one block through the problems of its rows. A visit to the cells is too dear for a preview, so the
// price of a nonzero comes from the last update.
export template <class Real>
class RowUpdate {
public:
    // Returns false if the model or the prox has no such form. Under a budget, which `allowance` multiplies,
    // only a safe pass is sure not to raise J.
    bool run(Problem<Real>& problem, Point<Real>& x, size_t i, losses::RowPass<Real> pass, double allowance) {
        const ProxTraits& traits = problem.free_traits(i);
        if (!problem.layout().has_rows || (!traits.entrywise && traits.line_budget == no_budget))
            return false;
        const EntryPenalty penalty =
            traits.entrywise.value_or(EntryPenalty{.lower = traits.nonnegative ? 0 : -infinity});
        pass.lower = penalty.lower;
        pass.upper = penalty.upper;
        pass.l1 = penalty.l1;
        const BasisProx<Real>* const basis = problem.basis(i);
        pass.held = basis ? basis->count() : 0;

        Matrix<Real>& block = x[i];
        AnyBlockFunction<Real>& f = problem.block(x, i);
        const std::optional<Axis> lines = traits.entrywise ? std::nullopt : traits.lines;
        const size_t groups = lines ? problem.layout().blocks[i].along(*lines) : 1;
        // A row is whole on its rank.
        const Share share = lines ? Share{problem.layout().blocks[i]} : problem.share(i);
        const size_t size = share.whole.size() / groups;
        const auto budget = static_cast<size_t>(
            std::min(std::ceil(allowance * static_cast<double>(lines ? traits.line_budget : traits.budget)),
                     static_cast<double>(size)));
        prices_.resize(groups, static_cast<Real>(penalty.l0));
        if (pass.safe) pass.on_support = budget < size || penalty.l0 > 0;
        if (pass.safe || (budget == size && penalty.l0 == 0)) return f.update_rows(block, pass);

        losses::RowPass<Real> priced = pass;
        priced.prices = {prices_.data(), block.rows(), block.cols(), lines == Axis::rows,
                         lines == Axis::columns};
        priced.worths = &worths_;
        priced.measures = pass.measures && !met_budget_;
        if (!f.update_rows(block, priced)) return false;
        const bool dropped = enforce(block, share, lines, budget, static_cast<Real>(penalty.l0));
        if (basis) basis->restore(block);
        met_budget_ =
            problem.share(i).total(std::ranges::max(prices_) > static_cast<Real>(penalty.l0) ? 1 : 0) > 0;
        if (problem.share(i).total(dropped ? 1 : 0) == 0) return true;
        pass.on_support = true;
        return f.update_rows(block, pass);
    }

    bool met_budget() const { return met_budget_; }

private:
    // Sets each group's price to the worth of the best entry that its budget leaves out. Returns whether any
    // entry had to go.
    bool enforce(Matrix<Real>& block, const Share& share, std::optional<Axis> lines, size_t budget,
                 Real least_price) {
        if (lines == Axis::columns) assign(transposed_, worths_.transposed());
        const std::span<Real> all = (lines == Axis::columns ? transposed_ : worths_).values();
        const size_t size = all.size() / prices_.size();
        const auto settle = [&](size_t group) {
            const std::span<Real> worths = all.subspan(group * size, size);
            prices_[group] = std::max(least_price, share.kth_largest<Real>(worths, budget + 1));
            share.keep_largest(worths, budget);
        };
        if (lines)
            parallel_tiles(prices_.size(), rows_per_tile(size), [&](size_t begin, size_t end) {
                for (size_t group = begin; group < end; ++group) settle(group);
            });
        else
            settle(0);
        if (lines == Axis::columns) assign(worths_, transposed_.transposed());

        const std::span<const Real> kept = std::as_const(worths_).values();
        const std::span<const Real> entries = std::as_const(block).values();
        size_t k = 0;
        while (k < kept.size() && (kept[k] != 0 || entries[k] == 0)) ++k;
        if (k == kept.size()) return false;
        for (const std::span<Real> written = block.values(); k < kept.size(); ++k)
            written[k] = kept[k] == 0 ? 0 : written[k];
        return true;
    }

    std::vector<Real> prices_;
    Matrix<Real> worths_, transposed_;
    bool met_budget_ = false;
};

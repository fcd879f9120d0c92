// How a block meets its budget: each nonzero has a price, the worth of the best entry that the budget leaves
// out.
export module abpl_hals.prices;

import blockprox.core;

using namespace blockprox;

export template <class Real>
class Prices {
public:
    using Block = losses::Subproblem<Real>;

    // Whether the budget held the last update back.
    bool met_budget() const { return met_budget_; }

    // On a Gram matrix a pass is cheap, so a preview of the next one sets its price.
    void with_previews(Block& block, const Share& share, size_t budget, size_t passes, bool alternates) {
        const double least = block.traits().entrywise.value().l0;
        if (budget == share.whole.size()) {
            block.lower_by_gram({.passes = passes,
                                 .price = least > 0 ? std::optional(least) : std::nullopt,
                                 .alternates = alternates});
            return;
        }
        const auto price = [&] {
            const double cutoff = block.kth_worth(budget + 1);
            met_budget_ = cutoff > 0;
            return std::max(least, cutoff);
        };
        if (met_budget_) {
            block.lower_by_gram({.passes = 0, .worths = of_preview});
            for (size_t left = std::max<size_t>(passes, 2); left > 0; --left)
                block.lower_by_gram({.price = price(), .worths = left > 1 ? of_preview : of_result});
        } else {
            // The price was zero last time, so a preview would most likely be wasted.
            block.lower_by_gram(
                {.passes = passes, .price = least, .worths = of_result, .alternates = alternates});
        }
        if (share.total(static_cast<double>(block.nonzeros())) > static_cast<double>(budget))
            block.lower_by_gram({.on_support = true, .drop_at = price()});
    }

    // A visit to the cells is too dear for a preview, so the prices come from the last update. `lines` each
    // have that budget, or else the whole block has. Returns false if the rows have no problems of their own.
    bool from_last_time(Block& block, Matrix<Real>& entries, const Share& share, std::optional<Axis> lines,
                        size_t budget, losses::BlockPass<Real> pass) {
        const auto least = static_cast<Real>(block.traits().entrywise.value_or(EntryPenalty()).l0);
        prices_.resize(!lines ? 1 : lines == Axis::rows ? entries.rows() : entries.cols(), least);
        losses::BlockPass<Real> priced = pass;
        priced.prices = {prices_.data(), entries.rows(), entries.cols(), lines == Axis::rows,
                         lines == Axis::columns};
        priced.worths = of_result;
        priced.measures = pass.measures && !met_budget_;
        if (!block.lower_by_rows(priced)) return false;

        // A row is whole on its process.
        keep_the_worthiest(block.worths(), lines ? Share{{entries.rows(), entries.cols()}} : share, lines,
                           budget, least);
        const bool dropped = zero_the_worthless(entries, block.worths());
        block.restore_basis();
        met_budget_ = share.total(std::ranges::max(prices_) > least ? 1 : 0) > 0;
        pass.on_support = true;
        if (share.total(dropped ? 1 : 0) > 0) block.lower_by_rows(pass);
        return true;
    }

private:
    using enum ColumnPass::Worths;

    // Sets each group's price, and zeroes the worths that its budget leaves out.
    void keep_the_worthiest(Matrix<Real>& worths, const Share& share, std::optional<Axis> lines,
                            size_t budget, Real least_price) {
        if (lines == Axis::columns) assign(transposed_, worths.transposed());
        const std::span<Real> all = (lines == Axis::columns ? transposed_ : worths).values();
        const size_t size = all.size() / prices_.size();
        const auto settle = [&](size_t begin, size_t end) {
            for (size_t group = begin; group < end; ++group) {
                const std::span<Real> own = all.subspan(group * size, size);
                prices_[group] = std::max(least_price, share.kth_largest<Real>(own, budget + 1));
                share.keep_largest(own, budget);
            }
        };
        if (lines)
            parallel_tiles(prices_.size(), rows_per_tile(size), settle);
        else
            settle(0, 1);
        if (lines == Axis::columns) assign(worths, transposed_.transposed());
    }

    // Returns whether any entry had to go. If none has, the block keeps its stamp.
    static bool zero_the_worthless(Matrix<Real>& block, const Matrix<Real>& worths) {
        const std::span<const Real> kept = worths.values();
        const std::span<const Real> entries = std::as_const(block).values();
        size_t k = 0;
        while (k < kept.size() && (kept[k] != 0 || entries[k] == 0)) ++k;
        if (k == kept.size()) return false;
        for (const std::span<Real> written = block.values(); k < kept.size(); ++k)
            written[k] = kept[k] == 0 ? 0 : written[k];
        return true;
    }

    std::vector<Real> prices_;
    Matrix<Real> transposed_;
    bool met_budget_ = false;
};

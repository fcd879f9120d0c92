export module abpl_hals.sweeps;

import blockprox.core;
import abpl_hals.balance;
import abpl_hals.block_update;
import abpl_hals.tuning;

using namespace blockprox;

// Sweeps over the blocks, and the extrapolation between them.
export template <class Real>
class Sweeps {
public:
    void declare(Options& options) {
        order_.declare(options);
        options.add("passes", passes_, at_least(1),
                    "Passes over a block's components; by default, more where the data costs more");
        options.add("jointly", jointly_,
                    "Under KL, Newton's steps on whole rows: dearer sweeps that gain more; by default not");
    }

    void start(const Problem<Real>& problem) {
        updates_.resize(problem.size());
        for (BlockUpdate<Real>& update : updates_) update.jointly = jointly_.value_or(false);
        const Layout& layout = problem.layout();
        balances_ = layout.has_ridge && layout.bonds.size() == 1 && problem.terms_are_scale_free();
        for (size_t i = 0; i < problem.size(); ++i) balances_ &= problem.traits(i).scale_invariant;
    }

    // With each budget multiplied by allowance(block).
    void relaxed(Problem<Real>& problem, Point<Real>& x, const auto& allowance) {
        ++count_;
        const std::vector<size_t>& order = order_.next(problem);
        for (const size_t i : order)
            updates_[i].by_components(problem, x, i, passes_for(problem, i), allowance(i),
                                      allowance(i) == 1 && i == order.back());
    }

    // Both return J. Only the second is sure not to raise it.
    double priced(Problem<Real>& problem, Point<Real>& x) {
        relaxed(problem, x, [](size_t) { return 1.0; });
        return problem.objective(x);
    }
    double safe(Problem<Real>& problem, Point<Real>& x) {
        ++count_;
        const std::vector<size_t>& order = order_.next(problem);
        for (const size_t i : order) updates_[i].safely(problem, x, i, i == order.back());
        return problem.objective(x);
    }

    // Turns the previous point into x + beta (x - previous). A block that `previous` lacks moves over from x.
    // A logarithm in the loss needs the point to stay inside its domain, and a ridge is least on balanced
    // components, which the sweeps alone would reach slowly.
    void look_ahead(const Problem<Real>& problem, Point<Real>& previous, Point<Real>& x,
                    const Options::PerBlock& beta) const {
        constexpr auto least_share = static_cast<Real>(tuning::least_share_kept);
        for (size_t i = 0; i < x.size(); ++i) {
            if (previous[i].size() == 0) {
                std::swap(previous[i], x[i]);
                continue;
            }
            extrapolate(previous[i], x[i], previous[i], beta[i]);
            if (problem.layout().domain.low != 0 || previous[i].stamp() == x[i].stamp()) continue;
            const std::span<Real> ahead = previous[i].values();
            const std::span<const Real> now = std::as_const(x[i]).values();
            parallel_tiles(now.size(), 4 * entry_tile, [&](size_t begin, size_t end) {
                for (size_t k = begin; k < end; ++k) ahead[k] = std::max(ahead[k], least_share * now[k]);
            });
        }
        if (balances_) balance_for_ridge(problem, previous);
    }

    size_t count() const { return count_; }
    bool met_budget() const { return std::ranges::any_of(updates_, &BlockUpdate<Real>::met_budget); }
    bool met_dead() const { return std::ranges::any_of(updates_, &BlockUpdate<Real>::met_dead); }

private:
    // The product with the data costs as much as (entries of the data / entries of the block) passes. Under a
    // budget a pass costs more and gains less, so their number follows the root of that.
    size_t passes_for(const Problem<Real>& problem, size_t i) const {
        if (passes_) return *passes_;
        if (problem.layout().rows_cost_a_visit) return updates_[i].met_budget() ? 1 : 2;
        const double cost =
            problem.data().stored_entries / static_cast<double>(problem.share(i).whole.size());
        if (cost < tuning::cost_of_one_pass) return 1;
        const bool gains_less = problem.layout().has_rows || problem.size() > 2 || updates_[i].met_budget();
        const auto [rate, least, most] = gains_less ? tuning::passes_by_root_of_cost : tuning::passes_by_cost;
        return std::lround(std::clamp(rate * (gains_less ? std::sqrt(cost) : cost), least, most));
    }

    BlockOrder order_;
    std::optional<size_t> passes_;
    std::optional<bool> jointly_;
    std::vector<BlockUpdate<Real>> updates_;
    bool balances_ = false;
    size_t count_ = 0;
};

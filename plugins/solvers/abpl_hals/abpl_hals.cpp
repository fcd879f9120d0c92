import blockprox.core;
import abpl_hals.block_update;
import abpl_hals.renewal;

using namespace blockprox;

// ABPL+'s outer loop around exact updates of one component at a time, with trial moves out of local minima.
// docs/abpl-hals.md has the method and the argument for descent.
template <class Real>
class AbplHals {
public:
    static constexpr bool monotone = true;

    void declare(Options& options) {
        adaptive_.declare(options);
        order_.declare(options);
        options.add("passes", passes_, at_least(1),
                    "Passes over a block's components; by default, more where the data costs more");
        options.add("stall", stall_, at_least(0),
                    "Try a move when an iteration lowers J by less than this share; 0 never does");
    }

    void check(const Problem<Real>& problem) const {
        if (!problem.layout().quadratic && !problem.layout().has_rows)
            refuse("it needs a model that is quadratic in each block, or has a problem for each row");
    }

    void start(Problem<Real>& problem, const Point<Real>& x) {
        previous_ = z_ = x;
        updates_.resize(x.size());
        renewal_.start(problem);
    }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double beta = adaptive_.beta;
        recent_[problem.iteration() % 2] = problem.objective(x);
        if (problem.penalty(x) == infinity) return tighten(problem, x), 0;
        if (is_warming_up(problem)) {
            previous_ = x;
            if (!(safe_sweep(problem, x) <= recent_[problem.iteration() % 2])) x = previous_;
            return 0;
        }
        descend(problem, x);
        if (++since_move_ >= 2 && stall_ > 0 && make_move(problem, x)) {
            settle(problem, x);
            since_move_ = 0;
        }
        return beta;
    }

private:
    static constexpr double sufficient_decrease = 1e-7;
    // Closer values count as equal, so that a choice does not hang on the order of a sum.
    static constexpr double rounding = 1e-11;
    static constexpr double relaxed_allowance = 1.5;
    static constexpr double trial_momentum = 0.5;
    static constexpr Real least_share = 0.1;
    static constexpr int tightening_sweeps = 10;
    static constexpr int relaxed_sweeps = 8;
    static constexpr int settling_steps = 20;

    // Takes the first of three sweeps that lowers J enough, or else the best of them and x.
    void descend(Problem<Real>& problem, Point<Real>& x) {
        const double before = problem.objective(x);
        const double enough = before - sufficient_decrease * std::abs(before);
        look_ahead(problem, z_, x, previous_, adaptive_.beta);
        double best = sweep(problem, z_);
        adaptive_.adapt(best < enough);

        for (const bool safe : {false, true}) {
            if (best < enough) break;
            previous_ = x;
            const double plain = safe ? safe_sweep(problem, previous_) : sweep(problem, previous_);
            if (plain < best - rounding * std::abs(best) || !std::isfinite(best)) {
                best = plain;
                std::swap(z_, previous_);
            }
        }
        if (!(best <= before)) z_ = x;
        std::swap(previous_, x);
        std::swap(x, z_);
    }

    // A logarithm in the loss needs the point to stay inside its domain, and a ridge is least on balanced
    // components, which the sweeps alone would reach slowly.
    static void look_ahead(const Problem<Real>& problem, Point<Real>& out, const Point<Real>& x,
                           const Point<Real>& previous, double beta) {
        const Layout& layout = problem.layout();
        extrapolate(out, x, previous, beta);
        for (size_t i = 0; layout.domain.low == 0 && i < x.size(); ++i) {
            if (out[i].stamp() == x[i].stamp()) continue;
            const std::span<Real> ahead = out[i].values();
            const std::span<const Real> now = x[i].values();
            parallel_tiles(now.size(), 4 * entry_tile, [&](size_t begin, size_t end) {
                for (size_t k = begin; k < end; ++k) ahead[k] = std::max(ahead[k], least_share * now[k]);
            });
        }
        if (layout.has_ridge && layout.bonds.size() == 1 && is_scale_free(problem))
            balance_components(layout, out);
    }

    static bool is_scale_free(const Problem<Real>& problem) {
        for (size_t i = 0; i < problem.size(); ++i)
            if (!problem.traits(i).scale_invariant) return false;
        return true;
    }

    // From a random start, Newton's steps under kl would zero whole components.
    static bool is_warming_up(const Problem<Real>& problem) {
        return problem.iteration() <= 2 && problem.layout().rows_cost_a_visit &&
               std::ranges::none_of(problem.free_blocks(), [&](size_t i) {
                   return problem.traits(i).budget < problem.layout().blocks[i].size();
               });
    }

    // From a point that is over its budgets, by sweeps whose budgets fall to the true ones.
    void tighten(Problem<Real>& problem, Point<Real>& x) {
        double excess = 1;
        for (const size_t i : problem.free_blocks())
            excess = std::max(excess, static_cast<double>(census(x[i]).nonzeros) /
                                          std::max(1.0, static_cast<double>(problem.traits(i).budget)));
        previous_ = x;
        for (int left = tightening_sweeps - 1; left > 0 && !problem.must_stop(); --left) {
            look_ahead(problem, previous_, x, previous_, trial_momentum);
            update_blocks(problem, previous_,
                          std::pow(excess, static_cast<double>(left) / tightening_sweeps));
            std::swap(previous_, x);
        }
        sweep(problem, x);
        previous_ = x;
    }

    // If a move is due, leaves its result in trial_.
    bool make_move(Problem<Real>& problem, const Point<Real>& x) {
        const bool budgeted = std::ranges::any_of(updates_, &BlockUpdate<Real>::met_budget);
        // Without a budget there are fewer local minima, so descent gets more time. Dead components are then
        // free.
        const double objective = problem.objective(x);
        const bool stalled =
            std::ranges::max(recent_) - objective < 2 * stall_ * (budgeted ? 1 : 0.01) * std::abs(objective);
        const bool wasteful = !budgeted && (problem.layout().has_rows ||
                                            std::ranges::any_of(updates_, &BlockUpdate<Real>::met_dead));
        if (!stalled && !wasteful) return false;

        if (budgeted && (++moves_ % 2 == 1 || !renewal_.is_possible())) {
            previous_ = trial_ = x;
            for (int done = 0; done < relaxed_sweeps && !problem.must_stop(); ++done) {
                look_ahead(problem, previous_, trial_, previous_, trial_momentum);
                update_blocks(problem, previous_, relaxed_allowance);
                std::swap(previous_, trial_);
            }
            return true;
        }
        if (!renewal_.is_possible()) return false;
        const bool revives = renewal_.survey(x) > 0 && !budgeted;
        if (!revives && !stalled) return false;
        trial_ = x;
        revives ? renewal_.revive_all(trial_, problem.random())
                : renewal_.replace_one(trial_, problem.random());
        return true;
    }

    // Descends from trial_ for as long as it may yet beat x, and takes it if it does.
    void settle(Problem<Real>& problem, Point<Real>& x) {
        // Asking again keeps J(x) in the problem's cache; computed afresh, it could round upwards.
        const auto to_beat = [&] {
            return problem.objective(x) - sufficient_decrease * std::abs(problem.objective(x));
        };
        double objective = sweep(problem, trial_);
        previous_ = trial_;
        adaptive_.beta = std::min(trial_momentum, adaptive_.beta_max);
        for (int left = settling_steps; left > 0 && objective >= to_beat() && !problem.must_stop(); --left) {
            descend(problem, trial_);
            const double gain = objective - problem.objective(trial_);
            objective -= gain;
            if (left < settling_steps - 3 && gain * left <= objective - to_beat()) break;
        }
        if (problem.objective(trial_) < to_beat())
            std::swap(x, trial_);
        else
            previous_ = x;
    }

    void update_blocks(Problem<Real>& problem, Point<Real>& x, double allowance) {
        const std::vector<size_t>& order = order_.next(problem);
        for (const size_t i : order)
            updates_[i].by_components(problem, x, i, passes_for(problem, i), allowance,
                                      allowance == 1 && i == order.back());
    }

    double sweep(Problem<Real>& problem, Point<Real>& x) {
        update_blocks(problem, x, 1);
        return problem.objective(x);
    }

    double safe_sweep(Problem<Real>& problem, Point<Real>& x) {
        const std::vector<size_t>& order = order_.next(problem);
        for (const size_t i : order) updates_[i].safely(problem, x, i, i == order.back());
        return problem.objective(x);
    }

    // The product with the data costs as much as (entries of the data / entries of the block) passes. Each
    // further pass gains less, so their number follows the root of that.
    size_t passes_for(const Problem<Real>& problem, size_t i) const {
        if (problem.layout().rows_cost_a_visit) return passes_.value_or(updates_[i].met_budget() ? 1 : 2);
        const double cost =
            problem.data().stored_entries / static_cast<double>(problem.layout().blocks[i].size());
        return passes_.value_or(cost < 0.5 ? 1 : std::lround(std::clamp(std::sqrt(cost) / 2, 3.0, 16.0)));
    }

    AdaptiveMomentum adaptive_{.beta = 0.2, .growth = 1.3};
    BlockOrder order_;
    std::optional<size_t> passes_;
    double stall_ = 1e-3;

    std::vector<BlockUpdate<Real>> updates_;
    Renewal<Real> renewal_;
    Point<Real> previous_, z_, trial_;
    // J before each of the last two iterations.
    std::array<double, 2> recent_{};
    size_t since_move_ = 0;
    size_t moves_ = 0;
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<AbplHals>(
    "abpl_hals", "The strongest here: priced HALS updates, adaptive momentum and trial moves");

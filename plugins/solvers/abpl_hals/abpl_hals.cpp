import blockprox.core;
import abpl_hals.convex_rows;
import abpl_hals.mixtures;
import abpl_hals.renewal;
import abpl_hals.schedule;
import abpl_hals.sweeps;
import abpl_hals.trials;
import abpl_hals.tuning;

using namespace blockprox;

// ABPL+'s outer loop around exact updates of one component at a time, with trial moves out of local minima.
// docs/abpl-hals.md has the method and the argument for descent.
template <class Real>
class AbplHals {
public:
    static constexpr bool monotone = true;
    static constexpr bool takes_shares = true;
    static constexpr bool tries_moves = true;

    void declare(Options& options) {
        momentum_.declare(options);
        sweeps_.declare(options);
        options.add("stall", schedule_.stall, at_least(0),
                    "Try a first move when a sweep lowers J by less than this share; 0 never does");
        options.add("warm_up", warm_up_, at_least(0),
                    "Iterations of safe steps before Newton's; by default 2");
    }

    void check(const Problem<Real>& problem) const {
        // A block whose term has no quadratic bound gets gradient steps.
        if (!problem.layout().quadratic && !problem.layout().has_rows && !problem.has_terms())
            refuse("it needs a model that is quadratic in each block, or has a problem for each row");
    }

    void start(Problem<Real>& problem, const Point<Real>& x) {
        other_ = x;
        sweeps_.start(problem);
        renewal_.start(problem);
        trials_.begin(problem, x);
        copy_unless_huge(problem, x, parked_);
    }

    double step(Problem<Real>& problem, Point<Real>& x) {
        if (problem.penalty(x) == infinity) {
            tighten(problem, x);
            return 0;
        }
        if (problem.free_blocks().size() == 1 && has_convex_rows(problem, problem.free_blocks()[0])) {
            solve_only_block(problem, x);
            return 0;
        }
        if (is_warming_up(problem)) {
            sweep_from_here(problem, x, &Sweeps<Real>::safe);
            return 0;
        }
        const double beta = momentum_.beta.largest();
        const double before = problem.objective(x);
        const size_t sweeps_before = sweeps_.count();
        descend(problem, x);

        // The share of J that a sweep has gained, in the better of the last two iterations.
        const auto sweeps = static_cast<double>(sweeps_.count() - sweeps_before);
        const double rate = (before - problem.objective(x)) / std::abs(before) / sweeps;
        const double recent_rate = std::max(rate, last_rate_);
        last_rate_ = rate;
        if (const auto move = choose_move(problem, x, recent_rate)) try_move(problem, x, *move);
        return beta;
    }

private:
    static double well_below(double objective) {
        return objective - tuning::sufficient_decrease * std::abs(objective);
    }

    // That ends the run, unless a row needs more passes, or the model then adapts to the new point.
    void solve_only_block(Problem<Real>& problem, Point<Real>& x) {
        const double before = problem.objective(x);
        other_ = x;
        const bool is_solved =
            solve_convex_rows(problem, other_, problem.free_blocks()[0], tuning::most_passes_on_a_row);
        if (problem.objective(other_) <= before) std::swap(x, other_);
        const double solved = problem.objective(x);
        problem.adapt_model(x);
        if (is_solved && problem.objective(x) == solved) problem.converge("each row was solved to its end");
    }

    // Sweeps from ahead of x, then from x, then safely, until J is well below where it was.
    void descend(Problem<Real>& problem, Point<Real>& x) {
        const double enough = well_below(problem.objective(x));
        const bool has_direction =
            !std::ranges::equal(x, other_, {}, &Matrix<Real>::stamp, &Matrix<Real>::stamp);
        sweeps_.look_ahead(problem, other_, x, momentum_.beta);
        const bool helped = take_if_no_worse(problem, x, sweeps_.priced(problem, other_)) < enough;
        if (has_direction) adapt_momentum(helped);
        if (helped) return;
        if (has_direction && sweep_from_here(problem, x, &Sweeps<Real>::priced) < enough) return;
        // So small a step may be rounding, and is no direction.
        if (sweep_from_here(problem, x, &Sweeps<Real>::safe) >= enough) other_ = x;
    }

    double sweep_from_here(Problem<Real>& problem, Point<Real>& x, auto sweep) {
        other_ = x;
        return take_if_no_worse(problem, x, (sweeps_.*sweep)(problem, other_));
    }

    // Of other_, whose J is `objective`. Returns the J of x.
    double take_if_no_worse(Problem<Real>& problem, Point<Real>& x, double objective) {
        if (objective <= problem.objective(x))
            std::swap(x, other_);
        else
            other_ = x;
        return problem.objective(x);
    }

    // A pair of blocks bears a momentum near 1, which it approaches as Nesterov's sequence does.
    void adapt_momentum(bool helped) {
        momentum_.adapt_each([&](AdaptiveMomentum& own) {
            const double gap = 1 - own.beta;
            own.adapt(helped);
            if (other_.size() > 2) return;
            if (helped)
                own.beta = std::min(own.beta, 1 - gap / (1 + gap / 3));
            else
                own.beta = std::max(own.beta, 1 - 2 * gap);
        });
    }

    // From a random start, Newton's steps would zero whole components.
    bool is_warming_up(const Problem<Real>& problem) const {
        return problem.iteration() <= warm_up_.value_or(tuning::warm_up_iterations) &&
               problem.layout().row_method == Layout::RowMethod::newton_steps &&
               std::ranges::none_of(problem.free_blocks(), [&](size_t i) { return problem.has_budget(i); });
    }

    // From a point that is over its budgets. Where prices lag by a sweep, the budgets fall gradually.
    void tighten(Problem<Real>& problem, Point<Real>& x) {
        // The first round uncovers parts that the second can take out.
        for (int round = 0; round < tuning::rounds_of_dropping_repeats; ++round)
            renewal_.drop_repeats(problem, x);
        const int sweeps = problem.layout().has_rows ? tuning::sweeps_to_tighten_rows : 1;
        double excess = 1;
        for (const size_t i : problem.free_blocks())
            excess = std::max(excess, static_cast<double>(problem.share(i).nonzeros(x[i])) /
                                          std::max(1.0, static_cast<double>(problem.traits(i).budget)));
        trials_.begin(problem, x);
        for (int left = sweeps - 1; left > 0 && !problem.must_stop(); --left) {
            const double allowance = std::pow(excess, static_cast<double>(left) / sweeps);
            sweeps_.relaxed(problem, trials_.coast(problem, x), [&](size_t) { return allowance; });
        }
        sweeps_.priced(problem, x);
        other_ = x;
    }

    std::optional<Move> choose_move(Problem<Real>& problem, const Point<Real>& x, double descent_rate) {
        if (schedule_.stall == 0 || !(descent_rate >= 0)) return std::nullopt;
        const bool budgeted = sweeps_.met_budget();
        // Without a budget, dead components are free to use. Each failure doubles the wait.
        if (!budgeted && renewal_.is_possible() && problem.iteration() >= next_revival_ &&
            (problem.layout().has_rows || sweeps_.met_dead()) && renewal_.count_dead(x) > 0)
            return Move::revive;
        const bool has_line_budget = std::ranges::any_of(
            problem.free_blocks(), [&](size_t i) { return problem.traits(i).line_budget != no_budget; });
        const auto is_possible = [&](Move move) {
            if (move == Move::relax) return budgeted;
            if (move == Move::extract) return renewal_.can_extract();
            const auto has_budget = [&](size_t i) { return problem.has_budget(i); };
            return renewal_.is_possible() &&
                   (move != Move::peel || std::ranges::any_of(problem.free_blocks(), has_budget));
        };
        return schedule_.choose(descent_rate, problem.objective(x), sweeps_.count(),
                                budgeted || has_line_budget, is_possible);
    }

    // A move that fails leaves the momentum as it was.
    void try_move(Problem<Real>& problem, Point<Real>& x, Move move) {
        copy_unless_huge(problem, other_, parked_);
        other_ = x;
        Point<Real>& trial = other_;
        if (move == Move::revive) renewal_.revive(trial, problem.random());
        if (move == Move::split) renewal_.split(trial, problem.random());
        if (move == Move::peel) renewal_.peel(problem, trial, problem.random());
        if (move == Move::reseed) renewal_.reseed(trial, problem.random());
        if (move == Move::extract) renewal_.extract(trial, problem.random());
        if (sweeps_.met_budget()) {
            trials_.loosen(problem, trial, move == Move::relax);
            renewal_.drop_repeats(problem, trial);
        }

        const double margin = std::max(tuning::sufficient_decrease, schedule_.least_gain());
        const bool pays = trials_.settle(problem, trial, x, margin) &&
                          (sweeps_.met_budget() || !only_mixes(problem, trial, x));
        if (move == Move::revive) next_revival_ = pays ? 0 : 2 * problem.iteration();
        if (pays) {
            std::swap(x, trial);
            last_rate_ = infinity;
            momentum_.beta = std::min(tuning::trial_momentum, momentum_.beta_max);
        }
        other_ = x;
        for (size_t i = 0; !pays && i < x.size(); ++i)
            if (parked_[i].size() > 0) std::swap(other_[i], parked_[i]);
    }

    AdaptiveMomentum::PerBlock momentum_{.beta = tuning::first_momentum, .growth = tuning::momentum_growth};
    Sweeps<Real> sweeps_;
    Schedule schedule_;
    Renewal<Real> renewal_;
    Trials<Real> trials_{sweeps_};
    // The iterate before x, or a candidate for the next; and where the former waits during a trial.
    Point<Real> other_, parked_;
    std::optional<size_t> warm_up_;
    double last_rate_ = infinity;
    size_t next_revival_ = 2;
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<AbplHals>(
    "abpl_hals", "The strongest here: priced HALS updates, adaptive momentum and trial moves");

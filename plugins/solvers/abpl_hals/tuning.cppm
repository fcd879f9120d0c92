// Every constant of abpl_hals. None bears on its descent. docs/abpl-hals.md says what each part is
// for, and has the data and the errors by which a change is judged.
export module abpl_hals.tuning;

import blockprox.core;

export namespace tuning {

using blockprox::size_t;

// Descent.
constexpr double first_momentum = 0.2;
constexpr double momentum_growth = 1.3;
// The share of J that a sweep must gain to count as a success.
constexpr double sufficient_decrease = 1e-7;
// Where the model must be positive, extrapolation leaves each entry at least this share of itself.
constexpr double least_share_kept = 0.1;
// Of a safe step that has raised J, which only a term without a true bound allows.
constexpr int most_halvings = 10;
// Iterations of safe steps before Newton's.
constexpr size_t warm_up_iterations = 2;
// A gradient step is this much shorter than its bound allows, which covers the error of the bound.
constexpr double step_margin = 1.001;
constexpr double accuracy_of_norms = 0.01;

// Passes over a block in one sweep, by its cost: the entries of the data for each entry of the block.
struct PassRule {
    double rate, least, most;
};
// Of the only free block, whose rows stop once they are at rest.
constexpr size_t most_passes_on_a_row = 200;
constexpr double cost_of_one_pass = 0.5;
constexpr PassRule passes_by_cost{0.4, 2, 24};
constexpr PassRule passes_by_root_of_cost{0.5, 3, 16};

// From a point that is over its budgets.
constexpr int rounds_of_dropping_repeats = 2;
constexpr int sweeps_to_tighten_rows = 10;

// Which move to try. A move's promise is its recent gain in a sweep, in units of `stall`.
constexpr double usual_stall = 1e-3;
// Of relax, split, reseed, extract and peel.
constexpr std::array<double, 5> first_promises{1, 0.9, 0.7, 0.4, 0.3};
constexpr double memory_of_promises = 0.6;
// Below this, a move has stopped paying.
constexpr double least_promise = 1e-4;
// Without a budget there are fewer local minima, so descent gets more time, and splits pay most often.
constexpr double stall_without_budget = 0.02;
constexpr double other_moves_without_budget = 0.4;

// A trial.
constexpr double trial_momentum = 0.5;
constexpr int sweeps_to_relax = 4;
// After any other move, budgets are this much looser for these sweeps.
constexpr double allowance_after_a_move = 1.3;
constexpr int sweeps_after_a_move = 2;
constexpr int least_trial_sweeps = 3;
constexpr int most_trial_sweeps = 30;
// On large data, as many as take these multiply-adds in each pass, but no fewer than the second.
constexpr double work_of_a_trial = 2e9;
constexpr int most_dear_trial_sweeps = 10;
// It is given up if this many sweeps at its present gain would not close the gap.
constexpr int trial_horizon = 6;
// A rise in J by less than this share is rounding.
constexpr double rounding_of_j = 1e-9;
// It has only mixed the components if it gains less than this share of J, and has changed the model by less
// than this share of the weakest component, in squares.
constexpr double gain_of_a_mixture = 3e-3;
constexpr double distance_of_a_mixture = 0.01;
// A block with this many entries goes without momentum in a trial, which spares two copies of it.
constexpr size_t huge_block = 1 << 22;

// The moves themselves.
// The chance to pass over the component that is cheapest to free, and again over each next one.
constexpr double chance_of_the_next_spare = 0.45;
// The size of a new component, against that of a strong one.
constexpr double faint = 0.01;
// The two halves of a split differ by up to this share.
constexpr double jitter_of_a_split = 0.05;
// Where a peel cuts, against the entries' mean with each weighted by itself. Under 1, equal ones stay
// together.
constexpr double level_of_a_peel = 0.9;
constexpr double cosine_of_parallel_lines = 0.99;
// A line holds a part if no more than this share of the part's squares sticks out of it.
constexpr double may_stick_out = 0.1;
// Below this cosine, a part is too small a share of a component to be worth a look.
constexpr double least_cosine_of_a_part = 0.3;

}  // namespace tuning

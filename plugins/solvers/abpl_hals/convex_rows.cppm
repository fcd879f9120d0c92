export module abpl_hals.convex_rows;

import blockprox.core;
import solvers.active_set;

using namespace blockprox;

// Whether the block's rows are convex problems that solve_convex_rows takes to their end.
export template <class Real>
bool has_convex_rows(const Problem<Real>& problem, size_t i) {
    const Layout& layout = problem.layout();
    const std::optional<EntryPenalty>& penalty = problem.traits(i).entrywise;
    return penalty && penalty->lower == 0 && penalty->upper == infinity && penalty->l0 == 0 &&
           penalty->l1 == 0 && !problem.has_budget(i) && !problem.basis(i) && !problem.has_terms() &&
           layout.accepts_groups && layout.has_one_bond() && layout.has_a_block_for_each_mode() &&
           (layout.has_rows ? layout.row_method == Layout::RowMethod::newton_steps
                            : layout.quadratic && !problem.data().has_missing);
}

// For a nonnegative block, with no heed to its budget. Under Poisson's loss a row takes at most `passes`.
// Returns whether all have reached their minima.
export template <class Real>
bool solve_convex_rows(Problem<Real>& problem, Point<Real>& x, size_t i, size_t passes) {
    constexpr size_t passes_to_guess_the_zeros = 4;
    losses::Subproblem<Real> rows;
    rows.bind(problem, x, i);
    if (rows.lower_by_rows({.passes = passes, .measures = true, .jointly = true}))
        return rows.rows_are_at_rest();
    rows.lower_by_gram({.passes = passes_to_guess_the_zeros});
    update_each_row(x[i], rows.form(), [](ActiveSet& solver, std::span<double> m, std::span<double> u) {
        solver.solve_from(m, u);
    });
    return true;
}

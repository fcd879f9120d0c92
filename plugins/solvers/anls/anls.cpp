import anls.rows;
import blockprox.core;

using namespace blockprox;

// Alternating nonnegative least squares by active sets (Kim and Park, 2008), and its like for other losses:
// each row of each block is solved to the end, on its own. A price or a budget is then met greedily.
template <class Real>
struct Anls {
    void check(const Problem<Real>& problem) const {
        if (problem.has_terms()) refuse("it solves each row on its own, and a term may tie rows together");
        if (!problem.layout().reconstructs || (!problem.layout().quadratic && !problem.layout().has_rows))
            refuse("it needs a factorization that is quadratic in each block, or has a problem for each row");
        for (const size_t i : problem.free_blocks()) {
            const ProxTraits& traits = problem.traits(i);
            const std::optional<Bond::End> end = only_end_in(problem.layout(), i);
            if (!end || problem.layout().bonds[0].ends.size() > problem.data().shape.size())
                refuse("it needs free blocks that each belong to one mode of the data, and block {} does not",
                       i + 1);
            const bool is_by_entry = traits.entrywise && traits.entrywise->lower == 0 &&
                                     traits.entrywise->upper == infinity && !problem.has_budget(i);
            const bool is_by_row =
                traits.line_budget != no_budget && traits.nonnegative && traits.lines != end->axis;
            if (!is_by_entry && !is_by_row)
                refuse(
                    "it needs nonnegative blocks whose rows share no budget, and block {}'s prox is not that",
                    i + 1);
        }
    }

    void step(Problem<Real>& problem, Point<Real>& x) const {
        for (const size_t i : problem.free_blocks()) {
            const ProxTraits& traits = problem.traits(i);
            const EntryPenalty penalty = traits.entrywise.value_or(EntryPenalty());
            IndependentRows<Real> rows(problem, x, only_end_in(problem.layout(), i).value(), penalty.l1);
            rows.minimise(false);
            if (penalty.l0 > 0) rows.charge(penalty.l0);
            for (size_t allowed = rows.width(); allowed > traits.line_budget;) {
                allowed -= divide_up(allowed - traits.line_budget, 3);
                rows.keep(allowed);
                rows.minimise(true);
            }
            if (traits.line_budget < rows.width()) rows.exchange(traits.line_budget);
        }
        if (problem.free_blocks().size() == 1) problem.stop("each row was solved on its own");
    }

    static std::optional<Bond::End> only_end_in(const Layout& layout, size_t block) {
        std::vector<Bond::End> found;
        for (const Bond& bond : layout.bonds)
            for (const Bond::End& end : bond.ends)
                if (end.block == block) found.push_back(end);
        return found.size() == 1 ? std::optional(found[0]) : std::nullopt;
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Anls>(
    "anls", "Alternating nonnegative least squares: each row is solved to the end, on its own");

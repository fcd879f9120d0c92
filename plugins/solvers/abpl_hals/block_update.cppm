export module abpl_hals.block_update;

import blockprox.core;
import abpl_hals.gradient_steps;
import abpl_hals.prices;
import abpl_hals.tuning;
import solvers.active_set;

using namespace blockprox;

// Updates one block, by the strongest means that its subproblem and its prox allow.
export template <class Real>
class BlockUpdate {
public:
    // See losses::RowPass.
    bool jointly = false;

    // Exact minimisation over one component at a time, where the prox has a form for that. Under a budget,
    // which `allowance` multiplies, this may raise J.
    void by_components(Problem<Real>& problem, Point<Real>& x, size_t i, size_t passes, double allowance,
                       bool is_last) {
        block_.bind(problem, x, i);
        if (block_.lower_by_lines({.passes = passes})) return;
        if (by_rows(problem, x[i], i, allowance, {.passes = passes, .measures = is_last, .jointly = jointly}))
            return;
        if (by_gram(problem, x[i], i, allowance, passes)) return;
        steps_.take(problem, x, i, passes);
    }

    // Never raises J.
    void safely(Problem<Real>& problem, Point<Real>& x, size_t i, bool is_last) {
        block_.bind(problem, x, i);
        const ProxTraits& traits = block_.traits();
        const losses::BlockPass<Real> pass{
            .on_support = counts_nonzeros(problem.share(i), 1), .safe = true, .measures = is_last};
        if (block_.lower_by_lines(pass)) return;
        const bool is_checked = !problem.terms_are_bounded();
        const double before = is_checked ? problem.objective(x) : infinity;
        if (is_checked) before_ = x[i];
        if (!(traits.entrywise ? block_.lower(pass)
                               : traits.line_budget != no_budget && block_.lower_by_rows(pass)))
            steps_.take(problem, x, i, 1);
        if (is_checked) shorten(problem, x, i, before);
    }

    // Whether the last update met a component that is zero in another block, and whether its budget held it
    // back.
    bool met_dead() const { return met_dead_; }
    bool met_budget() const { return prices_.met_budget(); }

private:
    // A term's bound may be only an estimate.
    void shorten(Problem<Real>& problem, Point<Real>& x, size_t i, double objective) {
        for (int halvings = 0; problem.objective(x) > objective; ++halvings) {
            if (halvings == tuning::most_halvings) return std::swap(x[i], before_);
            extrapolate(x[i], x[i], before_, -0.5);
        }
    }

    // Those that each have a budget, if it is not one for the whole block.
    std::optional<Axis> lines() const {
        return block_.traits().entrywise ? std::nullopt : block_.traits().lines;
    }

    // The entries that share a budget.
    double group_size(const Share& share) const {
        return static_cast<double>(share.whole.size()) /
               (lines() ? static_cast<double>(share.whole.along(*lines())) : 1);
    }
    double budget(const Share& share, double allowance) const {
        const size_t own = lines() ? block_.traits().line_budget : block_.traits().budget;
        return std::min(allowance * static_cast<double>(own), group_size(share));
    }
    bool counts_nonzeros(const Share& share, double allowance) const {
        return std::ceil(budget(share, allowance)) < group_size(share) ||
               block_.traits().entrywise.value_or(EntryPenalty()).l0 > 0;
    }

    bool by_rows(const Problem<Real>& problem, Matrix<Real>& entries, size_t i, double allowance,
                 const losses::BlockPass<Real>& pass) {
        const ProxTraits& traits = block_.traits();
        if (!problem.layout().has_rows || (!traits.entrywise && traits.line_budget == no_budget))
            return false;
        const Share share = problem.share(i);
        if (!counts_nonzeros(share, allowance)) return block_.lower_by_rows(pass);
        return prices_.from_last_time(block_, entries, share, lines(),
                                      static_cast<size_t>(std::ceil(budget(share, allowance))), pass);
    }

    bool by_gram(const Problem<Real>& problem, Matrix<Real>& entries, size_t i, double allowance,
                 size_t passes) {
        const ProxTraits& traits = block_.traits();
        const std::optional<Axis> components = block_.gram_axis();
        if (!components) return false;
        const Share share = problem.share(i);
        if (traits.entrywise) {
            // With more blocks, passes in one order descend faster.
            const bool alternates = problem.size() == 2;
            prices_.with_previews(block_, share, static_cast<size_t>(budget(share, allowance)), passes,
                                  alternates);
        } else if (traits.lines == components) {
            line_passes(entries, *components, problem.prox(i), passes);
            block_.restore_basis();
        } else if (traits.line_budget != no_budget && traits.nonnegative) {
            search_supports(entries, block_.form(), traits.line_budget);
            block_.restore_basis();
        } else {
            return false;
        }
        met_dead_ = block_.has_dead_component();
        return true;
    }

    // For a prox that acts on each component as a whole.
    void line_passes(Matrix<Real>& entries, Axis components, AnyProx<Real>& prox, size_t passes) {
        const bool by_rows = components == Axis::rows;
        const Matrix<Real>& gram = block_.gram();
        const View<Real> linear = block_.form().linear;
        assign(lines_, by_rows ? entries.view() : entries.transposed());
        assign(linear_, by_rows ? linear : linear.transposed());
        for (size_t update = 0; update < passes * gram.rows(); ++update) {
            const size_t j = update % gram.rows();
            const double step = is_live(gram(j, j)) ? 1 / double{gram(j, j)} : 0;
            multiply(product_, gram.view().row_range(j, j + 1), lines_);
            const std::span<Real> line = lines_.row(j);
            for (size_t k = 0; k < line.size(); ++k)
                line[k] += static_cast<Real>(step) * (linear_(j, k) - product_(0, k));
            prox.apply_to_line(line, step);
        }
        assign(entries, by_rows ? lines_.view() : lines_.transposed());
    }

    losses::Subproblem<Real> block_;
    Prices<Real> prices_;
    GradientSteps<Real> steps_;
    bool met_dead_ = false;
    Matrix<Real> lines_, linear_, product_, before_;
};

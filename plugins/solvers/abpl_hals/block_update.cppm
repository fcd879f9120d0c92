export module abpl_hals.block_update;

import blockprox.core;
import abpl_hals.free_form;
import abpl_hals.row_update;
import solvers.active_set;

using namespace blockprox;

// Updates one block, by the strongest means that its quadratic form and its prox allow.
export template <class Real>
class BlockUpdate {
public:
    // Exact minimisation over one component at a time, where the prox has a form for that. Under a budget,
    // which `allowance` multiplies, this may raise J.
    void by_components(Problem<Real>& problem, Point<Real>& x, size_t i, size_t passes, double allowance,
                       bool is_last) {
        if (rows_.run(problem, x, i, {.passes = passes, .measures = is_last}, allowance)) {
            met_budget_ = rows_.met_budget();
            return;
        }
        const ProxTraits& traits = problem.free_traits(i);
        auto form = problem.block(x, i).quadratic(x[i]);
        if (!has_components(form)) return safe_steps(problem, x, i, form, passes);
        const Axis components = form->left ? Axis::rows : Axis::columns;
        const bool has_row_budget =
            traits.lines != components && traits.line_budget != no_budget && traits.nonnegative;
        if (!traits.entrywise && traits.lines != components && !has_row_budget)
            return safe_steps(problem, x, i, form, passes);
        const BasisProx<Real>* const basis = problem.basis(i);
        if (basis) form = free_form_.of(*form, *basis);

        const Matrix<Real>& gram = form->left ? *form->left : *form->right;
        // With more blocks, passes in one order descend faster.
        alternates_ = problem.size() == 2;
        met_dead_ = false;
        for (size_t j = basis ? basis->count() : 0; j < gram.rows(); ++j) met_dead_ |= !is_live(gram(j, j));
        if (traits.entrywise) {
            const EntryPenalty& penalty = *traits.entrywise;
            const Share share = problem.share(i);
            const double budget = std::min(allowance * static_cast<double>(traits.budget),
                                           static_cast<double>(share.whole.size()));
            set_form(*form, penalty);
            priced_passes(x[i], share, passes, static_cast<size_t>(budget),
                          penalty.l0 > 0 ? std::sqrt(2 * penalty.l0) : -1);
        } else if (has_row_budget) {
            search_supports(x[i], *form, traits.line_budget);
        } else {
            line_passes(x[i], gram, form->linear, components, problem.prox(i), passes);
        }
        if (basis) basis->restore(x[i]);
    }

    // Never raises J.
    void safely(Problem<Real>& problem, Point<Real>& x, size_t i, bool is_last) {
        if (rows_.run(problem, x, i, {.safe = true, .measures = is_last}, 1)) return;
        const ProxTraits& traits = problem.free_traits(i);
        const auto form = problem.block(x, i).quadratic(x[i]);
        if (!traits.entrywise || !has_components(form)) return safe_steps(problem, x, i, form, 1);
        const BasisProx<Real>* const basis = problem.basis(i);
        set_form(basis ? free_form_.of(*form, *basis) : *form, *traits.entrywise);
        columns_.run(
            x[i], {.on_support = traits.budget < problem.share(i).whole.size() || traits.entrywise->l0 > 0});
        if (basis) basis->restore(x[i]);
    }

    // Whether the last update met a component that is zero in another block, and whether its budget held it
    // back.
    bool met_dead() const { return met_dead_; }
    bool met_budget() const { return met_budget_; }

private:
    using enum ColumnPass::Worths;

    static bool has_components(const std::optional<QuadraticForm<Real>>& form) {
        return form && (form->left == nullptr) != (form->right == nullptr);
    }

    void set_form(const QuadraticForm<Real>& form, const EntryPenalty& penalty) {
        columns_.set_form(form.left ? *form.left : *form.right, form.linear,
                          form.left ? Axis::rows : Axis::columns, penalty.lower, penalty.upper, penalty.l1);
    }

    // The price of a nonzero is the worth of the best entry that the budget leaves out.
    void priced_passes(Matrix<Real>& block, const Share& share, size_t passes, size_t budget,
                       double least_price) {
        if (budget == share.whole.size()) {
            columns_.run(block, {.passes = passes, .price = least_price, .alternates = alternates_});
            return;
        }
        const auto price = [&] {
            const double cutoff = share.kth_largest(columns_.worths(), budget + 1);
            met_budget_ = cutoff > 0;
            return std::max(least_price, cutoff);
        };

        size_t nonzeros = 0;
        if (met_budget_) {
            columns_.run(block, {.passes = 0, .worths = of_preview});
            for (size_t left = std::max<size_t>(passes, 2); left > 0; --left)
                nonzeros =
                    columns_.run(block, {.price = price(), .worths = left > 1 ? of_preview : of_result});
        } else {
            // The price was zero last time, so a preview would most likely be wasted.
            nonzeros = columns_.run(block, {.passes = passes,
                                            .price = std::max(least_price, 0.0),
                                            .worths = of_result,
                                            .alternates = alternates_});
        }
        if (share.total(static_cast<double>(nonzeros)) > static_cast<double>(budget))
            columns_.run(block, {.drop_at = price(), .on_support = true});
    }

    // For a prox that acts on each component as a whole.
    void line_passes(Matrix<Real>& block, const Matrix<Real>& gram, View<Real> linear, Axis components,
                     AnyProx<Real>& prox, size_t passes) {
        const bool by_rows = components == Axis::rows;
        assign(lines_, by_rows ? block.view() : block.transposed());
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
        assign(block, by_rows ? lines_.view() : lines_.transposed());
    }

    // One side's Gram matrix G as a multiple of a diagonal metric D: G ≤ bound · D.
    struct Metric {
        std::vector<Real> root, inverse_root;
        Matrix<Real> scaled;
        GramNorms<Real> norms{Norm::spectral, 0.01};

        // D is G's own diagonal if the prox allows that, and else the identity.
        double fit(const Matrix<Real>* gram, size_t size, bool scale_invariant) {
            root.assign(size, 1);
            inverse_root.assign(size, 1);
            if (gram == nullptr) return 1;
            const size_t live = live_prefix(*gram);
            for (size_t j = 0; scale_invariant && j < size; ++j) {
                root[j] = is_live((*gram)(j, j)) ? std::sqrt((*gram)(j, j)) : 0;
                inverse_root[j] = root[j] > 0 ? 1 / root[j] : 0;
            }
            assign(scaled, gram->view().row_range(0, live).col_range(0, live));
            for (const Axis axis : {Axis::rows, Axis::columns}) scale(scaled, axis, inverse_root.data());
            return norms.of(scaled);
        }
    };

    // Proximal gradient steps in that metric: the block is scaled by √D, stepped, and scaled back.
    void safe_steps(Problem<Real>& problem, Point<Real>& x, size_t i,
                    const std::optional<QuadraticForm<Real>>& form, size_t count) {
        constexpr double margin = 1.001;
        Matrix<Real>& block = x[i];
        const bool scale_invariant = problem.traits(i).scale_invariant;
        const double bound = form ? margin * left_.fit(form->left, block.rows(), scale_invariant) *
                                        right_.fit(form->right, block.cols(), scale_invariant)
                                  : 0;
        for (size_t step = 0; step < count; ++step) {
            if (!is_live(static_cast<Real>(bound))) {
                problem.prox_gradient_step(x, i, margin);
                continue;
            }
            problem.block(x, i).gradient(block, product_);
            rescale(product_, left_.inverse_root, right_.inverse_root);
            rescale(block, left_.root, right_.root);
            add_scaled(block, -1 / bound, product_);
            problem.apply_prox(i, block, 1 / bound);
            rescale(block, left_.inverse_root, right_.inverse_root);
        }
    }

    static void rescale(Matrix<Real>& matrix, const std::vector<Real>& rows,
                        const std::vector<Real>& columns) {
        scale(matrix, Axis::rows, rows.data());
        scale(matrix, Axis::columns, columns.data());
    }

    bool alternates_ = false;
    bool met_dead_ = false;
    bool met_budget_ = false;
    RowUpdate<Real> rows_;
    FreeForm<Real> free_form_;
    ColumnUpdates<Real> columns_;
    Metric left_, right_;
    Matrix<Real> lines_, linear_, product_;
};

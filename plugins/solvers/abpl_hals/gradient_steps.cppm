// Proximal gradient steps, for a block that has no exact update.
export module abpl_hals.gradient_steps;

import blockprox.core;
import abpl_hals.tuning;

using namespace blockprox;

// They are taken in a diagonal metric D: the block is scaled by √D, stepped, and scaled back.
export template <class Real>
class GradientSteps {
public:
    void take(Problem<Real>& problem, Point<Real>& x, size_t i, size_t count) {
        Matrix<Real>& block = x[i];
        const std::optional<QuadraticForm<Real>> form = problem.block(x, i).quadratic(block);
        const bool scale_invariant = problem.traits(i).scale_invariant;
        const double bound = form ? tuning::step_margin *
                                        left_.fit(form->left, block.rows(), scale_invariant) *
                                        right_.fit(form->right, block.cols(), scale_invariant)
                                  : 0;
        for (size_t step = 0; step < count; ++step) {
            if (!is_live(static_cast<Real>(bound))) {
                problem.prox_gradient_step(x, i, tuning::step_margin);
                continue;
            }
            problem.block(x, i).gradient(block, gradient_);
            rescale(gradient_, left_.inverse_root, right_.inverse_root);
            rescale(block, left_.root, right_.root);
            add_scaled(block, -1 / bound, gradient_);
            problem.apply_prox(i, block, 1 / bound);
            rescale(block, left_.inverse_root, right_.inverse_root);
        }
    }

private:
    // One side's Gram matrix G as a multiple of a diagonal metric D: G ≤ bound · D.
    struct Metric {
        std::vector<Real> root, inverse_root;
        Matrix<Real> scaled;
        GramNorms<Real> norms{Norm::spectral, tuning::accuracy_of_norms};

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

    static void rescale(Matrix<Real>& matrix, const std::vector<Real>& rows,
                        const std::vector<Real>& columns) {
        scale(matrix, Axis::rows, rows.data());
        scale(matrix, Axis::columns, columns.data());
    }

    Metric left_, right_;
    Matrix<Real> gradient_;
};

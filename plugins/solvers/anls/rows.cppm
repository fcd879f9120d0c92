export module anls.rows;

import blockprox.core;
import solvers.active_set;

using namespace blockprox;

// Work on the rows of one block, of which none ever sees another. A row has an entry for each component.
export template <class Real>
class IndependentRows {
public:
    IndependentRows(Problem<Real>& problem, Point<Real>& x, Bond::End end, double l1)
        : problem_(problem), x_(x), block_(x[end.block]), end_(end), l1_(l1) {}

    // With no heed to the number of nonzeros.
    void minimise(bool on_support) {
        settle([&] {
            if (pass_over_rows({.on_support = on_support})) return true;
            solve_exactly(on_support);
            return problem_.data().has_missing;
        });
    }

    // An entry stays only if it lowers the loss by more than the price.
    void charge(double price) {
        const auto rounded = static_cast<Real>(price);
        settle([&] {
            if (pass_over_rows({.prices = {&rounded, block_.rows(), block_.cols(), 0, 0}})) return true;
            columns().run(block_, {.price = std::sqrt(2 * price)});
            solve_exactly(true);
            return true;
        });
    }

    // Zeroes all but that many entries of each row: those whose loss would cost most.
    void keep(size_t count) {
        Matrix<Real> worths;
        if (!pass_over_rows({.worths = &worths, .on_support = true})) {
            std::vector<Real> roots(width());
            const Matrix<Real>& gram = gram_of(form());
            for (size_t k = 0; k < roots.size(); ++k) roots[k] = std::sqrt(gram(k, k));
            scale(worths = block_, end_.axis, roots.data());
        }
        std::vector<Real> own(width());
        for (size_t i = 0; i < block_.size() / width(); ++i) {
            for (size_t k = 0; k < own.size(); ++k) own[k] = row(worths, i)[k];
            keep_largest<Real>(own, count);
            for (size_t k = 0; k < own.size(); ++k)
                if (own[k] == 0) row(block_, i)[k] = 0;
        }
    }

    // Under a quadratic loss, mends what that choice got wrong.
    void exchange(size_t budget) {
        if (problem_.layout().has_rows) return;
        settle([&] {
            search_supports(block_, form(), budget);
            return problem_.data().has_missing;
        });
    }

    size_t width() const { return problem_.layout().blocks[end_.block].along(end_.axis); }

private:
    static constexpr int most_rounds = 100;

    Line<Real> row(Matrix<Real>& matrix, size_t i) const {
        return line_of(matrix, end_.axis == Axis::rows ? Axis::columns : Axis::rows, i);
    }

    // Until every row is at rest, so that the rounds which one row needs leave the others as they are.
    void settle(const auto& round) {
        constexpr double at_rest = std::is_same_v<Real, float> ? 1e-6 : 1e-11;
        Matrix<Real> before;
        for (int done = 0; done < most_rounds && !problem_.must_stop(); ++done) {
            before = block_;
            if (!round()) return;
            bool moves = false;
            for (size_t i = 0; !moves && i < block_.size() / width(); ++i) {
                double change = 0, size = 0;
                for (size_t k = 0; k < width(); ++k) {
                    change += std::abs(row(block_, i)[k] - row(before, i)[k]);
                    size += row(block_, i)[k];
                }
                moves = change > at_rest * size;
            }
            if (!moves) return;
        }
    }

    bool pass_over_rows(losses::RowPass<Real> pass) {
        pass.passes = pass.worths ? 1 : problem_.layout().rows_cost_a_visit ? 10 : 100;
        pass.lower = 0;
        pass.l1 = l1_;
        return problem_.layout().has_rows && problem_.block(x_, end_.block).update_rows(block_, pass);
    }

    QuadraticForm<Real> form() const {
        const auto found = problem_.block(x_, end_.block).quadratic(block_);
        if (!found || (found->left && found->right))
            refuse("block {} does not fall apart into a problem for each row under this loss",
                   end_.block + 1);
        return *found;
    }
    static const Matrix<Real>& gram_of(const QuadraticForm<Real>& form) {
        return form.left ? *form.left : *form.right;
    }

    ColumnUpdates<Real>& columns() {
        const QuadraticForm<Real> now = form();
        columns_.set_form(gram_of(now), now.linear, end_.axis, 0, infinity, l1_);
        return columns_;
    }

    void solve_exactly(bool on_support) {
        update_each_row(block_, form(), [&](ActiveSet& solver, std::span<double> m, std::span<double> u) {
            for (size_t k = 0; k < m.size(); ++k) m[k] = on_support && u[k] == 0 ? -infinity : m[k] - l1_;
            solver.solve(m, u);
        });
    }

    Problem<Real>& problem_;
    Point<Real>& x_;
    Matrix<Real>& block_;
    Bond::End end_;
    double l1_;
    ColumnUpdates<Real> columns_;
};

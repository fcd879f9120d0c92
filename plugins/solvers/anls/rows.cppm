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
            if (now().lower_by_rows({.passes = passes(), .on_support = on_support, .jointly = true}))
                return true;
            solve_exactly(on_support);
            return problem_.data().has_missing;
        });
    }

    // An entry stays only if it lowers the loss by more than the price.
    void charge(double price) {
        settle([&] {
            if (now().lower_by_rows({.passes = passes(), .price = price})) return true;
            now().lower_by_gram({.price = price});
            solve_exactly(true);
            return true;
        });
    }

    // Zeroes all but that many entries of each row: those whose loss would cost most.
    void keep(size_t count) {
        Matrix<Real>& worths = now().worths_in_use();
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
            search_supports(block_, now().form(), budget);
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

    size_t passes() const { return problem_.layout().rows_cost_a_visit ? 10 : 100; }

    losses::Subproblem<Real>& now() {
        subproblem_.bind(problem_, x_, end_.block);
        return subproblem_;
    }

    void solve_exactly(bool on_support) {
        update_each_row(block_, now().form(),
                        [&](ActiveSet& solver, std::span<double> m, std::span<double> u) {
                            for (size_t k = 0; k < m.size(); ++k)
                                m[k] = on_support && u[k] == 0 ? -infinity : m[k] - l1_;
                            solver.solve(m, u);
                        });
    }

    Problem<Real>& problem_;
    Point<Real>& x_;
    Matrix<Real>& block_;
    Bond::End end_;
    double l1_;
    losses::Subproblem<Real> subproblem_;
};

export module blockprox.core:row_models;

import blockprox.misfit;
import :problem;

namespace blockprox::losses {

// A quadratic model of H in each row of a block, which it sees with a column for each component.
template <class Real>
class RowModels {
public:
    // Of the model alone. False if it has none, or they would not fit in memory.
    bool build(Problem<Real>& problem, Point<Real>& x, size_t i);
    void add(const TermExpansion<Real>& terms);

    // Row k of that row's matrix, without the diagonal.
    const Real* products(size_t row, size_t k) const {
        return grams_.data() + ((grams_.rows() > 1 ? row : 0) * slopes.cols() + k) * slopes.cols();
    }
    double curvature(size_t row, size_t k) const { return double{products(row, k)[k]} + diagonal(row, k); }

    // Where the models touch H; its gradient there; and what is added to the diagonal of each row's matrix.
    Matrix<Real> at, slopes, diagonal;

private:
    Matrix<Real> grams_, linear_;
};

// Lowers J over a block whose prox or term ties entries together: all of a component, or all of a row.
template <class Real>
class LineUpdates {
public:
    // False, with nothing changed, if the block has no such form. Unless it is `safe`, J may rise.
    bool lower(Problem<Real>& problem, Point<Real>& x, size_t i, size_t passes, bool safe);

private:
    enum class Tie { none, total, prox, term };

    static Tie tie_of(const Problem<Real>& problem, size_t i);
    void stay_inside_domain();
    void keep_totals(size_t passes, double damping, double least_share);
    void by_components(size_t passes, double damping,
                       const std::function<void(const ComponentProblem&)>& minimise);
    void project(Problem<Real>& problem, size_t i, const ComponentProblem& line);

    RowModels<Real> models_;
    // The block as it moves, and the gradient of the models there.
    Matrix<Real> u_, slopes_, line_, steps_;
};

}  // namespace blockprox::losses

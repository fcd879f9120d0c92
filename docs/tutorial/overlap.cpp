import blockprox.core;

using namespace blockprox;

// Half the weight times the squared sum of each row, which makes the components compete for it.
template <class Real>
struct Overlap {
    double weight = 1;

    void declare(Options& options) { options.add("weight", weight, at_least(0), "Its weight"); }
    double value(const Matrix<Real>& x) const {
        double squares = 0;
        for (size_t i = 0; i < x.rows(); ++i) squares += std::pow(sum_of(x.row(i)), 2);
        return weight / 2 * squares;
    }
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        for (size_t i = 0; i < x.rows(); ++i)
            std::ranges::fill(out.row(i), static_cast<Real>(weight * sum_of(x.row(i))));
    }
    void quadratic(const Matrix<Real>& x, losses::QuadraticBound<Real>& bound) const {
        bound.components = Matrix<Real>(x.cols(), x.cols(), static_cast<Real>(weight));
    }

    static double sum_of(std::span<const Real> row) { return std::accumulate(row.begin(), row.end(), 0.0); }
};

extern "C" constexpr Plugin blockprox_plugin = losses::term_plugin<Overlap>("overlap", "Components compete");

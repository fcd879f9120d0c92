import blockprox.core;

using namespace blockprox;

// Half the weight times the squared differences of consecutive rows. A term sees its block with a column for
// each component.
template <class Real>
struct YourPlugin {
    // It is a sum of one quadratic form for each column, so `fit` can make it independent of the factors'
    // scale.
    static constexpr bool is_quadratic_in_each_component = true;
    double weight = 1;

    void declare(Options& options) {
        options.add("weight", weight, at_least(0), "The weight of the differences");
    }

    double value(const Matrix<Real>& x) const {
        double sum = 0;
        for (size_t i = 1; i < x.rows(); ++i)
            for (size_t k = 0; k < x.cols(); ++k) sum += std::pow(x(i, k) - x(i - 1, k), 2);
        return weight / 2 * sum;
    }

    // `out` has the shape of x.
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        out.fill(0);
        for (size_t i = 1; i < x.rows(); ++i) {
            for (size_t k = 0; k < x.cols(); ++k) {
                const auto pull = static_cast<Real>(weight * (x(i, k) - x(i - 1, k)));
                out(i, k) += pull;
                out(i - 1, k) -= pull;
            }
        }
    }

    // Optional: a bound on its curvature, with which abpl_hals keeps its exact updates.
    void quadratic(const Matrix<Real>& /*x*/, losses::QuadraticBound<Real>& bound) const {
        bound.everywhere = 4 * weight;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::term_plugin<YourPlugin>("your_plugin", "Makes consecutive rows alike");

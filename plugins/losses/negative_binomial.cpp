import blockprox.core;

using namespace blockprox;

// Half the deviance of a count with the mean y and the variance y + y² / size.
template <class Real>
struct NegativeBinomial {
    Real size = 10;

    void declare(Options& options) {
        options.add("size", size, above(0),
                    "The variance is y + y^2 / size, so a large size gives Poisson noise");
    }

    Real value(Real a, Real y) const {
        return a * losses::log_ratio(a > 0 ? a : y, y) + (a + size) * losses::log1p((y - a) / (a + size));
    }
    Real slope(Real a, Real y) const { return (y - a) * curvature(a, y); }
    // Fisher's.
    Real curvature(Real /*a*/, Real y) const { return size / (y * (y + size)); }

    losses::Traits traits() const { return {.data = at_least(0), .positive = true}; }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::loss_plugin<NegativeBinomial>("negative_binomial",
                                          "For counts that vary more than Poisson noise does")
        .with_examples("\nsize = 0.5");

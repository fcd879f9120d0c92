import blockprox.core;

using namespace blockprox;

// Grows only as the logarithm of a large residual.
template <class Real>
struct Cauchy {
    Real width = 1;

    void declare(Options& options) { options.add("width", width, above(0), "Where it bends"); }
    Real value(Real a, Real y) const {
        return width * width / 2 * losses::log1p((y - a) * (y - a) / (width * width));
    }
    Real slope(Real a, Real y) const { return (y - a) / (1 + (y - a) * (y - a) / (width * width)); }
};

extern "C" constexpr Plugin blockprox_plugin = losses::loss_plugin<Cauchy>("cauchy", "For gross outliers");

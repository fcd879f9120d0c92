import blockprox.core;

using namespace blockprox;

// The model is the odds of a 1 (Hong, Kolda and Duersch, 2020). A value between 0 and 1 is a share of trials,
// and its entropy is taken off, so that a perfect fit costs nothing.
template <class Real>
struct Bernoulli {
    static Real part(Real share, Real chance) {
        return share * losses::log_ratio(share > 0 ? share : chance, chance);
    }

    Real value(Real a, Real y) const { return part(a, y / (1 + y)) + part(1 - a, 1 / (1 + y)); }
    Real slope(Real a, Real y) const { return (y * (1 - a) - a) / (y * (1 + y)); }
    // Fisher's.
    Real curvature(Real /*a*/, Real y) const { return 1 / (y * (1 + y) * (1 + y)); }

    losses::Traits traits() const { return {.data = at_least(0).at_most(1), .positive = true}; }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::loss_plugin<Bernoulli>("bernoulli", "For data of zeros and ones; the model is the odds of a one");

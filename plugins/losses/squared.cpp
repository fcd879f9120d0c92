import blockprox.core;

using namespace blockprox;

template <class Real>
struct Squared {
    Real value(Real a, Real y) const { return (y - a) * (y - a) / 2; }
    Real slope(Real a, Real y) const { return y - a; }
    Real curvature(Real /*a*/, Real /*y*/) const { return 1; }

    losses::Traits traits() const { return {.form = losses::Traits::Form::squares}; }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::loss_plugin<Squared>("squared", "Half the squared error, for noise of one size in every cell");

import blockprox.core;

using namespace blockprox;

// The generalised Kullback-Leibler divergence.
template <class Real>
struct Kl {
    Real value(Real a, Real y) const { return a * losses::log_ratio(a > 0 ? a : y, y) + (y - a); }
    Real slope(Real a, Real y) const { return (y - a) * curvature(a, y); }
    // Fisher's, which is the mean of the second derivative over the noise.
    Real curvature(Real /*a*/, Real y) const { return 1 / y; }

    losses::Traits traits() const {
        return {.data = at_least(0), .positive = true, .form = losses::Traits::Form::poisson};
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::loss_plugin<Kl>("kl", "The Kullback-Leibler divergence, for counts with Poisson noise");

import blockprox.core;

using namespace blockprox;

// The Itakura-Saito divergence.
template <class Real>
struct ItakuraSaito {
    Real value(Real a, Real y) const { return a / y - 1 - losses::log_ratio(a, y); }
    Real slope(Real a, Real y) const { return root_of_curvature(a, y) * ((y - a) * root_of_curvature(a, y)); }
    // Of Fisher's curvature, 1 / y², which itself could overflow.
    Real root_of_curvature(Real /*a*/, Real y) const { return 1 / y; }

    losses::Traits traits() const { return {.data = above(0), .positive = true}; }
};

extern "C" constexpr Plugin blockprox_plugin = losses::loss_plugin<ItakuraSaito>(
    "is", "The Itakura-Saito divergence, for power spectra, which counts small and large values alike");

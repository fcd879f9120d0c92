import blockprox.core;

using namespace blockprox;

// The β-divergence (Basu, Harris, Hjort and Jones, 1998).
template <class Real>
struct Beta {
    Real beta = 0.5;

    void declare(Options& options) {
        options.add("beta", beta, any_number,
                    "0 gives Itakura-Saito, 1 Kullback-Leibler and 2 the squared error");
    }

    // The limits at 0 and 1 use the same logarithms, so that a loop which computes all three costs no more.
    Real value(Real a, Real y) const {
        const Real log_of_ratio = losses::log(a) - losses::log(y);
        const Real power = losses::pow(y, beta - 1);
        const Real sum = losses::pow(a, beta) + power * ((beta - 1) * y - beta * a);
        if (beta == 0) return a * power - 1 - log_of_ratio;
        if (beta == 1) return (a > 0 ? a * log_of_ratio : 0) + (y - a);
        return sum * (1 / (beta * (beta - 1)));
    }
    Real slope(Real a, Real y) const {
        const Real root = losses::pow(y, beta / 2 - 1);
        return root * ((y - a) * root);
    }
    // Of Fisher's curvature.
    Real root_of_curvature(Real /*a*/, Real y) const { return losses::pow(y, beta / 2 - 1); }

    losses::Traits traits() const {
        using enum losses::Traits::Form;
        return {.data = beta > 0 ? at_least(0) : above(0),
                .positive = true,
                .form = beta == 1 ? poisson : general};
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::loss_plugin<Beta>("beta",
                              "The beta-divergence, for noise whose variance follows a power of the mean")
        .with_examples("\nbeta = 1.5\nbeta = 1\nbeta = 0\nbeta = -0.5\nbeta = 3");

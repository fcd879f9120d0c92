import blockprox.core;

using namespace blockprox;

// Huber's loss. It takes a cell's weight itself, so that a residual counts in units of its uncertainty.
template <class Real>
struct Huber {
    Value given = "auto";
    Real delta = 0;

    void declare(Options& options) {
        options.add(
            "delta", given, above(0),
            "The residual past which it grows only linearly; auto is 1.345 robust standard deviations");
    }
    void prepare() { delta = static_cast<Real>(given.is_number() ? given.number() : infinity); }

    static Real distance(Real a, Real y, Real w) { return losses::sqrt(w) * std::abs(y - a); }
    Real clipped(Real a, Real y, Real w) const {
        return distance(a, y, w) > delta ? delta : distance(a, y, w);
    }

    Real value(Real a, Real y, Real w) const {
        return clipped(a, y, w) * (distance(a, y, w) - clipped(a, y, w) / 2);
    }
    Real slope(Real a, Real y, Real w) const { return curvature(a, y, w) * (y - a); }
    Real curvature(Real a, Real y, Real w) const {
        return distance(a, y, w) > delta ? w * (delta / distance(a, y, w)) : w;
    }

    losses::Traits traits() const { return {.curvature_is_a_bound = true, .adapts = !given.is_number()}; }

    // The clipped squares, and the outliers. Zeros have no say: a model that is zero explains any number of
    // them.
    std::array<Real, 2> tally(Real a, Real y, Real w) const {
        const Real counts = a != 0 ? 1 : 0;
        return {counts * clipped(a, y, w) * clipped(a, y, w), distance(a, y, w) > delta ? counts : 0};
    }

    // A step towards Huber's Proposal 2.
    bool adapt(const losses::Totals& totals, const losses::DataSums& data) {
        constexpr double deviations = 1.345;
        // The mean of min(z², 1.345²) for a standard normal z.
        constexpr double clipped_variance = 0.7102;
        constexpr double worth_a_pass = 0.98;
        constexpr double least_share = 1e-3;
        const double next =
            std::max(deviations * std::sqrt(totals.tallies[0] / clipped_variance / data.nonzeros),
                     least_share * std::sqrt(data.squares / data.nonzeros));
        if (!(next < worth_a_pass * delta)) return false;
        delta = static_cast<Real>(next);
        return true;
    }

    Value figures(const losses::Totals& totals) const {
        return Value::table({{"huber_loss", totals.loss},
                             {"huber_delta", given.is_number() ? given.number() : delta},
                             {"outliers", totals.tallies[1]}});
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::loss_plugin<Huber>("huber",
                               "Squares up to a residual of delta and then a line, for data with outliers")
        .with_examples("delta = 0.3");

import blockprox.core;

using namespace blockprox;

// The minimax concave penalty (Zhang, 2010): λ|x| - x² / (2γ) up to |x| = γλ, and constant from there on.
template <class Real>
struct Mcp {
    double weight = 0;
    double gamma = 3;
    bool nonnegative = false;

    void declare(Options& options) {
        options.add("weight", weight, at_least(0), "The slope at zero");
        options.required();
        options.add("gamma", gamma, above(0), "The penalty is flat beyond gamma times the weight");
        declare_nonnegative(options, nonnegative);
    }

    // Firm thresholding. From a step of γ on the problem is not convex, and the threshold is hard.
    Real moved(Real entry, double step) const {
        const double size = nonnegative ? std::max<Real>(entry, 0) : std::abs(entry);
        if (size > (step < gamma ? gamma : std::sqrt(step * gamma)) * weight) return entry;
        return step < gamma ? static_cast<Real>(std::copysign(
                                  std::max(0.0, size - step * weight) / (1 - step / gamma), entry))
                            : 0;
    }

    void apply(Matrix<Real>& x, double step) const {
        for (Real& entry : x.values()) entry = moved(entry, step);
    }

    void apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps) const {
        for (size_t k = 0; Real & entry : x.values()) entry = moved(entry, steps.values()[k++]);
    }

    double value(const Matrix<Real>& x) const {
        double sum = 0;
        for (const Real entry : x.values()) {
            if (nonnegative && entry < 0) return infinity;
            const double size = std::min<double>(std::abs(entry), gamma * weight);
            sum += weight * size - size * size / (2 * gamma);
        }
        return sum;
    }

    ProxTraits traits() const { return {.nonnegative = nonnegative}; }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<Mcp>("mcp",
                     "The minimax concave penalty: like l1 near zero, but it does not shrink large entries")
        .with_examples("weight = 0.3\nweight = 0.2, gamma = 0.5, nonnegative = true");

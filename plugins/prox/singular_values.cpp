import blockprox.core;
import prox.tubal;

using namespace blockprox;

// The nuclear norm, a limit on the rank, or both. With tubes, their tubal forms: the mean of the Fourier
// slices' nuclear norms, and a limit on each slice.
template <class Real>
struct SingularValues {
    double weight = 0;
    std::optional<size_t> rank;
    size_t tubes = 1;

    void declare(Options& options) {
        options.add("weight", weight, at_least(0), "The weight of the sum of singular values");
        options.add("rank", rank, at_least(0), "The most singular values that are not zero");
        options.add("tubes", tubes, at_least(1),
                    "For the tubal forms: the length of the third mode, which runs fastest along a row");
    }

    void prepare(BlockShape shape) const {
        if (weight == 0 && !rank) refuse("singular_values needs the option \"weight\" or \"rank\"");
        if (shape.cols % tubes != 0)
            refuse("a block of {} does not divide into tubes of {}", counted(shape.cols, "column"), tubes);
    }

    void apply(Matrix<Real>& x, double step) const {
        if (!std::isfinite(census(x).magnitude)) return;
        TubalSvd<Real> svd(x, tubes);
        for (auto& slice : svd.slices)
            for (size_t s = 0; s < slice.values.size(); ++s)
                slice.values[s] = s < rank.value_or(no_budget)
                                      ? static_cast<Real>(std::max(0.0, slice.values[s] - step * weight))
                                      : 0;
        svd.rebuild(x);
    }

    double value(const Matrix<Real>& x) const {
        if (!std::isfinite(census(x).magnitude)) return infinity;
        const double rounding =
            64 * std::numeric_limits<Real>::epsilon() * std::sqrt(static_cast<double>(tubes) * dot(x, x));
        double sum = 0;
        for (const auto& slice : TubalSvd<Real>(x, tubes).slices) {
            if (rank && *rank < slice.values.size() && slice.values[*rank] > rounding) return infinity;
            sum += static_cast<double>(slice.count) *
                   std::accumulate(slice.values.begin(), slice.values.end(), 0.0);
        }
        return weight * sum / static_cast<double>(tubes);
    }

    ProxTraits traits() const { return {.convex = !rank, .homogeneous = true}; }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<SingularValues>("singular_values",
                                "The nuclear norm or a limit on the rank, of a matrix or in the tubal sense")
        .with_examples("weight = 0.3\nrank = 2");

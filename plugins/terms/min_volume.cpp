import blockprox.core;

using namespace blockprox;

// (weight / 2) log det(I + SᵀS / δ), where the columns of S are the components, each scaled to a sum of 1.
// Of all the simplices that hold the data, it prefers the smallest.
template <class Real>
class MinVolume {
public:
    void declare(Options& options) {
        options.add("weight", weight_, at_least(0),
                    "auto is the largest that keeps the loss within the slack");
        options.add("slack", slack_, above(0), "The share by which an automatic weight may raise the loss");
    }

    losses::TermTraits traits() const {
        return {
            .bound_is_an_estimate = true, .is_scale_invariant = true, .is_automatic = !weight_.is_number()};
    }

    // δ is a tenth of the squared norm that the mean sample has in S.
    void load(const losses::TermSite<Real>& site) {
        delta_ = 0.1 / static_cast<double>(site.shape.rows);
        if (!site.mode) return;
        std::vector<double> sums(site.shape.rows);
        const size_t first = site.data.first_index(*site.mode);
        losses::DataView(site.data).for_each_chunk([&](const losses::RowChunk<Real>& chunk) {
            chunk.for_each_index(*site.mode,
                                 [&](size_t k, size_t i) { sums[first + i] += std::abs(chunk.values[k]); });
        });
        site.data.ranks->add_up(sums);
        const double total = std::accumulate(sums.begin(), sums.end(), 0.0);
        for (double& sum : sums) sum /= total;
        if (total > 0) delta_ = 0.1 * dot<double>(sums, sums);
    }

    double value(const Matrix<Real>& x) {
        if (weight() == 0) return 0;
        const Simplex& at = simplex_of(x);
        double half_of_log = 0;
        for (size_t k = 0; k < x.cols(); ++k) half_of_log += std::log(at.root(k, k));
        return weight() * half_of_log;
    }

    // With Q = (SᵀS + δI)⁻¹, the slope in S is S Q. Scaling to a sum takes 1 - δ Q_kk from each column's.
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) {
        if (weight() == 0) return out.fill(0);
        const Simplex& at = simplex_of(x);
        multiply(slopes_, at.scaled, at.inverse);
        for (size_t i = 0; i < x.rows(); ++i) {
            const std::span<Real> row = out.row(i);
            const std::span<const double> slopes = std::as_const(slopes_).row(i);
            for (size_t k = 0; k < row.size(); ++k)
                row[k] =
                    static_cast<Real>(weight() * at.scales[k] * (slopes[k] - 1 + delta_ * at.inverse(k, k)));
        }
    }

    // The tangent of log det, with the sums held.
    void quadratic(const Matrix<Real>& x, losses::QuadraticBound<Real>& bound) {
        if (weight() == 0) return;
        const Simplex& at = simplex_of(x);
        bound.components.resize(x.cols(), x.cols());
        for (size_t j = 0; j < x.cols(); ++j)
            for (size_t k = 0; k < x.cols(); ++k)
                bound.components(j, k) =
                    static_cast<Real>(weight() * at.scales[j] * at.scales[k] * at.inverse(j, k));
    }

    // A large weight moves the components fast, so the search comes from above.
    losses::Tuning tune(const Matrix<Real>& /*x*/, const losses::AtRest<Real>& rest) {
        constexpr size_t most_stages = 12;
        // The plain fit itself may not have come quite to its end.
        const double allowed = 0.9 * slack_ * rest.plain_loss;
        const double rise = rest.loss - rest.plain_loss;
        if (rest.stage > 0 && rise <= allowed) return losses::Tuning::settled;
        if (rest.stage > most_stages) return losses::Tuning::given_up;
        weight_ = rest.stage == 0 ? 100 * slack_ * rest.plain_loss
                                  : weight() * std::clamp(0.9 * std::sqrt(allowed / rise), 0.25, 0.8);
        return losses::Tuning::changed;
    }

private:
    struct Simplex {
        // 1 / sum for each column, or 0 for a dead one.
        std::vector<double> scales;
        // S; Cholesky's factor of I + SᵀS / δ; and Q.
        Matrix<double> scaled, root, inverse;
    };

    double weight() const { return weight_.is_number() ? weight_.number() : 0; }

    const Simplex& simplex_of(const Matrix<Real>& x) {
        return simplices_.get(Key(x), [&](Simplex& at) {
            at.scaled = cast<double>(x);
            at.scales.assign(x.cols(), 0);
            for (size_t i = 0; i < x.rows(); ++i)
                for (size_t k = 0; k < x.cols(); ++k) at.scales[k] += x(i, k);
            for (double& sum : at.scales) sum = is_live(static_cast<Real>(sum * sum)) ? 1 / sum : 0;
            scale(at.scaled, Axis::columns, at.scales.data());
            Matrix<double> products, shifted = linalg::identity<double>(x.cols());
            gram(products, at.scaled);
            add_scaled(shifted, 1 / delta_, products);
            at.root = linalg::cholesky(shifted);
            at.inverse = linalg::solve_cholesky(at.root, linalg::identity<double>(x.cols()));
            scale(at.inverse, 1 / delta_);
        });
    }

    Value weight_ = "auto";
    double slack_ = 0.02;
    double delta_ = 1;
    Cache<Simplex> simplices_{2};
    Matrix<double> slopes_;
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::term_plugin<MinVolume>("min_volume",
                                   "Draws the components together, as far as the data lets them")
        .with_examples("\nweight = 0.5");

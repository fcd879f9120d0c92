module blockprox.fit;

namespace blockprox {
namespace {

// A longer mode is folded to this length with random signs, which keeps cosines to about 0.02, and far closer
// where they are near 1.
constexpr size_t sketch_length = 4096;

// With components as unit rows.
template <class Real>
Point<double> sketch_of(const ModeFactors<Real>& factors, const Share& first) {
    Point<double> sketches;
    for (const View<Real>& factor : factors.views()) {
        const Share share =
            sketches.empty() && first.ranks->count() > 1 ? first : Share{{factor.rows, factor.cols}};
        Matrix<double> folded(std::min(share.whole.rows, sketch_length), factor.cols);
        for (size_t i = 0; i < factor.rows; ++i) {
            const size_t index = share.first_row + i;
            const double sign = scramble(index) % 2 == 0 ? 1 : -1;
            const std::span<double> sums = folded.row(index % folded.rows());
            for (size_t k = 0; k < factor.cols; ++k) sums[k] += sign * factor(i, k);
        }
        share.ranks->add_up(folded.values());
        std::vector<double> scales(factor.cols);
        squared_norms(folded, Axis::columns, scales.data());
        for (double& each : scales) each = each > 0 ? 1 / std::sqrt(each) : 0;
        scale(folded, Axis::columns, scales.data());
        assign(sketches.emplace_back(), folded.transposed());
    }
    return sketches;
}

}  // namespace

template <class Real>
std::vector<Index> leading_components(const ModeFactors<Real>& factors, size_t mode, const Share& first) {
    const View<Real> own = factors.views()[mode];
    std::vector<double> sums(own.cols, 1);
    for (size_t other = 0; other < factors.views().size(); ++other) {
        if (other == mode) continue;
        std::vector<double> of_other = component_sums(factors.views()[other]);
        if (other == 0) first.ranks->add_up(of_other);
        for (size_t k = 0; k < sums.size(); ++k) sums[k] *= of_other[k];
    }
    const Share share = mode == 0 && first.ranks->count() > 1 ? first : Share{{own.rows, own.cols}};
    std::vector<double> clusters(share.whole.rows);
    for (size_t i = 0; i < own.rows; ++i) {
        double most = 0;
        for (size_t k = 0; k < own.cols; ++k) {
            if (own(i, k) * sums[k] <= most) continue;
            most = own(i, k) * sums[k];
            clusters[share.first_row + i] = static_cast<double>(k + 1);
        }
    }
    share.ranks->add_up(clusters);
    return {clusters.begin(), clusters.end()};
}

template <class Real>
void RestartLog::add(size_t restart, const ModeFactors<Real>& factors, const Share& first,
                     std::optional<size_t> samples) {
    if (factors.views().empty() || sketches_.size() == most_kept) return;
    sketches_[restart] = sketch_of(factors, first);
    if (samples) clusters_.push_back(leading_components(factors, *samples, first));
}

template <class Real>
Value RestartLog::figures(const ModeFactors<Real>& best, std::optional<size_t> restart,
                          const Share& first) const {
    const size_t others = sketches_.size() - (restart ? sketches_.count(*restart) : 0);
    if (others == 0) return Value::table();
    const Point<double> own = sketch_of(best, first);
    const size_t rank = own[0].rows();
    std::vector<double> stability(rank);
    Matrix<double> cosines;
    for (const auto& [index, sketch] : sketches_) {
        if (index == restart) continue;
        Matrix<double> likeness(rank, rank, 1);
        for (size_t mode = 0; mode < own.size(); ++mode) {
            multiply(cosines, own[mode], sketch[mode].transposed());
            multiply_entries(likeness, cosines);
        }
        const std::vector<size_t> matched = best_matching(likeness);
        for (size_t k = 0; k < rank; ++k) stability[k] += std::clamp(likeness(k, matched[k]), 0.0, 1.0);
    }
    for (double& each : stability) each /= static_cast<double>(others);
    Value figures =
        Value::table({{"stability", Value::list_of(stability)}, {"compared_restarts", others + 1}});
    if (const std::optional<double> correlation = cophenetic_correlation(clusters_))
        figures.at("cophenetic") = *correlation;
    return figures;
}

#define INSTANTIATE(Real)                                                                                 \
    template std::vector<Index> leading_components(const ModeFactors<Real>&, size_t, const Share&);       \
    template void RestartLog::add(size_t, const ModeFactors<Real>&, const Share&, std::optional<size_t>); \
    template Value RestartLog::figures(const ModeFactors<Real>&, std::optional<size_t>, const Share&) const;
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

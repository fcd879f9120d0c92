// What follows the iterate: an automatic ridge, and the loss's own automatic parameters.
module blockprox.misfit;

namespace blockprox::losses {
namespace {

// The loss's curvature at an exact fit of a, taken as level · a^power.
struct CurvatureLaw {
    double level = 1;
    double power = 0;
};

template <class Real>
CurvatureLaw law_of(const Rule<Real>& rule, double mean) {
    const auto root_at = [&](double a) {
        const auto value = static_cast<Real>(a);
        Real slope = 0, root = 0;
        rule.loss->expand({&value, nullptr, &value, 1}, &slope, &root);
        return double{root};
    };
    // Rounded, so that a power that is whole comes out so.
    constexpr double steps = 1024;
    const double power = rule.traits.positive
                             ? std::round(2 * std::log2(root_at(mean) / root_at(mean / 2)) * steps) / steps
                             : 0;
    const double level = std::pow(root_at(mean) / std::pow(mean, power / 2), 2);
    return level > 0 && std::isfinite(level) ? CurvatureLaw{level, power} : CurvatureLaw();
}

}  // namespace

// A cell's curvature is its weight, times the loss's at a model of rank 1. The first call also weighs the
// ridge of each row by the curvature of its cells.
template <class Real>
const Curvature& Loss<Real>::curvature() {
    if (curvature_) return *curvature_;
    const auto [level, power] = law_of(rule_, moments_.mean());
    Scales curvatures = data_.has_weights ? scales_of_weights(data_) : Scales();
    if (power != 0) curvatures.multiply_by(scales_of_values(data_, *rows_, moments_.mean()), power);
    rule_.ridge_weights = std::move(curvatures.of_modes);
    const double curved_squares = power == 0 ? moments_.squares : DataView(data_).sum_of_powers(2 + power);
    return curvature_.emplace(Curvature{level * curvatures.level,
                                        level * curved_squares / scaled_squares(data_, rule_.ridge_weights)});
}

template <class Real>
bool Loss<Real>::adapt_to(Factors<Real> factors) {
    if (factors.empty()) {
        if (adapts_ridge_) rule_.ridge = 0;
        if (rule_.traits.adapts && has_adapted_) use_fresh_loss();
        return std::exchange(has_adapted_, false);
    }
    constexpr int first_rounds = 20;
    bool changed = false;
    for (int left = has_adapted_ ? 1 : first_rounds; left > 0 && adapt_loss(factors); --left) changed = true;
    if (adapts_ridge_) changed |= adapt_ridge(factors);
    has_adapted_ = true;
    return changed;
}

template <class Real>
bool Loss<Real>::adapt_loss(Factors<Real> factors) {
    if (!rule_.traits.adapts || !rows_ || !loss_->adapt(sums_at(factors, factors.size() - 1), moments_))
        return false;
    ++loss_version_;
    return true;
}

// A share of the largest singular value that noise of the residual's size would have. docs/losses.md has the
// rule.
template <class Real>
bool Loss<Real>::adapt_ridge(Factors<Real> factors) {
    constexpr double share = 0.3;
    // Fewer gaps leave the fit less to do wrong.
    constexpr double gaps_for_the_full_share = 0.05;
    const double cells = data_.observed_cells;
    const double observed = cells / cell_count(data_.shape);
    const double need =
        data_.has_missing ? std::sqrt(std::min(1.0, (1 - observed) / gaps_for_the_full_share)) : 1;
    const double loss = misfit(factors, factors.size() - 1);
    const double curvature = this->curvature().at_the_data;
    const double deviation = std::sqrt(2 * loss / cells / curvature);
    double roots = 0;
    for (const size_t dimension : data_.shape) roots += std::sqrt(static_cast<double>(dimension));
    const double noise_weight = deviation * roots / std::sqrt(observed);
    const auto order = static_cast<double>(factors.size());
    const double ridge = share * need * observed * curvature * std::pow(noise_weight, 2 - 2 / order);
    if (!std::isfinite(ridge) || (has_adapted_ && ridge >= rule_.ridge)) return false;
    rule_.ridge = ridge;
    return true;
}

template const Curvature& Loss<float>::curvature();
template const Curvature& Loss<double>::curvature();
template bool Loss<float>::adapt_to(Factors<float>);
template bool Loss<double>::adapt_to(Factors<double>);

}  // namespace blockprox::losses

module blockprox.core;

namespace blockprox::losses {
namespace {

template <class Real>
double weighted_squares(const Matrix<Real>& factor, std::span<const double> of_rows) {
    if (of_rows.empty()) return dot(factor, factor);
    return parallel_sum(factor.rows(), rows_per_tile(factor.cols()), [&](size_t begin, size_t end) {
        double sum = 0;
        for (size_t i = begin; i < end; ++i) {
            const std::span<const Real> row = factor.row(i);
            sum += of_rows[i] * std::inner_product(row.begin(), row.end(), row.begin(), 0.0);
        }
        return sum;
    });
}

}  // namespace

template <class Real>
Loss<Real>::Loss(const Data<Real>& data, const Settings& settings)
    : data_(data),
      rule_{.kind = settings.kind},
      is_quadratic_(has_quadratic_form(settings, data)),
      adapts_ridge_(is_auto(settings.ridge) && !settings.relative_ridge),
      adapts_delta_(settings.kind == Kind::huber && is_auto(settings.huber_delta)) {
    constexpr double epsilon_of_mean = 1e-9;
    if (!is_auto(settings.ridge)) rule_.ridge = settings.ridge.number();
    if (!is_auto(settings.huber_delta)) rule_.huber_delta = settings.huber_delta.number();
    const bool has_rows = has_row_problems(settings, data);
    if (has_rows || adapts_ridge_ || data.has_held_out) moments_ = Moments::of(data);
    if (rule_.kind == Kind::kl || rule_.kind == Kind::is) rule_.epsilon = epsilon_of_mean * moments_.mean();
    // A spectrum spans many orders of magnitude, and `is` counts them all alike.
    if (rule_.kind == Kind::is) {
        double least = moments_.mean();
        for (const Real value : data.values.values)
            least = value > 0 ? std::min<double>(least, value) : least;
        rule_.epsilon = std::max(1e-3 * std::ranges::min(data.ranks->gather(least)),
                                 rule_.epsilon * std::numeric_limits<Real>::epsilon());
        rule_.epsilon = std::min(rule_.epsilon, epsilon_of_mean * moments_.mean());
    }
    if (settings.floor) rule_.epsilon = *settings.floor;
    if (has_rows)
        rows_.emplace(data, moments_, rule_, RowProblems<Real>::best_visit(data, rule_.kind));
    else
        squares();
    if (settings.relative_ridge) rule_.ridge = *settings.relative_ridge * curvature().typical;
}

// A cell's curvature is its weight, over its model under kl, and over the square of that under is. The first
// call also weighs the ridge of each row by the curvature of its cells.
template <class Real>
const Curvature& Loss<Real>::curvature() {
    if (curvature_) return *curvature_;
    Scales curvatures = data_.has_weights ? scales_of_weights(data_) : Scales();
    if (rule_.epsilon > 0)
        curvatures.multiply_by(scales_of_values(data_, *rows_, moments_.mean()),
                               rule_.kind == Kind::kl ? -1 : -2);
    rule_.ridge_weights = std::move(curvatures.of_modes);
    const double curved_squares = rule_.kind == Kind::kl   ? moments_.sum
                                  : rule_.kind == Kind::is ? moments_.weight
                                                           : moments_.squares;
    return curvature_.emplace(
        Curvature{curvatures.level, curved_squares / scaled_squares(data_, rule_.ridge_weights)});
}

template <class Real>
void Loss<Real>::add_ridge_gradient(Matrix<Real>& out, const Matrix<Real>& factor, size_t mode) const {
    if (rule_.ridge == 0) return;
    const std::span<const double> weights = ridge_weights(mode);
    if (weights.empty()) return add_scaled(out, rule_.ridge, factor);
    for (size_t i = 0; i < factor.rows(); ++i) {
        const std::span<Real> row = out.row(i);
        for (size_t k = 0; k < row.size(); ++k)
            row[k] += static_cast<Real>(rule_.ridge * weights[i] * factor(i, k));
    }
}

template <class Real>
LowRankLoss<Real>& Loss<Real>::squares() {
    return squares_ ? *squares_ : squares_.emplace(data_);
}

template <class Real>
Key Loss<Real>::key_of(Factors<Real> factors) const {
    Key key;
    for (const Matrix<Real>* factor : factors) key.add(*factor);
    return key.add(std::bit_cast<std::uint64_t>(rule_.huber_delta));
}

// Near an exact fit, the whole less the gaps has lost too many digits.
template <class Real>
void Loss<Real>::mend_cancelled(Sums& sums, Factors<Real> factors) {
    if (rows_->visit() != Visit::gaps || !(2 * sums.loss < cancellation_limit<Real> * moments_.squares) ||
        !can_visit_every_cell(data_))
        return;
    if (!every_cell_) every_cell_.emplace(data_, moments_, rule_, Visit::every);
    sums = every_cell_->measure(factors, 0);
}

template <class Real>
const Sums& Loss<Real>::sums_at(Factors<Real> factors, size_t mode) {
    return sums_.get(key_of(factors), [&](Sums& sums) {
        const auto is_outside = [](const Matrix<Real>* factor) { return census(*factor).least < 0; };
        if (rule_.epsilon > 0 &&
            data_.holders_of(0).total(std::ranges::any_of(factors, is_outside) ? 1 : 0) > 0) {
            sums = {.loss = infinity, .squares = infinity};
            return;
        }
        sums = rows_->measure(factors, mode);
        mend_cancelled(sums, factors);
    });
}

template <class Real>
void Loss<Real>::remember(Factors<Real> factors, Sums sums) {
    mend_cancelled(sums, factors);
    sums_.get(key_of(factors), [&](Sums& slot) { slot = sums; });
}

template <class Real>
double Loss<Real>::misfit(Factors<Real> factors, size_t mode) {
    return rows_ ? sums_at(factors, mode).loss : squares().value(factors, mode);
}

template <class Real>
double Loss<Real>::value(Factors<Real> factors, size_t mode) {
    double value = misfit(factors, mode);
    for (size_t i = 0; rule_.ridge > 0 && i < factors.size(); ++i)
        value += rule_.ridge / 2 * data_.holders_of(i).total(weighted_squares(*factors[i], ridge_weights(i)));
    return value;
}

template <class Real>
double Loss<Real>::squared_error(Factors<Real> factors) {
    const size_t last = factors.size() - 1;
    if (rule_.kind == Kind::squared && !data_.has_weights) return 2 * misfit(factors, last);
    const Visit visit = rows_->visit();
    if (visit == Visit::gaps || (visit == Visit::nonzeros && data_.has_missing && !data_.hidden_groups))
        return 2 * squares().value(factors, last);
    const Sums& sums = sums_at(factors, last);
    if (visit != Visit::nonzeros) return sums.squares;
    gram(gram_, *factors[0]);
    data_.holders_of(0).add_up(gram_.values());
    for (size_t mode = 1; mode <= last; ++mode) {
        gram(scratch_, *factors[mode]);
        multiply_entries(gram_, scratch_);
    }
    return sums.squares +
           std::max(0.0, census(gram_).magnitude - rows_->hidden_squares(factors) - sums.model_squares);
}

template <class Real>
void Loss<Real>::gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode) {
    if (is_quadratic_) {
        squares().gradient(out, factors, mode);
        add_ridge_gradient(out, *factors[mode], mode);
    } else {
        split_gradient(out, scratch_, factors, mode);
        add_scaled(out, -1, scratch_);
    }
}

template <class Real>
void Loss<Real>::split_gradient(Matrix<Real>& positive, Matrix<Real>& negative, Factors<Real> factors,
                                size_t mode) {
    if (is_quadratic_) {
        multiply(positive, *factors[mode], others_gram(factors, mode));
        negative = data_product(factors, mode);
    } else {
        rows_->split_gradient(positive, negative, factors, mode);
        add_ridge_gradient(positive, *factors[mode], mode);
    }
}

template <class Real>
const Matrix<Real>& Loss<Real>::others_gram(Factors<Real> factors, size_t mode) {
    const Matrix<Real>& plain = squares().others_gram(factors, mode);
    if (rule_.ridge == 0) return plain;
    return ridged_gram_.get(Key(plain).add(std::bit_cast<std::uint64_t>(rule_.ridge)),
                            [&](Matrix<Real>& out) {
                                out = plain;
                                for (size_t k = 0; k < out.rows(); ++k)
                                    out(k, k) += static_cast<Real>(rule_.ridge);
                            });
}

template <class Real>
void Loss<Real>::batch_gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode,
                                std::span<const size_t> terms) {
    if (!is_quadratic_) refuse("gradients of a batch need the squared loss, with no weights");
    squares().batch_gradient(out, factors, mode, terms);
    const double share = static_cast<double>(terms.size()) / static_cast<double>(term_count(mode));
    if (rule_.ridge > 0) add_scaled(out, share * rule_.ridge, *factors[mode]);
}

template <class Real>
bool Loss<Real>::adapt_to(Factors<Real> factors) {
    if (factors.empty()) {
        if (adapts_ridge_) rule_.ridge = 0;
        if (adapts_delta_) rule_.huber_delta = infinity;
        return std::exchange(has_adapted_, false);
    }
    constexpr int first_rounds = 20;
    bool changed = false;
    for (int round = has_adapted_ ? first_rounds - 1 : 0;
         adapts_delta_ && round < first_rounds && adapt_delta(factors); ++round)
        changed = true;
    if (adapts_ridge_) changed |= adapt_ridge(factors);
    has_adapted_ = true;
    return changed;
}

// A step towards Huber's Proposal 2. Zeros have no say: a model that is zero explains any number of them.
template <class Real>
bool Loss<Real>::adapt_delta(Factors<Real> factors) {
    constexpr double deviations = 1.345;
    // The mean of min(z², 1.345²) for a standard normal z.
    constexpr double clipped_variance = 0.7102;
    constexpr double worth_a_pass = 0.98;
    constexpr double least_share = 1e-3;
    const double variance = sums_at(factors, factors.size() - 1).clipped_squares / clipped_variance;
    const double delta = std::max(deviations * std::sqrt(variance / moments_.nonzeros),
                                  least_share * std::sqrt(moments_.squares / moments_.nonzeros));
    if (!(delta < worth_a_pass * rule_.huber_delta)) return false;
    rule_.huber_delta = delta;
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

template <class Real>
std::vector<double> Loss<Real>::by_index(Factors<Real> factors, size_t mode) {
    if (factors.empty() && rule_.kind != Kind::squared)
        return by_index(ConstantModel(data_, rule_.epsilon > 0 ? moments_.mean() : 0).factors(), mode);
    std::vector<double> losses(data_.shape[mode]);
    if (factors.empty() || !rows_ || rows_->visit() == Visit::gaps) add_half_squares(losses, data_, mode);
    if (!factors.empty())
        rows_ ? void(rows_->measure(factors, mode, losses))
              : squares().add_model_terms(losses, factors, mode);
    data_.ranks->add_up(losses);
    for (double& loss : losses) loss = std::max(loss, 0.0);
    return losses;
}

template <class Real>
Value Loss<Real>::metrics(Factors<Real> factors) {
    Value figures = Value::table();
    if (adapts_ridge_ || rule_.ridge > 0) figures.at("ridge") = rule_.ridge;
    if (curvature_ && !is_quadratic_) figures.at("relative_ridge") = rule_.ridge / curvature_->typical;
    if (data_.has_held_out) {
        figures.at("loss_per_cell") = misfit(factors, 0) / data_.observed_cells;
        figures.merge(holdout_metrics(data_, rule_, moments_.mean(), factors));
    }
    if (is_quadratic_) return figures;
    const Sums sums = sums_at(factors, 0);
    if (rule_.epsilon > 0) {
        figures.at("divergence") = sums.loss;
        figures.at("floor") = rule_.epsilon;
        figures.at("deviance_explained") =
            1 - sums.loss / rows_->measure(ConstantModel(data_, moments_.mean()).factors(), 0).loss;
    }
    if (rule_.kind == Kind::kl) figures.at("unexplained_counts") = sums.flagged;
    if (rule_.kind == Kind::huber)
        figures.merge(Value::table(
            {{"huber_loss", sums.loss}, {"huber_delta", rule_.huber_delta}, {"outliers", sums.flagged}}));
    if (data_.has_weights && rule_.epsilon == 0) {
        double parameters = 0;
        for (const size_t dimension : data_.shape)
            parameters += static_cast<double>(dimension * factors[0]->cols());
        const double delta = std::exchange(rule_.huber_delta, infinity);
        figures.at("q") = 2 * sums_at(factors, 0).loss;
        rule_.huber_delta = delta;
        figures.at("q_expected") = std::max(0.0, data_.observed_cells - parameters);
    }
    return figures;
}

template class Loss<float>;
template class Loss<double>;

}  // namespace blockprox::losses

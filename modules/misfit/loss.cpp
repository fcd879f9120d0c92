module blockprox.misfit;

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
    : data_(data), settings_(settings), adapts_ridge_(is_auto(settings.ridge) && !settings.relative_ridge) {
    use_fresh_loss();
    is_quadratic_ = has_quadratic_form(rule_.traits, data);
    if (!is_auto(settings.ridge)) rule_.ridge = settings.ridge.number();
    const bool has_rows = has_row_problems(rule_.traits, settings, data);
    if (has_rows || adapts_ridge_ || data.has_held_out) moments_ = DataView(data).sums();
    if (rule_.traits.positive) rule_.epsilon = settings.floor ? *settings.floor : usual_floor();
    if (has_rows)
        rows_.emplace(data, moments_, rule_, RowProblems<Real>::best_visit(data, rule_.traits.form));
    else
        squares();
    if (settings.relative_ridge) rule_.ridge = *settings.relative_ridge * curvature().typical;
}

template <class Real>
void Loss<Real>::use_fresh_loss() {
    loss_ = settings_.make_loss<Real>();
    rule_.loss = loss_.get();
    rule_.traits = loss_->traits();
    ++loss_version_;
}

// Data that cannot be zero may span many orders of magnitude, and its loss may count them all alike.
template <class Real>
double Loss<Real>::usual_floor() const {
    constexpr double share_of_mean = 1e-9;
    constexpr double share_of_least = 1e-3;
    const double floor = share_of_mean * std::abs(moments_.mean());
    if (rule_.traits.data.contains(0)) return floor;
    double least = moments_.mean();
    DataView(data_).for_each_chunk([&](const RowChunk<Real>& chunk) {
        for (const Real value : chunk.values) least = value > 0 ? std::min<double>(least, value) : least;
    });
    return std::clamp(share_of_least * std::ranges::min(data_.ranks->gather(least)),
                      floor * std::numeric_limits<Real>::epsilon(), floor);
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
    return key.add(loss_version_);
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
            sums = {{.loss = infinity, .squares = infinity}};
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
    if (rule_.traits.form == Form::squares && !data_.has_weights) return 2 * misfit(factors, last);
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
std::vector<double> Loss<Real>::by_index(Factors<Real> factors, size_t mode) {
    const Key key = key_of(factors);
    std::optional<ConstantModel<Real>> constant;
    if (factors.empty() && rule_.traits.form != Form::squares)
        factors = constant.emplace(data_, rule_.epsilon > 0 ? moments_.mean() : 0).factors();
    std::vector<double> losses(data_.shape[mode]);
    if (factors.empty() || !rows_ || rows_->visit() == Visit::gaps) add_half_squares(losses, data_, mode);
    if (rows_ && rows_->can_measure_every_mode())
        losses = of_every_mode_.get(key, [&](auto& all) { all = rows_->measure_every_mode(factors); })[mode];
    else if (!factors.empty() && rows_)
        rows_->measure(factors, mode, losses);
    else if (!factors.empty())
        squares().add_model_terms(losses, factors, mode);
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
        figures.merge(holdout_metrics(data_, rule_, moments_.mean(), factors, settings_.catalog));
    }
    if (is_quadratic_) return figures;
    const Sums sums = sums_at(factors, 0);
    if (rule_.epsilon > 0) {
        figures.at("divergence") = sums.loss;
        figures.at("floor") = rule_.epsilon;
        figures.at("deviance_explained") =
            1 - sums.loss / rows_->measure(ConstantModel(data_, moments_.mean()).factors(), 0).loss;
    }
    if (rule_.counts_unexplained()) figures.at("unexplained_counts") = sums.unexplained;
    if (rule_.epsilon == 0 && rule_.traits.form != Form::squares) figures.at("loss") = sums.loss;
    figures.merge(loss_->figures(sums));
    if (data_.has_weights && rule_.epsilon == 0) {
        double parameters = 0;
        for (const size_t dimension : data_.shape)
            parameters += static_cast<double>(dimension * factors[0]->cols());
        figures.at("q") = rule_.traits.form == Form::squares ? 2 * sums.loss : sums.weighted_squares;
        figures.at("q_expected") = std::max(0.0, data_.observed_cells - parameters);
    }
    return figures;
}

template class Loss<float>;
template class Loss<double>;

}  // namespace blockprox::losses

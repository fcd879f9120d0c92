module blockprox.misfit;

namespace blockprox {
namespace {

// A sweep from an extrapolated point and one from the iterate meet four versions of each factor.
constexpr size_t versions_in_use = 4;

template <class Real>
Key key_without(Factors<Real> factors, size_t mode) {
    Key key;
    for (size_t other = 0; other < factors.size(); ++other)
        key.add(other == mode ? 0 : factors[other]->stamp());
    return key;
}

}  // namespace

void declare_lipschitz(Options& options, Norm& norm) {
    options.add("lipschitz", norm, {"frobenius", "spectral"},
                "The norm of the Gram matrices in L; spectral gives longer steps");
}

template <class Real>
LowRankLoss<Real>::LowRankLoss(const Data<Real>& data)
    : data_(data),
      observed_(losses::DataView(data).products()),
      grams_(data.shape.size(), Cache<Matrix<Real>>(versions_in_use)),
      observed_products_(data.shape.size()) {
    if (data.hidden_groups)
        hidden_.emplace(data);
    else if (data.has_missing)
        missing_.emplace(data.missing, data.slab());
}

template <class Real>
const Matrix<Real>& LowRankLoss<Real>::gram_of(Factors<Real> factors, size_t mode) {
    return grams_[mode].get(Key(*factors[mode]), [&](Matrix<Real>& out) {
        gram(out, *factors[mode]);
        data_.holders_of(mode).add_up(out.values());
    });
}

template <class Real>
const Matrix<Real>& LowRankLoss<Real>::others_gram(Factors<Real> factors, size_t mode) {
    const size_t first = mode == 0 ? 1 : 0;
    if (factors.size() == 2) return gram_of(factors, first);
    return others_gram_.get(key_without(factors, mode), [&](Matrix<Real>& out) {
        out = gram_of(factors, first);
        for (size_t other = first + 1; other < factors.size(); ++other)
            if (other != mode) multiply_entries(out, gram_of(factors, other));
    });
}

template <class Real>
const Matrix<Real>& LowRankLoss<Real>::observed_product(Factors<Real> factors, size_t mode) {
    return observed_products_[mode].get(key_without(factors, mode), [&](Matrix<Real>& out) {
        observed_.compute(out, factors, mode);
        data_.adders_of(mode).add_up(out.values());
    });
}

template <class Real>
auto LowRankLoss<Real>::filled_product(Factors<Real> factors, size_t mode) -> const Filled& {
    return filled_product_.get(key_without(factors, mode).add(*factors[mode]), [&](Filled& out) {
        if (hidden_) {
            out.product = observed_product(factors, mode);
            return hidden_->add_model_product(out.product, factors, mode);
        }
        out.squares = data_.ranks->total(missing_->compute_of_model(out.product, factors, mode));
        data_.adders_of(mode).add_up(out.product.values());
        add_scaled(out.product, 1, observed_product(factors, mode));
    });
}

template <class Real>
const Matrix<Real>& LowRankLoss<Real>::data_product(Factors<Real> factors, size_t mode) {
    return data_.has_missing ? filled_product(factors, mode).product : observed_product(factors, mode);
}

template <class Real>
void LowRankLoss<Real>::gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode) {
    multiply(out, *factors[mode], others_gram(factors, mode));
    add_scaled(out, -1, data_product(factors, mode));
}

template <class Real>
void LowRankLoss<Real>::batch_gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode,
                                       std::span<const size_t> terms) {
    if (data_.ranks->count() > 1) refuse("gradients of a batch need the whole of the data on each rank");
    const size_t sliced = sliced_mode(mode);
    auto& [of_values, of_missing] = slicers_[sliced];
    if (!of_values) of_values.emplace(losses::DataView(data_).whole(), sliced);
    if (!of_missing) of_missing.emplace(data_.missing, sliced);
    Data<Real> batch(of_values->take(terms));
    batch.missing = of_missing->take(terms);
    batch.has_missing = !batch.missing.values.empty();

    Matrix<Real> rows(terms.size(), factors[sliced]->cols());
    for (size_t k = 0; k < terms.size(); ++k)
        std::ranges::copy(factors[sliced]->row(terms[k]), rows.row(k).begin());
    std::vector<const Matrix<Real>*> parts(factors.begin(), factors.end());
    parts[sliced] = &rows;
    LowRankLoss(batch).gradient(out, parts, mode);
}

template <class Real>
double LowRankLoss<Real>::value(Factors<Real> factors, size_t mode) {
    const double model_squares = dot(others_gram(factors, mode), gram_of(factors, mode));
    const double unobserved = hidden_    ? hidden_->model_squares(factors, mode)
                              : missing_ ? filled_product(factors, mode).squares
                                         : 0;
    const double agreement =
        data_.holders_of(mode).total(dot(observed_product(factors, mode), *factors[mode]));
    const double squares = data_.squared_norm - 2 * agreement + model_squares - unobserved;
    const bool cancelled = squares < cancellation_limit<Real> * std::max(data_.squared_norm, model_squares);
    if (!cancelled) return squares / 2;
    if (!can_visit_every_cell(data_)) return std::max(squares, 0.0) / 2;
    const Tensor<Real> skipped =
        hidden_ ? data_.hidden_groups->template listed<Real>(data_.slab_shape(), data_.first_slice)
                : data_.missing.borrowed();
    return data_.ranks->total(observed_.squared_residual(factors, skipped)) / 2;
}

template <class Real>
void LowRankLoss<Real>::add_model_terms(std::span<double> by_index, Factors<Real> factors, size_t mode) {
    const Matrix<Real>& x = *factors[mode];
    const Matrix<Real>& filled = data_product(factors, mode);
    const Matrix<Real>& observed = observed_product(factors, mode);
    const Matrix<Real>& others = others_gram(factors, mode);
    if (data_.adders_of(mode).index() > 0) return;
    parallel_tiles(x.rows(), rows_per_tile(x.cols()), [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) {
            const std::span<const Real> u = x.row(i);
            double sum = 0;
            for (size_t k = 0; k < u.size(); ++k)
                if (u[k] != 0)
                    sum += u[k] * (std::inner_product(u.begin(), u.end(), &others(k, 0), 0.0) - filled(i, k) -
                                   observed(i, k));
            by_index[data_.first_held(mode) + i] += sum / 2;
        }
    });
}

template <class Real>
Value LowRankLoss<Real>::metrics(Factors<Real> factors) {
    if (!data_.has_held_out) return Value::table();
    Mttkrp<Real> held_out(data_.held_out, data_.slab());
    const double missed = data_.ranks->total(held_out.squared_residual_of_entries(factors));
    return Value::table(
        {{"holdout_error", std::sqrt(missed / data_.ranks->total(data_.held_out.sum_of_squares()))}});
}

template class LowRankLoss<float>;
template class LowRankLoss<double>;

}  // namespace blockprox

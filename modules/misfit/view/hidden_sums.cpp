module blockprox.misfit;

namespace blockprox::losses {

template <class Real>
HiddenSums<Real>::HiddenSums(const Data<Real>& data)
    : data_(data),
      groups_(data.hidden_groups.value()),
      grams_(data.shape.size(), Cache<std::vector<double>>(4)) {
    for (size_t mode = 0; mode < data.shape.size(); ++mode) {
        auto& members = members_.emplace_back(groups_.count());
        for (size_t i = 0; i < (mode == 0 ? data.slab().total : data.shape[mode]); ++i)
            members[groups_.of(mode, data.first_held(mode) + i)].push_back(static_cast<Index>(i));
    }
}

template <class Real>
void HiddenSums<Real>::for_bands(const Matrix<Real>& factor, size_t mode, const auto& visit) {
    const size_t rank = factor.cols();
    for (size_t group = 0; group < groups_.count(); ++group) {
        const std::span<const Index> all = members_[mode][group];
        for (size_t first = 0; first < all.size(); first += band) {
            const std::span<const Index> rows = all.subspan(first, std::min(band, all.size() - first));
            band_.resize(rows.size(), rank);
            Real* const out = band_.data();
            parallel_tiles(rows.size(), rows_per_tile(rank), [&](size_t begin, size_t end) {
                for (size_t i = begin; i < end; ++i)
                    std::copy_n(factor.data() + rows[i] * rank, rank, out + i * rank);
            });
            visit(group, rows);
        }
    }
}

template <class Real>
const std::vector<double>& HiddenSums<Real>::grams_of(Factors<Real> factors, size_t mode) {
    return grams_[mode].get(Key(*factors[mode]), [&](std::vector<double>& grams) {
        const size_t size = factors[mode]->cols() * factors[mode]->cols();
        grams.assign(groups_.count() * size, 0);
        for_bands(*factors[mode], mode, [&](size_t group, std::span<const Index>) {
            gram(gram_, band_);
            for (size_t k = group * size; const Real entry : gram_.values()) grams[k++] += entry;
        });
        data_.holders_of(mode).add_up(grams);
    });
}

template <class Real>
std::vector<double> HiddenSums<Real>::hidden_grams(Factors<Real> factors, size_t mode) {
    const size_t rank = factors[mode]->cols();
    return groups_.sum_over_hidden(
        mode, rank * rank, [&](size_t other) { return std::span<const double>(grams_of(factors, other)); });
}

template <class Real>
double HiddenSums<Real>::model_squares(Factors<Real> factors, size_t mode) {
    const std::vector<double> hidden = hidden_grams(factors, mode);
    return std::inner_product(hidden.begin(), hidden.end(), grams_of(factors, mode).begin(), 0.0);
}

template <class Real>
void HiddenSums<Real>::add_model_product(Matrix<Real>& out, Factors<Real> factors, size_t mode) {
    const std::vector<double> hidden = hidden_grams(factors, mode);
    const size_t rank = out.cols();
    Real* const sums = out.data();
    gram_.resize(rank, rank);
    for_bands(*factors[mode], mode, [&](size_t group, std::span<const Index> rows) {
        std::copy_n(&hidden[group * gram_.size()], gram_.size(), gram_.data());
        multiply(product_, band_, gram_);
        const Real* const terms = product_.data();
        parallel_tiles(rows.size(), rows_per_tile(rank), [&](size_t begin, size_t end) {
            for (size_t i = begin; i < end; ++i)
                for (size_t k = 0; k < rank; ++k) sums[rows[i] * rank + k] += terms[i * rank + k];
        });
    });
}

template <class Real>
std::vector<double> HiddenSums<Real>::weighted_sums(const Matrix<Real>& factor, size_t mode,
                                                    std::span<const Real> weights) const {
    const size_t rank = factor.cols();
    std::vector<double> sums(groups_.count() * rank);
    const Real* row = factor.data() + (mode == 0 ? data_.slab().first * rank : 0);
    for (size_t i = 0; i < data_.slab_shape()[mode]; ++i, row += rank) {
        double* const sum = &sums[groups_.of(mode, data_.first_index(mode) + i) * rank];
        const double weight = weights.empty() ? 1 : weights[i];
        for (size_t k = 0; k < rank; ++k) sum[k] += weight * row[k];
    }
    return sums;
}

template <class Real>
std::vector<double> HiddenSums<Real>::weighted_grams(const Matrix<Real>& factor, size_t mode,
                                                     std::span<const Real> weights) {
    const size_t first = mode == 0 ? data_.slab().first : 0;
    const size_t size = factor.cols() * factor.cols();
    std::vector<double> grams(groups_.count() * size);
    std::vector<Real> roots;
    for_bands(factor, mode, [&](size_t group, std::span<const Index> rows) {
        roots.assign(rows.size(), 0);
        for (size_t i = 0; i < rows.size(); ++i)
            if (rows[i] >= first && rows[i] - first < data_.slab_shape()[mode])
                roots[i] = weights.empty() ? 1 : std::sqrt(weights[rows[i] - first]);
        scale(band_, Axis::rows, roots.data());
        gram(gram_, band_);
        for (size_t k = group * size; const Real entry : gram_.values()) grams[k++] += entry;
    });
    return grams;
}

template <class Real>
std::vector<double> HiddenSums<Real>::sums_of_hidden(Factors<Real> factors, size_t mode, bool is_poisson,
                                                     bool weighs) {
    const size_t rank = factors[mode == 0 ? 1 : 0]->cols();
    std::vector<double> own;
    return groups_.sum_over_hidden(mode, is_poisson ? rank : rank * rank, [&](size_t other) {
        const std::span<const Real> weights = weighs ? data_.weights_along(other) : std::span<const Real>();
        own = is_poisson ? weighted_sums(*factors[other], other, weights)
                         : weighted_grams(*factors[other], other, weights);
        return std::span<const double>(own);
    });
}

// What one group sees is what all the others hide.
template <class Real>
std::vector<double> HiddenSums<Real>::sums_of_seen(Factors<Real> factors, size_t mode, bool is_poisson) {
    const std::vector<double> hidden = sums_of_hidden(factors, mode, is_poisson, true);
    const size_t width = hidden.size() / groups_.count();
    std::vector<double> seen(hidden.size());
    for (size_t a = 0; a < groups_.count(); ++a)
        for (size_t b = 0; b < groups_.count(); ++b)
            for (size_t k = 0; a != b && k < width; ++k) seen[a * width + k] += hidden[b * width + k];
    return seen;
}

template <class Real>
void HiddenSums<Real>::add_cost_of_zeros(std::span<double> costs, Factors<Real> factors, size_t mode,
                                         bool is_poisson, bool weighs) {
    const std::vector<double> hidden = sums_of_hidden(factors, mode, is_poisson, weighs);
    const std::span<const Real> weights = weighs ? data_.weights_along(mode) : std::span<const Real>();
    const size_t rank = factors[mode]->cols();
    for (size_t i = 0; i < data_.slab_shape()[mode]; ++i) {
        const size_t index = data_.first_index(mode) + i;
        const std::span<const Real> u = factors[mode]->row(index - data_.first_held(mode));
        const double* const own = &hidden[groups_.of(mode, index) * hidden.size() / groups_.count()];
        const double weight = weights.empty() ? 1 : weights[i];
        for (size_t k = 0; k < rank; ++k)
            if (u[k] != 0)
                costs[index] +=
                    weight * u[k] *
                    (is_poisson ? own[k] : std::inner_product(u.begin(), u.end(), own + k * rank, 0.0) / 2);
    }
}

template class HiddenSums<float>;
template class HiddenSums<double>;

}  // namespace blockprox::losses

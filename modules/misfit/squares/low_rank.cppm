export module blockprox.misfit:low_rank;

import blockprox.objective;
import :hidden_sums;

namespace blockprox {

// Below this share of the terms that it is the difference of, the short formula for H has lost too many
// digits.
template <class Real>
constexpr double cancellation_limit = std::is_same_v<Real, float> ? 1e-4 : 1e-7;

template <class Real>
bool can_visit_every_cell(const Data<Real>& data) {
    return cell_count(data.shape) <= std::max(1e8, 100 * data.stored_entries);
}

}  // namespace blockprox

export namespace blockprox {

void declare_lipschitz(Options& options, Norm& norm);

// ½‖A - [[F₁ ... F_N]]‖² over the observed cells, for any model that ends in such a sum of outer products; a
// matrix W V has the factors W and Vᵀ. This is the only part of such a model that touches the data, so it is
// where dense and sparse data, missing cells and several ranks are dealt with. Results are kept by the
// factors' stamps, and hold until the next call of the same function.
template <class Real>
class LowRankLoss {
public:
    explicit LowRankLoss(const Data<Real>& data);

    // G, the entrywise product of the Gram matrices of all factors but that of `mode`, which may be null.
    const Matrix<Real>& others_gram(Factors<Real> factors, size_t mode);

    // M, the MTTKRP. Missing cells count with the model's own values, so that the gradient is F G - M in
    // every case; only then is the factor of `mode` needed.
    const Matrix<Real>& data_product(Factors<Real> factors, size_t mode);

    void gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode);
    double value(Factors<Real> factors, size_t mode);

    // A term is a slice of another mode than the factor's own, so that every row of the factor takes part in
    // a batch.
    size_t term_count(size_t mode) const { return data_.shape[sliced_mode(mode)]; }
    void batch_gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode, std::span<const size_t> terms);

    // The relative error on the held-out cells, if there are any.
    Value metrics(Factors<Real> factors);
    // Adds to each index of the whole mode this rank's share of its loss, less half its data's squares.
    void add_model_terms(std::span<double> by_index, Factors<Real> factors, size_t mode);

private:
    struct Filled {
        Matrix<Real> product;
        double squares = 0;
    };

    static size_t sliced_mode(size_t mode) { return mode == 0 ? 1 : 0; }
    const Matrix<Real>& gram_of(Factors<Real> factors, size_t mode);
    const Matrix<Real>& observed_product(Factors<Real> factors, size_t mode);
    const Filled& filled_product(Factors<Real> factors, size_t mode);

    const Data<Real>& data_;
    Mttkrp<Real> observed_;
    std::optional<Mttkrp<Real>> missing_;
    std::optional<losses::HiddenSums<Real>> hidden_;
    std::vector<Cache<Matrix<Real>>> grams_;
    Cache<Matrix<Real>> others_gram_;
    std::vector<Cache<Matrix<Real>>> observed_products_;
    Cache<Filled> filled_product_;
    // Of the values and of the missing cells, for either mode that is sliced.
    std::array<std::array<std::optional<TensorSlicer<Real>>, 2>, 2> slicers_;
};

}  // namespace blockprox

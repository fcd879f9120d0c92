export module blockprox.misfit:hidden_sums;

import blockprox.objective;

namespace blockprox::losses {

// Sums of the model over the cells that the data's groups hide, from the factors alone. As elsewhere, b is
// the product of the other factors' rows at a cell.
template <class Real>
class HiddenSums {
public:
    explicit HiddenSums(const Data<Real>& data);

    double model_squares(Factors<Real> factors, size_t mode);
    // Adds the product of the model's hidden cells with the other factors.
    void add_model_product(Matrix<Real>& out, Factors<Real> factors, size_t mode);
    // For each group of the mode: Σ w b under Poisson's form, and else Σ w b bᵀ, over this rank's cells of
    // one of its rows that are not hidden. The row's own weight is left out.
    std::vector<double> sums_of_seen(Factors<Real> factors, size_t mode, bool is_poisson);
    // Adds for each index what its hidden cells would cost if they were zeros, as this rank's share.
    void add_cost_of_zeros(std::span<double> costs, Factors<Real> factors, size_t mode, bool is_poisson,
                           bool weighs);

private:
    static constexpr size_t band = 2048;

    const std::vector<double>& grams_of(Factors<Real> factors, size_t mode);
    std::vector<double> hidden_grams(Factors<Real> factors, size_t mode);
    std::vector<double> sums_of_hidden(Factors<Real> factors, size_t mode, bool is_poisson, bool weighs);
    // For each group, over this rank's slab of a factor's rows u: Σ w u, and Σ w u uᵀ.
    std::vector<double> weighted_sums(const Matrix<Real>& factor, size_t mode,
                                      std::span<const Real> weights) const;
    std::vector<double> weighted_grams(const Matrix<Real>& factor, size_t mode,
                                       std::span<const Real> weights);
    // Calls visit(group, rows) with those rows of the factor in band_.
    void for_bands(const Matrix<Real>& factor, size_t mode, const auto& visit);

    const Data<Real>& data_;
    const CellGroups& groups_;
    // For each mode and each group, the rows of the factor as this rank holds it.
    std::vector<std::vector<std::vector<Index>>> members_;
    std::vector<Cache<std::vector<double>>> grams_;
    Matrix<Real> band_, gram_, product_;
};

}  // namespace blockprox::losses

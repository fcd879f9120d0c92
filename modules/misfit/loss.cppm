export module blockprox.misfit:loss;

import blockprox.objective;
import :low_rank;
import :cells;
import :row_problems;
import :scales;
import :settings;

export namespace blockprox::losses {

// Σ w ℓ(A, [[F₁ ... F_N]]) + (ridge / 2) Σ ‖F_i‖² over the observed cells, for any model that ends in such a
// sum of outer products. An automatic ridge weighs the rows of the F_i. Plain squares go to a LowRankLoss,
// and all else to the problems of the rows.
template <class Real>
class Loss {
public:
    Loss(const Data<Real>& data, const Settings& settings);
    Loss(const Loss&) = delete;
    Loss& operator=(const Loss&) = delete;
    ~Loss() = default;

    double value(Factors<Real> factors, size_t mode);
    void gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode);
    void split_gradient(Matrix<Real>& positive, Matrix<Real>& negative, Factors<Real> factors, size_t mode);
    // Over the observed cells, without the weights.
    double squared_error(Factors<Real> factors);

    // Only plain squares have these. G includes the ridge.
    bool is_quadratic() const { return is_quadratic_; }
    const Matrix<Real>& others_gram(Factors<Real> factors, size_t mode);
    const Matrix<Real>& data_product(Factors<Real> factors, size_t mode) {
        return squares().data_product(factors, mode);
    }
    size_t term_count(size_t mode) { return squares().term_count(mode); }
    void batch_gradient(Matrix<Real>& out, Factors<Real> factors, size_t mode, std::span<const size_t> terms);

    // x is the factor of that mode, or its transpose if its components are its rows. factors_now() gives the
    // factors with x as it then is.
    bool update_rows(Matrix<Real>& x, Axis components, Factors<Real> others, size_t mode,
                     const RowPass<Real>& pass, const auto& factors_now) {
        if (!rows_) return false;
        const Sums sums = rows_->update(x, components, others, mode, pass);
        if (pass.measures) remember(factors_now(), sums);
        return true;
    }

    // Lowers what is "auto" to suit an iterate, which cannot raise the value; with no factors, forgets it.
    // Returns whether anything changed.
    bool adapts() const { return adapts_ridge_ || rule_.traits.adapts; }
    bool adapt_to(Factors<Real> factors);

    // What multiplies the ridge in each row of that factor; empty if that is 1 in all.
    std::span<const double> ridge_weights(size_t mode) const {
        return rule_.ridge_weights.empty() ? std::span<const double>() : rule_.ridge_weights[mode];
    }

    // The loss as its users state it, on the observed and on the held-out cells.
    Value metrics(Factors<Real> factors);
    // The loss of each index of the whole mode. With no factors, that of the model which explains nothing:
    // the mean if the model must be positive, and else zero.
    std::vector<double> by_index(Factors<Real> factors, size_t mode);

private:
    LowRankLoss<Real>& squares();
    Key key_of(Factors<Real> factors) const;
    const Sums& sums_at(Factors<Real> factors, size_t mode);
    void remember(Factors<Real> factors, Sums sums);
    void mend_cancelled(Sums& sums, Factors<Real> factors);
    double misfit(Factors<Real> factors, size_t mode);
    void use_fresh_loss();
    double usual_floor() const;
    bool adapt_loss(Factors<Real> factors);
    bool adapt_ridge(Factors<Real> factors);
    const Curvature& curvature();
    void add_ridge_gradient(Matrix<Real>& out, const Matrix<Real>& factor, size_t mode) const;

    const Data<Real>& data_;
    Settings settings_;
    std::unique_ptr<AnyLoss<Real>> loss_;
    // Counts the changes to it.
    size_t loss_version_ = 0;
    Rule<Real> rule_;
    DataSums moments_;
    bool is_quadratic_;
    bool adapts_ridge_;
    bool has_adapted_ = false;
    std::optional<Curvature> curvature_;
    std::optional<LowRankLoss<Real>> squares_;
    std::optional<RowProblems<Real>> rows_, every_cell_;
    Cache<Sums> sums_{4};
    // Of the last factors, and of the model that explains nothing.
    Cache<std::vector<std::vector<double>>> of_every_mode_{2};
    Cache<Matrix<Real>> ridged_gram_;
    Matrix<Real> scratch_, gram_;
};

}  // namespace blockprox::losses

namespace blockprox::losses {

// A model of rank 1 that is the same in every cell.
template <class Real>
class ConstantModel {
public:
    ConstantModel(const Data<Real>& data, double value) : factors_(data.shape.size()) {
        const auto entry =
            static_cast<Real>(std::pow(std::abs(value), 1 / static_cast<double>(factors_.size())));
        for (size_t mode = 0; mode < factors_.size(); ++mode) {
            factors_[mode] = mode == 0 ? Matrix<Real>(data.slab().total, 1, value < 0 ? -entry : entry)
                                       : Matrix<Real>(data.shape[mode], 1, entry);
            pointers_.push_back(&factors_[mode]);
        }
    }
    Factors<Real> factors() const { return pointers_; }
    Matrix<Real>& factor(size_t mode) { return factors_[mode]; }

private:
    Point<Real> factors_;
    std::vector<const Matrix<Real>*> pointers_;
};

// The loss on the held-out cells, with its standard error. `mean` is that of the others.
template <class Real>
Value holdout_metrics(const Data<Real>& data, const Rule<Real>& rule, double mean, Factors<Real> factors,
                      const Catalog* catalog);

}  // namespace blockprox::losses

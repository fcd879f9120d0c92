export module blockprox.misfit:factor_model;

import blockprox.objective;
import :low_rank;
import :settings;
import :loss;

export namespace blockprox::losses {

// The members of a model that ends in a sum of outer products, under any loss. Derive from it, call
// declare_loss, and write `layout`. If block i is not simply the factor of mode i, with a column for each
// component, also write `factors_of` and `block`.
template <class Real>
class FactorModel {
public:
    virtual ~FactorModel() = default;

    void declare_loss(Options& options) { settings.declare(options); }
    void adjust_layout(Layout& layout, const Data<Real>& data) const { settings.adjust_layout(layout, data); }

    void load(const Data<Real>& data) {
        loss.emplace(data, settings);
        norms_ = GramNorms<Real>(norm);
    }

    // For each mode, a factor with a column for each component. They hold until the next call.
    virtual Factors<Real> factors_of(const Point<Real>& x) {
        factors_.clear();
        for (const Matrix<Real>& factor : x) factors_.push_back(&factor);
        return factors_;
    }

    // H as a function of one factor.
    struct Function {
        FactorModel& model;
        size_t mode;

        Factors<Real> with(const Matrix<Real>& x) {
            model.factors_[mode] = &x;
            return model.factors_;
        }

        void gradient(const Matrix<Real>& x, Matrix<Real>& out) { model.loss->gradient(out, with(x), mode); }
        double value(const Matrix<Real>& x) { return model.loss->value(with(x), mode); }
        double lipschitz() {
            return model.loss->is_quadratic() ? model.norms_.of(model.loss->others_gram(model.factors_, mode))
                                              : infinity;
        }

        void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) {
            model.loss->split_gradient(positive, negative, with(x), mode);
        }

        bool update_rows(Matrix<Real>& x, const RowPass<Real>& pass) {
            return model.loss->update_rows(x, Axis::columns, with(x), mode, pass, [&] { return with(x); });
        }

        size_t term_count() const { return model.loss->term_count(mode); }
        void batch_gradient(const Matrix<Real>& x, std::span<const size_t> terms, Matrix<Real>& out) {
            model.loss->batch_gradient(out, with(x), mode, terms);
        }

        std::optional<QuadraticForm<Real>> quadratic(const Matrix<Real>& x) {
            if (!model.loss->is_quadratic()) return std::nullopt;
            return QuadraticForm<Real>{.right = &model.loss->others_gram(with(x), mode),
                                       .linear = model.loss->data_product(with(x), mode)};
        }
    };

    Function block(const Point<Real>& x, size_t mode) {
        FactorModel::factors_of(x);
        return {*this, mode};
    }

    double squared_error(const Point<Real>& x) { return loss->squared_error(factors_of(x)); }
    bool adapt_to(const Point<Real>& x) {
        return loss->adapts() && loss->adapt_to(x.empty() ? Factors<Real>() : factors_of(x));
    }
    std::span<const double> ridge_weights(size_t mode) const { return loss->ridge_weights(mode); }
    std::vector<double> loss_by_index(const Point<Real>& x, size_t mode) {
        return loss->by_index(factors_of(x), mode);
    }
    Value metrics(const Point<Real>& x) { return loss->metrics(factors_of(x)); }

protected:
    // Of the Gram matrices, for L.
    Norm norm = Norm::frobenius;
    Settings settings;
    std::optional<Loss<Real>> loss;

private:
    GramNorms<Real> norms_;
    std::vector<const Matrix<Real>*> factors_;
};

}  // namespace blockprox::losses

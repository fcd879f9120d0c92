// Adds the terms to each thing that a model's block function offers.
module blockprox.core;

namespace blockprox::losses {
namespace {

template <class Real>
class FunctionWithTerms final : public AnyBlockFunction<Real> {
public:
    FunctionWithTerms(Terms<Real>& terms, size_t block, bool rows_heed_terms)
        : terms_(terms), i_(block), rows_heed_terms_(rows_heed_terms) {}

    FunctionWithTerms& around(AnyBlockFunction<Real>& model, const Point<Real>& x) {
        model_ = &model;
        x_ = &x;
        return *this;
    }

    AnyBlockFunction<Real>& without_terms() override { return *model_; }
    double value(const Matrix<Real>& x) override { return model_->value(x) + terms_.value(*x_, i_, x); }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) override {
        model_->gradient(x, out);
        if (terms_.depend_on(i_)) add_to(out, 1, terms_.gradient(*x_, i_, x));
    }

    double lipschitz() override {
        const double of_model = model_->lipschitz();
        if (!terms_.depend_on(i_)) return of_model;
        const TermExpansion<Real>* const near = terms_.expansion(*x_, i_, (*x_)[i_]);
        if (near == nullptr) throw NoLipschitzConstant();
        // Gershgorin's bound.
        double of_coupling = 0;
        for (size_t k = 0; k < near->coupling.rows(); ++k)
            of_coupling = std::max(of_coupling, census(near->coupling.row(k)).magnitude);
        return of_model + census(near->diagonal).greatest + of_coupling;
    }

    size_t term_count() override { return model_->term_count(); }
    void batch_gradient(const Matrix<Real>& x, std::span<const size_t> batch, Matrix<Real>& out) override {
        model_->batch_gradient(x, batch, out);
        const double share = static_cast<double>(batch.size()) / static_cast<double>(term_count());
        if (terms_.depend_on(i_)) add_to(out, share, terms_.gradient(*x_, i_, x));
    }

    // The bound's curvature times x goes into both parts, so that a multiplicative step stays under the
    // bound.
    void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) override {
        model_->split_gradient(x, positive, negative);
        if (!terms_.depend_on(i_)) return;
        const TermExpansion<Real>* const near = terms_.expansion(*x_, i_, x);
        const Matrix<Real>& slopes = near ? near->gradient : terms_.gradient(*x_, i_, x);
        if (near) {
            apply_curvature(*near, near->diagonal, x);
        } else {
            product_ = slopes;
            threshold(product_, {.lower = 0});
        }
        add_to(positive, 1, product_);
        add_scaled(product_, -1, slopes);
        add_to(negative, 1, product_);
        this->move_signs(positive, negative);
    }

    std::optional<QuadraticForm<Real>> quadratic(const Matrix<Real>& x) override { return form_at(x, false); }
    std::optional<TightForm<Real>> tight_form(const Matrix<Real>& x) override { return form_at(x, true); }

    bool update_rows(Matrix<Real>& x, const RowPass<Real>& pass) override {
        if (!terms_.depend_on(i_)) return model_->update_rows(x, pass);
        RowPass<Real> with_terms = pass;
        with_terms.terms = rows_heed_terms_ ? terms_.expansion(*x_, i_, x) : nullptr;
        return with_terms.terms != nullptr && model_->update_rows(x, with_terms);
    }

private:
    // As the block lies, for a matrix that has a column for each component.
    View<Real> in_place(const Matrix<Real>& seen) const {
        return terms_.is_transposed(i_) ? seen.transposed() : seen.view();
    }

    void add_to(Matrix<Real>& out, double weight, const Matrix<Real>& seen) {
        if (terms_.is_transposed(i_)) assign(turned_, seen.transposed());
        add_scaled(out, weight, terms_.is_transposed(i_) ? turned_ : seen);
    }

    // product_ ← diagonal ∘ x + x coupling
    void apply_curvature(const TermExpansion<Real>& near, const Matrix<Real>& diagonal,
                         const Matrix<Real>& block) {
        const Matrix<Real>& x = terms_.seen(i_, block);
        multiply(product_, x, near.coupling);
        const std::span<Real> sums = product_.values();
        for (size_t k = 0; k < sums.size(); ++k) sums[k] += diagonal.values()[k] * x.values()[k];
    }

    // Each component's largest curvature, in all of its rows.
    const Matrix<Real>& levelled(const Matrix<Real>& diagonal) {
        level_ = diagonal;
        const std::span<Real> most = level_.row(0);
        for (size_t i = 1; i < diagonal.rows(); ++i)
            for (size_t k = 0; k < most.size(); ++k) most[k] = std::max(most[k], diagonal(i, k));
        for (size_t i = 1; i < diagonal.rows(); ++i) std::ranges::copy(most, level_.row(i).begin());
        return level_;
    }

    std::optional<TightForm<Real>> form_at(const Matrix<Real>& x, bool may_have_diagonal) {
        const std::optional<QuadraticForm<Real>> form = model_->quadratic(x);
        if (!form) return std::nullopt;
        TightForm<Real> sum{*form};
        if (!terms_.depend_on(i_)) return sum;
        const Matrix<Real>*& side = terms_.is_transposed(i_) ? sum.left : sum.right;
        const TermExpansion<Real>* const near = terms_.expansion(*x_, i_, x);
        if (near == nullptr || side == nullptr || (sum.left && sum.right)) return std::nullopt;

        gram_ = *side;
        side = &gram_;
        add_scaled(gram_, 1, near->coupling);
        assign(linear_, form->linear);
        sum.linear = linear_;
        // A ridge adds nothing to the linear part.
        if (!terms_.is_on(i_)) return sum;

        const Matrix<Real>& diagonal = may_have_diagonal ? near->diagonal : levelled(near->diagonal);
        if (may_have_diagonal) sum.diagonal = in_place(diagonal);
        for (size_t k = 0; !may_have_diagonal && k < gram_.rows(); ++k) gram_(k, k) += diagonal(0, k);
        apply_curvature(*near, diagonal, x);
        add_scaled(product_, -1, near->gradient);
        add_to(linear_, 1, product_);
        return sum;
    }

    Terms<Real>& terms_;
    size_t i_;
    bool rows_heed_terms_;
    AnyBlockFunction<Real>* model_ = nullptr;
    const Point<Real>* x_ = nullptr;
    Matrix<Real> gram_, linear_, product_, level_, turned_;
};

template <class Real>
class ModelWithTerms final : public AnyModel<Real> {
public:
    ModelWithTerms(std::unique_ptr<AnyModel<Real>> model, Terms<Real>& terms, const Layout& layout)
        : model_(std::move(model)), terms_(terms), has_squared_error_(layout.has_squared_error) {
        this->settings = model_->settings;
        functions_.reserve(layout.blocks.size());
        for (size_t i = 0; i < layout.blocks.size(); ++i)
            functions_.emplace_back(terms, i, layout.row_method != Layout::RowMethod::own);
    }

    void load(const Data<Real>& data) override {
        model_->load(data);
        terms_.load();
    }
    AnyBlockFunction<Real>& block(const Point<Real>& x, size_t i) override {
        return functions_[i].around(model_->block(x, i), x);
    }
    Value metrics(const Point<Real>& x) override {
        Value figures = model_->metrics(x);
        figures.at("cost_of_terms") = terms_.value(x, 0, x[0]);
        if (const Value::List tuned = terms_.tuned(); !tuned.empty()) figures.at("tuned_terms") = tuned;
        return figures;
    }
    // The last block's products are the likeliest to be at hand.
    double squared_error(const Point<Real>& x) override {
        return has_squared_error_ ? model_->squared_error(x)
                                  : 2 * model_->block(x, x.size() - 1).value(x.back());
    }

    void declare(Options& options) override { model_->declare(options); }
    Layout layout(const Shape& data) override { return model_->layout(data); }
    void check(const Data<Real>& data) override { model_->check(data); }
    Value trace_columns(const Point<Real>& x) override { return model_->trace_columns(x); }
    bool adapt(const Point<Real>& x) override { return model_->adapt(x); }
    std::span<const double> ridge_weights(size_t block) override { return model_->ridge_weights(block); }

private:
    std::unique_ptr<AnyModel<Real>> model_;
    Terms<Real>& terms_;
    bool has_squared_error_;
    std::vector<FunctionWithTerms<Real>> functions_;
};

}  // namespace

template <class Real>
std::unique_ptr<AnyModel<Real>> with_terms(std::unique_ptr<AnyModel<Real>> model, Terms<Real>& terms,
                                           Layout& layout) {
    auto whole = std::make_unique<ModelWithTerms<Real>>(std::move(model), terms, layout);
    layout.has_squared_error = layout.has_relative_error();
    if (!terms.are_bounded()) layout.has_lipschitz = layout.quadratic = false;
    return whole;
}

template std::unique_ptr<AnyModel<float>> with_terms(std::unique_ptr<AnyModel<float>>, Terms<float>&,
                                                     Layout&);
template std::unique_ptr<AnyModel<double>> with_terms(std::unique_ptr<AnyModel<double>>, Terms<double>&,
                                                      Layout&);

}  // namespace blockprox::losses

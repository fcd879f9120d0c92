import blockprox.core;

using namespace blockprox;

// The CP decomposition: H = ½‖A - [[X₁ ... X_N]]‖², or another loss.
template <class Real>
struct Cp {
    size_t rank = 1;
    Norm norm = Norm::frobenius;
    losses::Settings settings;
    std::optional<losses::Loss<Real>> loss;
    GramNorms<Real> norms;
    std::vector<const Matrix<Real>*> factors;

    void declare(Options& options) {
        options.add("rank", rank, at_least(1), "The number of components");
        options.required();
        declare_lipschitz(options, norm);
        settings.declare(options);
    }

    Layout layout(const Shape& data) const {
        if (data.size() < 2)
            refuse("CP needs a matrix or a tensor, and the data has {}", counted(data.size(), "mode"));
        Layout layout{.reconstructs = true,
                      .quadratic = true,
                      .accepts_missing = true,
                      .accepts_slabs = true,
                      .accepts_weights = true,
                      .takes_shares = true};
        Bond& components = layout.bonds.emplace_back();
        for (size_t mode = 0; mode < data.size(); ++mode) {
            layout.blocks.push_back({data[mode], rank});
            components.ends.push_back({mode, Axis::columns});
        }
        return layout;
    }

    void adjust_layout(Layout& layout, const Data<Real>& data) const { settings.adjust_layout(layout, data); }

    void load(const Data<Real>& data) {
        loss.emplace(data, settings);
        norms = GramNorms<Real>(norm);
    }

    struct Function {
        Cp& model;
        size_t mode;

        Factors<Real> with(const Matrix<Real>& x) {
            model.factors[mode] = &x;
            return model.factors;
        }

        void gradient(const Matrix<Real>& x, Matrix<Real>& out) { model.loss->gradient(out, with(x), mode); }
        double value(const Matrix<Real>& x) { return model.loss->value(with(x), mode); }
        double lipschitz() {
            return model.loss->is_quadratic() ? model.norms.of(model.loss->others_gram(model.factors, mode))
                                              : infinity;
        }

        void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) {
            model.loss->split_gradient(positive, negative, with(x), mode);
        }

        bool update_rows(Matrix<Real>& x, const losses::RowPass<Real>& pass) {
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
        factors.clear();
        for (const Matrix<Real>& factor : x) factors.push_back(&factor);
        return {*this, mode};
    }

    Factors<Real> factors_of(const Point<Real>& x) {
        return x.empty() ? Factors<Real>() : block(x, 0).with(x[0]);
    }
    double squared_error(const Point<Real>& x) { return loss->squared_error(factors_of(x)); }
    bool adapt_to(const Point<Real>& x) { return loss->adapts() && loss->adapt_to(factors_of(x)); }
    std::span<const double> ridge_weights(size_t mode) const { return loss->ridge_weights(mode); }
    Value metrics(const Point<Real>& x) { return loss->metrics(factors_of(x)); }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<Cp>("cp", "CP decomposition of a tensor of any order, dense or sparse")
        .with_examples(
            "rank = 3\nrank = 2, lipschitz = 'spectral'\nrank = 2, loss = 'squared', ridge = 0.1\n"
            "rank = 3, loss = 'kl'\nrank = 2, loss = 'huber', huber_delta = 0.3");

import blockprox.core;
import multilayer.half_chain;

using namespace blockprox;

// H = ½‖A - X₁ ⋯ X_N‖², or another loss. The chain is split at its narrowest width, A ≈ W V, and everything
// is taken through W and V, so that no product is as large as the data.
template <class Real>
struct Multilayer : losses::FactorModel<Real> {
    using losses::FactorModel<Real>::loss, losses::FactorModel<Real>::norm;
    std::vector<size_t> inner;

    size_t left_layers = 0;
    bool has_missing = false;
    std::vector<HalfChain<Real>> halves;
    std::array<const Matrix<Real>*, 2> factors{};
    Matrix<Real> factor_gradient, negative_part;

    void declare(Options& options) {
        options.add("inner", inner, at_least(1), "The widths between the layers; one width makes plain NMF");
        options.required();
        declare_lipschitz(options, norm);
        this->declare_loss(options);
    }

    Layout layout(const Shape& data) const {
        if (data.size() != 2)
            refuse("multilayer needs a matrix, and the data is {}; for a tensor, use model \"cp\"",
                   format_shape(data));
        Layout layout{.reconstructs = true, .takes_shares = inner.size() == 1};
        for (size_t i = 0; i <= inner.size(); ++i) {
            layout.blocks.push_back(
                {i == 0 ? data[0] : inner[i - 1], i == inner.size() ? data[1] : inner[i]});
            if (i > 0) layout.bonds.push_back({{{i - 1, Axis::columns}, {i, Axis::rows}}});
        }
        return layout;
    }

    void load(const Data<Real>& data) {
        left_layers = 1 + (std::ranges::min_element(inner) - inner.begin());
        halves.emplace_back(left_layers, false, norm);
        halves.emplace_back(inner.size() + 1 - left_layers, true, norm);
        has_missing = data.has_missing;
        losses::FactorModel<Real>::load(data);
    }

    struct Function {
        Multilayer& model;
        size_t side;
        size_t depth;

        HalfChain<Real>& half() { return model.halves[side]; }

        Factors<Real> other_half() {
            model.factors[side] = nullptr;
            model.factors[1 - side] = &model.halves[1 - side].factor();
            return model.factors;
        }

        Factors<Real> with(const Matrix<Real>& x) {
            const Factors<Real> both = other_half();
            half().set_layer(depth, x);
            model.factors[side] = &half().factor();
            return both;
        }

        void gradient(const Matrix<Real>& x, Matrix<Real>& out) {
            if (half().is_plain()) return model.loss->gradient(out, with(x), side);
            model.loss->gradient(model.factor_gradient, with(x), side);
            half().pull_back(out, depth, model.factor_gradient);
        }

        double value(const Matrix<Real>& x) { return model.loss->value(with(x), side); }
        double lipschitz() {
            if (!model.loss->is_quadratic()) return infinity;
            return half().lipschitz(depth, model.loss->others_gram(other_half(), side));
        }

        void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) {
            model.loss->split_gradient(model.factor_gradient, model.negative_part, with(x), side);
            half().pull_back(positive, depth, model.factor_gradient);
            half().pull_back(negative, depth, model.negative_part);
        }

        bool update_rows(Matrix<Real>& x, const losses::RowPass<Real>& pass) {
            return half().is_one_layer() &&
                   model.loss->update_rows(x, side == 0 ? Axis::columns : Axis::rows, other_half(), side,
                                           pass, [&] { return with(x); });
        }

        size_t term_count() const { return model.loss->term_count(side); }
        void batch_gradient(const Matrix<Real>& x, std::span<const size_t> terms, Matrix<Real>& out) {
            model.loss->batch_gradient(model.factor_gradient, with(x), side, terms);
            half().pull_back(out, depth, model.factor_gradient);
        }

        std::optional<QuadraticForm<Real>> quadratic(const Matrix<Real>& x) {
            if (!model.loss->is_quadratic()) return std::nullopt;
            const Factors<Real> both = model.has_missing ? with(x) : other_half();
            return half().quadratic(depth, model.loss->others_gram(both, side),
                                    model.loss->data_product(both, side));
        }
    };

    Function function_of(size_t i) {
        return i < left_layers ? Function{*this, 0, i} : Function{*this, 1, inner.size() - i};
    }

    Function block(const Point<Real>& x, size_t i) {
        for (size_t j = 0; j < x.size(); ++j) {
            Function layer = function_of(j);
            layer.half().set_layer(layer.depth, x[j]);
        }
        return function_of(i);
    }

    Factors<Real> factors_of(const Point<Real>& x) override { return block(x, 0).with(x[0]); }
    std::span<const double> ridge_weights(size_t i) const {
        return inner.size() == 1 ? loss->ridge_weights(i) : std::span<const double>();
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<Multilayer>("multilayer", "A matrix, dense or sparse, as a product of two or more layers")
        .with_examples(
            "inner = [3]\ninner = [5, 3, 4]\ninner = [4, 3], lipschitz = 'spectral'\n"
            "inner = [3], loss = 'kl'\ninner = [4, 3], loss = 'huber', huber_delta = 0.3, ridge = 0.1");

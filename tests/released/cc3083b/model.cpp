import blockprox.core;

using namespace blockprox;

// Two factors under any of the losses.
template <class Real>
struct SecondModel {
    size_t rank = 2;
    OptionFile scales;
    losses::Settings settings;
    std::optional<losses::Loss<Real>> loss;
    std::array<const Matrix<Real>*, 2> factors{};

    void declare(Options& options) {
        options.add("rank", rank, at_least(1), "The number of components");
        options.add("scales", scales, "A file that is only read");
        settings.declare(options);
    }

    Layout layout(const Shape& data) const {
        if (data.size() != 2) refuse("it needs a matrix");
        return {.blocks = {{data[0], rank}, {data[1], rank}},
                .bonds = {{{{0, Axis::columns}, {1, Axis::columns}}}},
                .reconstructs = true,
                .accepts_missing = true,
                .accepts_weights = true};
    }

    void adjust_layout(Layout& layout, const Data<Real>& data) const { settings.adjust_layout(layout, data); }

    void load(const Data<Real>& data) {
        if (!scales.path.empty() && scales.read().values.empty()) refuse("the scales are empty");
        loss.emplace(data, settings);
    }

    struct Function {
        SecondModel& model;
        size_t mode;

        Factors<Real> with(const Matrix<Real>& x) {
            model.factors[mode] = &x;
            return model.factors;
        }

        void gradient(const Matrix<Real>& x, Matrix<Real>& out) { model.loss->gradient(out, with(x), mode); }
        double value(const Matrix<Real>& x) { return model.loss->value(with(x), mode); }
        bool update_rows(Matrix<Real>& x, const losses::RowPass<Real>& pass) {
            return model.loss->update_rows(x, Axis::columns, with(x), mode, pass, [&] { return with(x); });
        }
    };

    Function block(const Point<Real>& x, size_t i) {
        factors = {&x[0], &x[1]};
        return {*this, i};
    }

    Factors<Real> factors_of(const Point<Real>& x) {
        return x.empty() ? Factors<Real>() : block(x, 0).with(x[0]);
    }
    double squared_error(const Point<Real>& x) { return loss->squared_error(factors_of(x)); }
    bool adapt_to(const Point<Real>& x) { return loss->adapts() && loss->adapt_to(factors_of(x)); }
    Value metrics(const Point<Real>& x) { return loss->metrics(factors_of(x)); }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<SecondModel>("second_model", "Two factors").with_examples("loss = 'kl'").with_shapes("8x6");

import blockprox.core;

using namespace blockprox;

template <class Real>
struct OldModel {
    size_t rank = 3;
    Norm norm = Norm::frobenius;
    std::optional<LowRankLoss<Real>> loss;
    std::array<const Matrix<Real>*, 2> factors{};

    void declare(Options& options) {
        options.add("rank", rank, at_least(1), "The number of components");
        declare_lipschitz(options, norm);
    }

    Layout layout(const Shape& data) const {
        if (data.size() != 2) refuse("it needs a matrix, not {}", format_shape(data));
        return {{{data[0], rank}, {data[1], rank}},
                {{{{0, Axis::columns}, {1, Axis::columns}}}},
                true,
                true,
                true};
    }

    void check(const Data<Real>& data) const {
        if (data.stored_entries == 0) refuse("it needs entries");
    }

    void load(const Data<Real>& data) { loss.emplace(data); }

    struct Function {
        OldModel& model;
        size_t mode;

        Factors<Real> with(const Matrix<Real>& x) {
            model.factors[mode] = &x;
            return model.factors;
        }

        void gradient(const Matrix<Real>& x, Matrix<Real>& out) { model.loss->gradient(out, with(x), mode); }
        double value(const Matrix<Real>& x) { return model.loss->value(with(x), mode); }
        double lipschitz() {
            return GramNorms<Real>(model.norm).of(model.loss->others_gram(model.factors, mode));
        }

        QuadraticForm<Real> quadratic(const Matrix<Real>& x) {
            return {nullptr, &model.loss->others_gram(with(x), mode),
                    model.loss->data_product(with(x), mode)};
        }
    };

    Function block(const Point<Real>& x, size_t i) {
        factors = {&x[0], &x[1]};
        return {*this, i};
    }

    Value metrics(const Point<Real>& x) { return Value::table({{"first_nonzeros", census(x[0]).nonzeros}}); }
};

extern "C" constexpr Plugin blockprox_plugin = model_plugin<OldModel>("old_model", "Two factors");

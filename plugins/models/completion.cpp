import blockprox.core;

using namespace blockprox;

// H = ½‖A - X‖² over the observed cells. X is the array's first mode against the others.
template <class Real>
struct Completion {
    const Data<Real>* data = nullptr;
    Matrix<Real> a, residual;
    std::vector<size_t> missing;

    Layout layout(const Shape& shape) const {
        return {.blocks = {{shape[0], static_cast<size_t>(cell_count(std::span(shape).subspan(1)))}},
                .accepts_missing = true};
    }

    void load(const Data<Real>& given) {
        data = &given;
        a = losses::DataView(given).whole().to_matrix();
        for (size_t k = 0; k < given.missing.values.size(); ++k)
            missing.push_back(given.missing.offset_of(k));
    }

    Completion& block(const Point<Real>& /*x*/, size_t /*i*/) { return *this; }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        take_step(out, x, {.gradient = &a, .rate = 1});
        const std::span<Real> entries = out.values();
        for (const size_t cell : missing) entries[cell] = 0;
    }

    double value(const Matrix<Real>& x) {
        gradient(x, residual);
        return dot(residual, residual) / 2;
    }

    double lipschitz() const { return 1; }
    double squared_error(const Point<Real>& x) { return 2 * value(x[0]); }

    Value metrics(const Point<Real>& x) const {
        if (!data->has_held_out) return Value::table();
        const std::span<const Real> truth = data->held_out.values;
        double missed = 0;
        for (size_t k = 0; k < truth.size(); ++k)
            missed += std::pow(truth[k] - x[0].values()[data->held_out.offset_of(k)], 2);
        return Value::table({{"holdout_error", std::sqrt(missed / dot(truth, truth))}});
    }
};

extern "C" constexpr Plugin blockprox_plugin = model_plugin<Completion>(
    "completion", "Fills in the missing cells of a matrix or a tensor: the one block is the whole array");

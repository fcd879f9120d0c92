import blockprox.core;

using namespace blockprox;

// H = ½‖A - L - S‖². The proxes make L of low rank and S sparse.
template <class Real>
struct RobustPca {
    Matrix<Real> a, rest;

    Layout layout(const Shape& data) const {
        if (data.size() != 2) refuse("robust_pca needs a matrix, and the data is {}", format_shape(data));
        return {.blocks = {{data[0], data[1]}, {data[0], data[1]}}};
    }

    void load(const Data<Real>& data) { a = losses::DataView(data).whole().to_matrix(); }

    RobustPca& block(const Point<Real>& x, size_t i) {
        take_step(rest, a, {.gradient = &x[1 - i], .rate = 1});
        return *this;
    }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        take_step(out, x, {.gradient = &rest, .rate = 1});
    }
    double value(const Matrix<Real>& x) const { return squared_distance(x, rest) / 2; }
    double lipschitz() const { return 1; }

    double squared_error(const Point<Real>& x) { return 2 * block(x, 0).value(x[0]); }
    Value trace_columns(const Point<Real>& x) const {
        return Value::table({{"outliers", census(x[1]).nonzeros}});
    }
};

extern "C" constexpr Plugin blockprox_plugin = model_plugin<RobustPca>(
    "robust_pca",
    "A matrix as a sum of two: block 1 for the part of low rank, and block 2 for the gross errors");

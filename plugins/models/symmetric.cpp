import blockprox.core;

using namespace blockprox;

// H = ½‖A - X Xᵀ‖². It is quartic, so it has no Lipschitz constant, and solvers backtrack.
template <class Real>
struct Symmetric {
    size_t rank = 1;
    std::optional<LowRankLoss<Real>> loss;
    Matrix<Real> part;

    void declare(Options& options) {
        options.add("rank", rank, at_least(1), "The number of components");
        options.required();
    }

    Layout layout(const Shape& data) const {
        if (data.size() != 2 || data[0] != data[1])
            refuse("symmetric needs a square matrix, and the data is {}", format_shape(data));
        return {.blocks = {{data[0], rank}}, .accepts_missing = true, .accepts_slabs = true};
    }

    void load(const Data<Real>& data) { loss.emplace(data); }
    Symmetric& block(const Point<Real>& /*x*/, size_t /*i*/) { return *this; }
    double squared_error(const Point<Real>& x) { return 2 * value(x[0]); }
    Value metrics(const Point<Real>& x) { return loss->metrics(twice(x[0])); }

    static std::array<const Matrix<Real>*, 2> twice(const Matrix<Real>& x) { return {&x, &x}; }
    double value(const Matrix<Real>& x) { return loss->value(twice(x), 0); }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) {
        loss->gradient(out, twice(x), 0);
        loss->gradient(part, twice(x), 1);
        add_scaled(out, 1, part);
    }

    // Both parts get 2 X XᵀX more than they need, which halves a multiplicative step. A whole one would
    // oscillate.
    void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) {
        multiply(positive, x, loss->others_gram(twice(x), 0));
        scale(negative = positive, 2);
        scale(positive, 4);
        for (const size_t mode : {0, 1}) add_scaled(negative, 1, loss->data_product(twice(x), mode));
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<Symmetric>(
        "symmetric",
        "Symmetric factorization of a square matrix, such as a graph: one factor, times its transpose")
        .with_examples("rank = 3")
        .with_shapes("9x9");

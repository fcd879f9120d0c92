import blockprox.core;

using namespace blockprox;

// H = ½‖A - X Xᵀ‖², or another loss. It is quartic, so it has no Lipschitz constant, and solvers backtrack.
template <class Real>
struct Symmetric : losses::FactorModel<Real> {
    using losses::FactorModel<Real>::loss;
    size_t rank = 1;
    std::array<const Matrix<Real>*, 2> factors{};
    Matrix<Real> part, negative_part;

    void declare(Options& options) {
        options.add("rank", rank, at_least(1), "The number of components");
        options.required();
        this->declare_loss(options);
    }

    Layout layout(const Shape& data) const {
        if (data.size() != 2 || data[0] != data[1])
            refuse("symmetric needs a square matrix, and the data is {}", format_shape(data));
        const Bond::End only{0, Axis::columns};
        return {.blocks = {{data[0], rank}}, .mode_factors = {{only}, {only}}};
    }

    // A row's problem would have the row on both of its sides.
    void adjust_layout(Layout& layout, const Data<Real>& data) const {
        this->settings.adjust_layout(layout, data);
        layout.has_rows = false;
    }

    Factors<Real> twice(const Matrix<Real>& x) { return factors = {&x, &x}; }
    Factors<Real> factors_of(const Point<Real>& x) override { return twice(x[0]); }
    Symmetric& block(const Point<Real>& /*x*/, size_t /*i*/) { return *this; }
    double value(const Matrix<Real>& x) { return loss->value(twice(x), 0); }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) {
        loss->gradient(out, twice(x), 0);
        loss->gradient(part, twice(x), 1);
        add_scaled(out, 1, part);
    }

    // Both parts get the positive one once more, which halves a multiplicative step. A whole one would
    // oscillate.
    void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) {
        loss->split_gradient(positive, negative, twice(x), 0);
        loss->split_gradient(part, negative_part, twice(x), 1);
        add_scaled(positive, 1, part);
        add_scaled(negative, 1, negative_part);
        add_scaled(negative, 1, positive);
        scale(positive, 2);
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<Symmetric>(
        "symmetric",
        "Symmetric factorization of a square matrix, such as a graph: one factor, times its transpose")
        .with_examples("rank = 3\nrank = 2, loss = 'kl'")
        .with_shapes("9x9");

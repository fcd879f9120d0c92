import blockprox.core;

using namespace blockprox;

// H = ½‖A - X₁ X₂ᵀ‖², by the plain formulas.
template <class Real>
struct YourPlugin {
    size_t rank = 3;
    Matrix<Real> a;

    void declare(Options& options) { options.add("rank", rank, at_least(1), "The number of components"); }

    Layout layout(const Shape& data) const {
        if (data.size() != 2) refuse("it needs a matrix, and the data is {}", format_shape(data));
        return {.blocks = {{data[0], rank}, {data[1], rank}}, .reconstructs = true};
    }

    void load(const Data<Real>& data) { a = losses::DataView(data).whole().to_matrix(); }

    // H as a function of one block: ½‖target - x otherᵀ‖². What does not depend on x is computed once.
    struct Function {
        const Matrix<Real>& other;
        Matrix<Real> target, other_gram, product;

        void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
            multiply(out, x, other_gram);
            add_scaled(out, -1, product);
        }

        double value(const Matrix<Real>& x) const {
            Matrix<Real> model;
            multiply(model, x, other.transposed());
            return squared_distance(model, target) / 2;
        }

        double lipschitz() const { return std::sqrt(dot(other_gram, other_gram)); }
    };

    Function block(const Point<Real>& x, size_t i) const {
        Function f{x[1 - i], {}, {}, {}};
        assign(f.target, i == 0 ? a.view() : a.transposed());
        gram(f.other_gram, f.other);
        multiply(f.product, f.target, f.other);
        return f;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<YourPlugin>("your_plugin", "A matrix as a product of two factors");

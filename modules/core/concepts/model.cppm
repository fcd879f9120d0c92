export module blockprox.core:model;

import blockprox.array;
import :options;
import :data;

export namespace blockprox {

// The variables x₁ ... x_N, each a matrix.
template <class Real>
using Point = std::vector<Matrix<Real>>;

struct BlockShape {
    size_t rows = 0;
    size_t cols = 0;

    size_t size() const { return rows * cols; }
    size_t along(Axis axis) const { return axis == Axis::rows ? rows : cols; }
};

// An index that the model sums over, such as CP's components: for each block that has it, whether it counts
// that block's rows or its columns. The model is linear in each such row or column.
struct Bond {
    struct End {
        size_t block;
        Axis axis;
    };
    std::vector<End> ends;
};

// The blocks of a model, and what it can do.
struct Layout {
    std::vector<BlockShape> blocks;
    std::vector<Bond> bonds;
    // H is ½‖A - Â‖² with Â linear in each block, so there is a relative error.
    bool reconstructs = false;
    // Block functions offer a quadratic form.
    bool quadratic = false;
    bool accepts_missing = false;
    bool accepts_slabs = false;
    bool needs_target = false;

    size_t width(const Bond& bond) const { return blocks[bond.ends[0].block].along(bond.ends[0].axis); }
};

// ½⟨left X right, X⟩ - ⟨linear, X⟩, where a null side is the identity.
template <class Real>
struct QuadraticForm {
    const Matrix<Real>* left = nullptr;
    const Matrix<Real>* right = nullptr;
    View<Real> linear;
};

// H as a function of one block, with the others held where they are.
template <class F, class Real>
concept BlockFunction = requires(F f, const Matrix<Real>& x, Matrix<Real>& out) {
    f.gradient(x, out);
    { f.value(x) } -> std::convertible_to<double>;
    { f.lipschitz() } -> std::convertible_to<double>;
};

template <class M>
concept HasLayout = requires(M model, const Shape& data) {
    { model.layout(data) } -> std::same_as<Layout>;
};

template <class M, class Real>
concept HasLoad = requires(M model, const Data<Real>& data) { model.load(data); };

template <class M, class Real>
concept HasBlock = requires(M model, const Point<Real>& x, size_t i) {
    { model.block(x, i) } -> BlockFunction<Real>;
};

// The smooth part H. Optional: declare(Options&); check(const Data<Real>&), which calls refuse() on data that
// it cannot fit; and Value metrics(const Point<Real>&) for the result file.
template <class M, class Real>
concept Model = HasLayout<M> && HasLoad<M, Real> && HasBlock<M, Real>;

// What the loader sees of any plugin's object.
class Component {
public:
    virtual ~Component() = default;
    virtual void declare(Options& options) = 0;

    // `plugin` and every option, as set when it was made.
    Value settings;
};

template <class Real>
class AnyBlockFunction {
public:
    virtual ~AnyBlockFunction() = default;
    virtual void gradient(const Matrix<Real>& x, Matrix<Real>& out) = 0;
    virtual double value(const Matrix<Real>& x) = 0;
    virtual double lipschitz() = 0;
    // Up to a constant: a form that equals H at x and is nowhere below it. Without missing data it is H
    // itself.
    virtual std::optional<QuadraticForm<Real>> quadratic(const Matrix<Real>& x) = 0;
};

template <class Real>
class AnyModel : public Component {
public:
    virtual Layout layout(const Shape& data) = 0;
    virtual void check(const Data<Real>& data) = 0;
    virtual void load(const Data<Real>& data) = 0;
    virtual AnyBlockFunction<Real>& block(const Point<Real>& x, size_t i) = 0;
    virtual Value metrics(const Point<Real>& x) = 0;
};

}  // namespace blockprox

export module blockprox.objective:model;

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
    // Â is linear in each block, and H is ½‖A - Â‖² unless the model has squared_error.
    bool reconstructs = false;
    // Block functions offer a quadratic form.
    bool quadratic = false;
    bool accepts_missing = false;
    bool accepts_slabs = false;
    bool needs_target = false;
    // Where the entries must lie for H to be finite, such as above(0). Elsewhere `value` returns infinity.
    Range domain;

    // These follow from the members that the model and its block function have.
    bool has_lipschitz = true;
    bool has_squared_error = false;
    bool has_trace_columns = false;
    bool has_batches = false;
    bool has_split = false;
    // Block functions offer update_rows; and each of its passes, not only the first, visits the cells.
    bool has_rows = false;
    bool rows_cost_a_visit = false;
    // H includes a ridge, so it is least when each component has the same norm in all of its blocks.
    bool has_ridge = false;
    // It can weigh cells, and leave out those that sparse data does not list.
    bool accepts_weights = false;
    // Its first block is the first mode's factor, and the ranks may split that by rows.
    bool takes_shares = false;
    // It leaves out the cells of Data::hidden_groups.
    bool accepts_groups = false;

    // How a losses::Loss updates the rows, if they are its own. Those heed a RowPass's terms.
    enum class RowMethod { own, quadratic_model, newton_steps } row_method = RowMethod::own;

    // If Â is a sum of outer products: for each mode, the blocks that multiply to its factor, from the data's
    // side inwards, each with its inner axis. For CP and for a chain of matrices it follows from the bonds.
    using ModeFactors = std::vector<std::vector<Bond::End>>;
    ModeFactors mode_factors;
    void derive_mode_factors(const Shape& data);
    // Each mode has a block of its own for its factor, and there are no others.
    bool has_a_block_for_each_mode() const;
    // Every block has one row or column for each component.
    bool has_one_bond() const { return bonds.size() == 1 && bonds[0].ends.size() == blocks.size(); }
    // The block whose rows or columns are the indices of that mode, with that axis.
    std::optional<Bond::End> indices_of(size_t mode) const;
    // The axis of a block that counts its components: that of its last bond, or else its columns.
    Axis components_of(size_t block) const;

    bool has_relative_error() const { return reconstructs || has_squared_error; }
    size_t width(const Bond& bond) const { return blocks[bond.ends[0].block].along(bond.ends[0].axis); }
};

// ½⟨left X right, X⟩ - ⟨linear, X⟩, where a null side is the identity.
template <class Real>
struct QuadraticForm {
    const Matrix<Real>* left = nullptr;
    const Matrix<Real>* right = nullptr;
    View<Real> linear;
};

namespace losses {

// Terms near a block's present value x, with a row for each index and a column for each component. Moving
// row i by d adds gradient(i, ·) d + ½ Σ diagonal(i, k) d_k² + ½ dᵀ coupling d to them, at most.
template <class Real>
struct TermExpansion {
    Matrix<Real> gradient, diagonal, coupling;
};

// A quadratic form, plus ½ Σ d x² over the block's entries if `diagonal` has any.
template <class Real>
struct TightForm : QuadraticForm<Real> {
    View<Real> diagonal;
};

// Lowers H + l1 ‖x‖₁ between bounds, over one entry of a block after another. The worth of an entry is how
// far that sum would rise if it were zero. The views and matrices have the block's shape.
template <class Real>
struct RowPass {
    size_t passes = 1;
    double lower = -infinity;
    double upper = infinity;
    double l1 = 0;
    // If there are any, an entry is zero unless it is worth more than its price.
    View<Real> prices;
    // Gets the worth of each entry's last update, whether or not that paid the price.
    Matrix<Real>* worths = nullptr;
    // Zeros stay zero.
    bool on_support = false;
    // Takes only steps that are proved not to raise the sum.
    bool safe = false;
    // Also compute H during this pass, which saves one over the data.
    bool measures = false;
    // So many of the first components stay as they are, and are worth nothing.
    size_t held = 0;
    // A Problem sets this, if the block has terms.
    const TermExpansion<Real>* terms = nullptr;
    // Only for a layout with a row_method. In place of an update, each row of these gets the gradient and
    // the matrix of a quadratic model of H in one index of the block.
    Matrix<Real>*slopes = nullptr, *grams = nullptr;
    // Where it pays, a pass may be Newton's step on all components of a row, and a row may stop once it is at
    // rest.
    bool jointly = false;
    // A pass that measures sets this, if it is not null, once it knows that every row is at rest.
    bool* at_rest = nullptr;
};

}  // namespace losses

// H as a function of one block, with the others held where they are. docs/reference.md has the optional
// members.
template <class F, class Real>
concept BlockFunction = requires(F f, const Matrix<Real>& x, Matrix<Real>& out) {
    f.gradient(x, out);
    { f.value(x) } -> std::convertible_to<double>;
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

// The smooth part H.
template <class M, class Real>
concept Model = HasLayout<M> && HasLoad<M, Real> && HasBlock<M, Real>;

// What the loader sees of any plugin's object.
class Component {
public:
    virtual ~Component() = default;
    virtual void declare(Options& options) = 0;
    // Called once the options are set.
    virtual void take_options() {}

    // `plugin` and every option, as set when it was made.
    Value settings;
};

struct NoLipschitzConstant : std::runtime_error {
    NoLipschitzConstant()
        : std::runtime_error(
              "it needs a Lipschitz constant, and the model has none; steps with problem.lipschitz(x, i) "
              "would backtrack") {}
};

template <class Real>
class AnyBlockFunction {
public:
    virtual ~AnyBlockFunction() = default;
    virtual void gradient(const Matrix<Real>& x, Matrix<Real>& out) = 0;
    virtual double value(const Matrix<Real>& x) = 0;
    // Throws NoLipschitzConstant if the model has none; Problem::lipschitz serves either way.
    virtual double lipschitz() = 0;
    // Up to a constant: a form that equals H at x and is nowhere below it. Without missing data it is H
    // itself.
    virtual std::optional<QuadraticForm<Real>> quadratic(const Matrix<Real>& x) = 0;

    // H is a sum of that many terms; the gradient of the sum of some, listed in rising order.
    virtual size_t term_count() { throw std::logic_error("this model offers no gradients of a batch"); }
    virtual void batch_gradient(const Matrix<Real>& /*x*/, std::span<const size_t> /*terms*/,
                                Matrix<Real>& /*out*/) {
        term_count();
    }
    // The gradient as positive - negative, both nonnegative at a nonnegative point. By default, from the
    // quadratic form.
    virtual void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) {
        const std::optional<QuadraticForm<Real>> form = quadratic(x);
        if (!form) throw std::logic_error("this model does not split its gradient");
        if (form->left) multiply(negative, *form->left, x);
        const Matrix<Real>& partial = form->left ? negative : x;
        form->right ? multiply(positive, partial, *form->right) : assign(positive, partial);
        assign(negative, form->linear);
        move_signs(positive, negative);
    }

    // Returns false, and leaves x as it is, if H does not fall apart into a problem for each of its rows.
    virtual bool update_rows(Matrix<Real>& /*x*/, const losses::RowPass<Real>& /*pass*/) { return false; }

    // For a block with terms: a form that lies closer to H than `quadratic` does, and the model's part alone.
    virtual std::optional<losses::TightForm<Real>> tight_form(const Matrix<Real>& x) {
        const std::optional<QuadraticForm<Real>> form = quadratic(x);
        return form ? std::optional(losses::TightForm<Real>{*form}) : std::nullopt;
    }
    virtual AnyBlockFunction& without_terms() { return *this; }

    // Leaves the difference as it is, and both nonnegative.
    static void move_signs(Matrix<Real>& positive, Matrix<Real>& negative) {
        const std::span<Real> plus = positive.values();
        const std::span<Real> minus = negative.values();
        for (size_t k = 0; k < plus.size(); ++k) {
            const Real shift = std::min({plus[k], minus[k], Real{0}});
            plus[k] -= shift;
            minus[k] -= shift;
        }
    }
};

template <class Real>
class AnyModel : public Component {
public:
    virtual Layout layout(const Shape& data) = 0;
    virtual void check(const Data<Real>& data) = 0;
    virtual void load(const Data<Real>& data) = 0;
    virtual AnyBlockFunction<Real>& block(const Point<Real>& x, size_t i) = 0;
    virtual Value metrics(const Point<Real>& x) = 0;
    virtual double squared_error(const Point<Real>& /*x*/) { return not_a_number; }
    virtual Value trace_columns(const Point<Real>& /*x*/) { return Value::table(); }
    virtual void adjust(Layout& /*layout*/, const Data<Real>& /*data*/) {}
    virtual bool adapt(const Point<Real>& /*x*/) { return false; }
    virtual std::span<const double> ridge_weights(size_t /*block*/) { return {}; }
    virtual std::vector<double> loss_by_index(const Point<Real>& /*x*/, size_t /*mode*/) { return {}; }
};

}  // namespace blockprox

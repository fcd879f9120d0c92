// Exact updates of one component at a time, as in HALS.
export module blockprox.array:columns;

import blockprox.base;
import :storage;
import :matrix;

export namespace blockprox {

// The worth of an entry of component j is its absolute value times √G_jj: zeroing it costs half that squared.
struct ColumnPass {
    // Zeroes the entries of at most this worth first.
    double drop_at = -1;
    size_t passes = 1;
    // An update keeps only entries of greater worth than this.
    double price = -1;
    // Zeros stay zero.
    bool on_support = false;
    // Which worths to leave afterwards: the entries' own, or those that one more update of each would give
    // them.
    enum class Worths { none, of_preview, of_result } worths = Worths::none;
    // Every second pass takes the components in reverse. Passes in one order turn the error as they shrink
    // it, which makes a large momentum unstable.
    bool alternates = false;
};

// Exact minimisation of ½⟨G, XᵀX⟩ - ⟨M, X⟩ + l1 ‖X‖₁ between bounds, over one column of X after another
// (HALS).
template <class Real>
class ColumnUpdates {
public:
    // With Axis::rows the components are the rows of X, and the form is ½⟨G, X Xᵀ⟩ - ⟨M, X⟩. `linear` is M,
    // which must stay where it is.
    void set_form(const Matrix<Real>& gram, View<Real> linear, Axis components, double lower, double upper,
                  double l1);
    // Adds ½ Σ d x² to that form. `d` has the shape of X, and must stay where it is.
    void add_to_diagonal(View<Real> d) { added_diagonal_ = components_ == Axis::rows ? d : d.transposed(); }

    // Returns the nonzeros of x, if it was written to and the bounds allow zero. A component with G_jj = 0 is
    // worth nothing, and is not updated.
    size_t run(Matrix<Real>& x, const ColumnPass& pass);

    // In no particular order, and padded with zeros.
    std::span<const Real> worths() const { return worths_; }

private:
    View<Real> linear_, added_diagonal_;
    Axis components_ = Axis::columns;
    Real lower_ = 0;
    Real upper_ = 0;
    Real l1_ = 0;
    size_t all_components_ = 0;
    Buffer<Real> couplings_;
    Buffer<Real> inverse_diagonal_;
    Buffer<Real> root_diagonal_;
    Buffer<Real> worths_;
};

// Whether a diagonal entry of a Gram matrix is large enough to divide by.
template <class Real>
constexpr bool is_live(Real diagonal) {
    return diagonal > 1e3 * std::numeric_limits<Real>::min();
}

// The number of components up to the last live one. Padding makes many dead ones at the end.
template <class Real>
size_t live_prefix(const Matrix<Real>& gram) {
    size_t count = gram.rows();
    while (count > 1 && !is_live(gram(count - 1, count - 1))) --count;
    return count;
}

}  // namespace blockprox

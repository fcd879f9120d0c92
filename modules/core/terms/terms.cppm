// H with terms is one more model, around the user's. So every solver takes terms, and none knows of them.
export module blockprox.core:terms;

import blockprox.misfit;

namespace blockprox::losses {

// The terms of a problem, as a function of one block. Blocks come in their own shapes; the gradient and the
// expansion have a column for each component.
template <class Real>
class Terms {
public:
    Terms(const std::vector<OnBlock>& chosen, const Layout& layout, const Data<Real>& data,
          const Catalog& catalog);

    void load();
    std::vector<OnBlock> settings() const;
    bool are_bounded() const;
    bool are_scale_free() const;
    bool depend_on(size_t block) const;
    bool is_transposed(size_t block) const { return layout_.components_of(block) == Axis::rows; }

    // All of them at x, with `at` in place of block i.
    double value(const Point<Real>& x, size_t i, const Matrix<Real>& at);
    const Matrix<Real>& gradient(const Point<Real>& x, size_t i, const Matrix<Real>& at);
    // Null if a term on that block has no quadratic bound. The diagonal is all zeros unless the block has
    // one.
    const TermExpansion<Real>* expansion(const Point<Real>& x, size_t i, const Matrix<Real>& at);
    bool is_on(size_t block) const { return std::ranges::count(terms_, block, &Term::block) > 0; }
    // The block with a column for each component.
    const Matrix<Real>& seen(size_t block, const Matrix<Real>& entries);

private:
    static constexpr size_t remembered = 4;

    struct Term {
        size_t block;
        std::unique_ptr<AnyTerm<Real>> plugin;
        Cache<Matrix<Real>> gradient;
        // One number, or one for each component if it is scale-free.
        Cache<std::vector<double>> costs{remembered};
    };

    TermSite<Real> site_of(size_t block) const;
    const Matrix<Real>& own_gradient(Term& term, const Matrix<Real>& entries);
    const std::vector<double>& costs(Term& term, const Matrix<Real>& entries);
    // Multiplies each component's number in scales_ by its squared norm in that block.
    void scale_by_norms(size_t block, const Matrix<Real>& entries);
    // Sets scales_ to what multiplies each component's share of the term, as seen from block i.
    void find_scales(Term& term, const Point<Real>& x, size_t i);
    void add_bound(Term& term, const Matrix<Real>& at);

    const Data<Real>& data_;
    Layout layout_;
    std::vector<Term> terms_;
    std::vector<Cache<Matrix<Real>>> transposes_;
    std::vector<Cache<std::vector<double>>> norms_;
    std::vector<double> scales_;
    QuadraticBound<Real> bound_;
    // One for each block, so that none is reshaped.
    std::vector<TermExpansion<Real>> expansions_;
};

template <class Real>
std::unique_ptr<AnyModel<Real>> with_terms(std::unique_ptr<AnyModel<Real>> model, Terms<Real>& terms,
                                           Layout& layout);

}  // namespace blockprox::losses

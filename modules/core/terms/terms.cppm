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
    // Each has a quadratic bound, and none is an estimate.
    bool are_bounded() const;
    bool are_scale_free() const;
    bool depend_on(size_t block) const;
    bool is_transposed(size_t block) const { return layout_.components_of(block) == Axis::rows; }

    // All of them at x, with `at` in place of block i.
    double value(const Point<Real>& x, size_t i, const Matrix<Real>& at);
    const Matrix<Real>& gradient(const Point<Real>& x, size_t i, const Matrix<Real>& at) {
        return gradient(x, i, at, nullptr);
    }
    // Null if a term on that block has no quadratic bound. The diagonal is all zeros unless the block has
    // one.
    const TermExpansion<Real>* expansion(const Point<Real>& x, size_t i, const Matrix<Real>& at) {
        return expansion(x, i, at, nullptr);
    }
    bool is_on(size_t block) const { return std::ranges::count(terms_, block, &Term::block) > 0; }
    // The block with a column for each component.
    const Matrix<Real>& seen(size_t block, const Matrix<Real>& entries);

    // The first term on a block that can minimise a whole component, or null; the expansion of all the
    // others; and what multiplies each component's share of it.
    AnyTerm<Real>* exact_on(size_t block);
    const TermExpansion<Real>* expansion_without_exact(const Point<Real>& x, size_t i);
    std::vector<double> scales_of_exact(const Point<Real>& x, size_t i);

    // The weights that are automatic are tuned one after another.
    size_t count() const { return terms_.size(); }
    size_t block_of(size_t t) const { return terms_[t].block; }
    const AnyTerm<Real>& plugin(size_t t) const { return *terms_[t].plugin; }
    bool is_automatic(size_t t) const { return terms_[t].record.exists(); }
    bool has_been_tuned() const { return tunings_ > 0; }
    // Counts the changes to any weight.
    size_t version() const { return version_; }
    Tuning tune(size_t t, const Point<Real>& x, AtRest<Real> rest);
    void forget_weights();
    // Lets a tuned weight for each component follow the components into another order.
    void reorder_weights(std::span<const size_t> order);
    // For each automatic term: its "plugin", "factor" and "weight", the "rise" of the loss, and the
    // "outcome".
    Value::List tuned() const;

private:
    static constexpr size_t remembered = 4;

    struct Term {
        size_t block;
        std::unique_ptr<AnyTerm<Real>> plugin;
        Cache<Matrix<Real>> gradient;
        // One number, or one for each component if it is scale-free.
        Cache<std::vector<double>> costs{remembered};
        // Only for an automatic one: its settings as they were given, and how its tuning stands.
        Value untuned, record;
    };

    const Matrix<Real>& gradient(const Point<Real>& x, size_t i, const Matrix<Real>& at,
                                 const Term* left_out);
    const TermExpansion<Real>* expansion(const Point<Real>& x, size_t i, const Matrix<Real>& at,
                                         const Term* left_out);
    Term* find_exact(size_t block);
    void note_new_weight(Term& term);
    void set_weight(Term& term, const Value& weight);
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
    size_t tunings_ = 0, version_ = 0;
};

template <class Real>
std::unique_ptr<AnyModel<Real>> with_terms(std::unique_ptr<AnyModel<Real>> model, Terms<Real>& terms,
                                           Layout& layout);

}  // namespace blockprox::losses

// J as a function of one block, lowered one entry after another.
export module blockprox.core:subproblem;

import blockprox.misfit;
import :problem;
import :row_models;

export namespace blockprox::losses {

// The worth of an entry is how far J would rise if it were zero. Worths and prices are in J's own unit.
template <class Real>
struct BlockPass {
    size_t passes = 1;
    // An update keeps an entry only if it is worth more than this.
    std::optional<double> price;
    // Which worths to leave: the entries' own, or those that one more update of each would give them. A pass
    // over the rows leaves those of its last update for either.
    ColumnPass::Worths worths = ColumnPass::Worths::none;
    // Zeros stay zero.
    bool on_support = false;

    // Only a pass over the rows heeds these; see RowPass. The prices take the place of `price`.
    View<Real> prices;
    bool safe = false;
    bool measures = false;

    // Only a pass on a Gram matrix heeds these; see ColumnPass.
    std::optional<double> drop_at;
    bool alternates = false;

    // See RowPass.
    bool jointly = false;
};

// There are two ways to lower it. If all rows share a Gram matrix, a pass costs little and visits no data.
// Otherwise each row has a problem of its own, and a pass visits the cells. Both keep to the bounds and the
// l1 weight of the block's prox, heed its terms, and leave the known components of a basis as they are.
template <class Real>
class Subproblem {
public:
    // Call it again after another block has changed, or to have a form that touches H at the new x.
    void bind(Problem<Real>& problem, Point<Real>& x, size_t i);

    // Of the components that are not known.
    const ProxTraits& traits() const { return problem_->free_traits(i_); }
    // The block's rows or columns that are components, if there is one Gram matrix.
    std::optional<Axis> gram_axis();
    // If there is one. Known components look dead in it. Only under an entrywise prox may it have a diagonal.
    const TightForm<Real>& form();
    const Matrix<Real>& gram() { return form().left ? *form().left : *form().right; }
    // Whether a component that is not known is zero in another block.
    bool has_dead_component();

    // Each returns false, and changes nothing, if the block has no such form. The first takes either way.
    bool lower(const BlockPass<Real>& pass) { return lower_by_rows(pass) || lower_by_gram(pass); }
    bool lower_by_rows(const BlockPass<Real>& pass);
    bool lower_by_gram(const BlockPass<Real>& pass);
    // For a prox or a term that ties together the entries of a component, or the components of a row. It
    // heeds only `passes` and `safe`.
    bool lower_by_lines(const BlockPass<Real>& pass) {
        return lines_.lower(*problem_, *x_, i_, pass.passes, pass.safe);
    }
    // For a caller that has written to the block itself.
    void restore_basis();

    // Whether the last pass over the rows is known to have left each at its minimum.
    bool rows_are_at_rest() const { return at_rest_; }
    // Of the last pass on a Gram matrix, on this process.
    size_t nonzeros() const { return nonzeros_; }
    // The k-th largest of the worths that the last pass left, over all processes.
    double kth_worth(size_t k) const;
    // Those of the last pass over the rows, in the block's shape.
    Matrix<Real>& worths() { return worths_; }
    // The same for the entries in use, by either way. It may update them once.
    Matrix<Real>& worths_in_use();
    // The worth of the best entry that a budget leaves out; NaN if the block has neither form. It changes the
    // block.
    double price_of(size_t budget);

private:
    EntryPenalty penalty() const;
    size_t known() const { return problem_->basis(i_) ? problem_->basis(i_)->count() : 0; }
    void take_out_basis();

    Problem<Real>* problem_ = nullptr;
    Point<Real>* x_ = nullptr;
    size_t i_ = 0;
    bool has_asked_for_form_ = false;
    bool has_columns_ = false;
    bool was_by_rows_ = false;
    bool at_rest_ = false;
    size_t nonzeros_ = 0;
    std::optional<TightForm<Real>> form_;
    ColumnUpdates<Real> columns_;
    LineUpdates<Real> lines_;
    Matrix<Real> worths_, free_gram_, free_linear_, explained_;
};

}  // namespace blockprox::losses

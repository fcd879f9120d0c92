module blockprox.core;

namespace blockprox::losses {
namespace {

using Worths = ColumnPass::Worths;

// ColumnUpdates compares the roots of twice the worths, which spares it a multiplication.
double as_root(std::optional<double> worth) { return worth ? std::sqrt(2 * *worth) : -1; }

}  // namespace

template <class Real>
void Subproblem<Real>::bind(Problem<Real>& problem, Point<Real>& x, size_t i) {
    problem_ = &problem;
    x_ = &x;
    i_ = i;
    has_asked_for_form_ = has_columns_ = false;
}

template <class Real>
EntryPenalty Subproblem<Real>::penalty() const {
    return traits().entrywise.value_or(EntryPenalty{.lower = traits().nonnegative ? 0 : -infinity});
}

template <class Real>
std::optional<Axis> Subproblem<Real>::gram_axis() {
    if (!std::exchange(has_asked_for_form_, true)) {
        AnyBlockFunction<Real>& f = problem_->block(*x_, i_);
        const Matrix<Real>& block = (*x_)[i_];
        form_ = traits().entrywise ? f.tight_form(block) : f.AnyBlockFunction<Real>::tight_form(block);
        if (form_ && (form_->left == nullptr) == (form_->right == nullptr)) form_.reset();
        if (form_ && known() > 0) take_out_basis();
    }
    if (!form_) return std::nullopt;
    return form_->left ? Axis::rows : Axis::columns;
}

template <class Real>
const TightForm<Real>& Subproblem<Real>::form() {
    if (!gram_axis())
        refuse("block {} does not fall apart into a problem for each row under this loss", i_ + 1);
    return form_.value();
}

// What the known components explain leaves the linear part.
template <class Real>
void Subproblem<Real>::take_out_basis() {
    TightForm<Real>& form = form_.value();
    const Matrix<Real>*& side = form.left ? form.left : form.right;
    free_gram_ = *side;
    multiply(explained_, problem_->basis(i_)->known(), free_gram_.view().row_range(0, known()));
    assign(free_linear_, form.left ? form.linear.transposed() : form.linear);
    add_scaled(free_linear_, -1, explained_);
    for (size_t j = 0; j < known(); ++j)
        for (size_t k = 0; k < free_gram_.rows(); ++k) free_gram_(j, k) = free_gram_(k, j) = 0;
    side = &free_gram_;
    form.linear = form.left ? free_linear_.transposed() : free_linear_.view();
}

template <class Real>
void Subproblem<Real>::restore_basis() {
    if (known() > 0) problem_->basis(i_)->restore((*x_)[i_]);
}

template <class Real>
bool Subproblem<Real>::has_dead_component() {
    const Matrix<Real>& products = gram();
    for (size_t j = known(); j < products.rows(); ++j)
        if (!is_live(products(j, j))) return true;
    return false;
}

template <class Real>
bool Subproblem<Real>::lower_by_rows(const BlockPass<Real>& pass) {
    if (!problem_->layout().has_rows) return false;
    Matrix<Real>& block = (*x_)[i_];
    const EntryPenalty bounds = penalty();
    const auto price = static_cast<Real>(pass.price.value_or(0));
    was_by_rows_ = true;
    at_rest_ = false;
    return problem_->block(*x_, i_).update_rows(
        block, {.passes = pass.passes,
                .lower = bounds.lower,
                .upper = bounds.upper,
                .l1 = bounds.l1,
                .prices = pass.price ? View<Real>{&price, block.rows(), block.cols(), 0, 0} : pass.prices,
                .worths = pass.worths == Worths::none ? nullptr : &worths_,
                .on_support = pass.on_support,
                .safe = pass.safe,
                .measures = pass.measures,
                .held = known(),
                .jointly = pass.jointly,
                .at_rest = &at_rest_});
}

template <class Real>
bool Subproblem<Real>::lower_by_gram(const BlockPass<Real>& pass) {
    const std::optional<Axis> components = gram_axis();
    if (!components) return false;
    if (!std::exchange(has_columns_, true)) {
        const EntryPenalty bounds = penalty();
        columns_.set_form(gram(), form().linear, *components, bounds.lower, bounds.upper, bounds.l1);
        if (form().diagonal.data) columns_.add_to_diagonal(form().diagonal);
    }
    was_by_rows_ = false;
    nonzeros_ = columns_.run((*x_)[i_], {.drop_at = as_root(pass.drop_at),
                                         .passes = pass.passes,
                                         .price = as_root(pass.price),
                                         .on_support = pass.on_support,
                                         .worths = pass.worths,
                                         .alternates = pass.alternates});
    if (pass.passes > 0 || pass.drop_at) restore_basis();
    return true;
}

template <class Real>
double Subproblem<Real>::kth_worth(size_t k) const {
    const Share share = problem_->share(i_);
    if (was_by_rows_) return share.kth_largest(worths_.values(), k);
    const double root = share.kth_largest(columns_.worths(), k);
    return root * root / 2;
}

template <class Real>
Matrix<Real>& Subproblem<Real>::worths_in_use() {
    if (lower_by_rows({.worths = Worths::of_result, .on_support = true})) return worths_;
    const Matrix<Real>& block = (*x_)[i_];
    const TightForm<Real>& now = form();
    const Matrix<Real>& products = gram();
    worths_.resize(block.rows(), block.cols());
    for (size_t i = 0; i < block.rows(); ++i) {
        for (size_t j = 0; j < block.cols(); ++j) {
            const size_t k = now.left ? i : j;
            const Real curvature = products(k, k) + (now.diagonal.data ? now.diagonal(i, j) : 0);
            worths_(i, j) = curvature * block(i, j) * block(i, j) / 2;
        }
    }
    return worths_;
}

// A pass over the rows has no preview, so the least worth in use stands in as the price of the next.
template <class Real>
double Subproblem<Real>::price_of(size_t budget) {
    if (lower_by_rows({.worths = Worths::of_result, .on_support = true}))
        lower_by_rows({.price = budget == 0 ? 0 : kth_worth(budget), .worths = Worths::of_result});
    else if (!lower_by_gram({.passes = 0, .worths = Worths::of_preview}))
        return not_a_number;
    return kth_worth(budget + 1);
}

template class Subproblem<float>;
template class Subproblem<double>;

}  // namespace blockprox::losses

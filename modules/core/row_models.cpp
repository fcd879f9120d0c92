module;

#include <algorithm>

module blockprox.core;

namespace blockprox::losses {

template <class Real>
bool RowModels<Real>::build(Problem<Real>& problem, Point<Real>& x, size_t i) {
    const Layout& layout = problem.layout();
    const bool is_transposed = layout.components_of(i) == Axis::rows;
    assign(at, is_transposed ? x[i].transposed() : x[i].view());
    diagonal = Matrix<Real>(at.rows(), at.cols());
    AnyBlockFunction<Real>& f = problem.block(x, i).without_terms();
    if (const std::optional<QuadraticForm<Real>> form = f.quadratic(x[i])) {
        const Matrix<Real>* const gram = is_transposed ? form->left : form->right;
        if (gram == nullptr || (form->left && form->right)) return false;
        grams_.resize(1, gram->size());
        std::ranges::copy(gram->values(), grams_.data());
        multiply(slopes, at, *gram);
        assign(linear_, is_transposed ? form->linear.transposed() : form->linear);
        add_scaled(slopes, -1, linear_);
        return true;
    }
    constexpr double most_entries = 2.5e8;
    return layout.has_rows && layout.row_method != Layout::RowMethod::own &&
           static_cast<double>(problem.share(i).whole.size() * at.cols()) <= most_entries &&
           f.update_rows(x[i], {.slopes = &slopes, .grams = &grams_});
}

template <class Real>
void RowModels<Real>::add(const TermExpansion<Real>& terms) {
    add_scaled(slopes, 1, terms.gradient);
    add_scaled(diagonal, 1, terms.diagonal);
    for (size_t row = 0; row < grams_.rows(); ++row)
        std::ranges::transform(grams_.row(row), terms.coupling.values(), grams_.row(row).begin(),
                               std::plus());
}

template class RowModels<float>;
template class RowModels<double>;

}  // namespace blockprox::losses

export module abpl_hals.free_form;

import blockprox.core;

using namespace blockprox;

// A block's quadratic form once its known components are taken out of the data. They look dead in it, so no
// update heeds them.
export template <class Real>
class FreeForm {
public:
    QuadraticForm<Real> of(const QuadraticForm<Real>& form, const BasisProx<Real>& basis) {
        gram_ = form.left ? *form.left : *form.right;
        multiply(explained_, basis.known(), gram_.view().row_range(0, basis.count()));
        assign(linear_, form.left ? form.linear.transposed() : form.linear);
        add_scaled(linear_, -1, explained_);
        for (size_t j = 0; j < basis.count(); ++j)
            for (size_t k = 0; k < gram_.rows(); ++k) gram_(j, k) = gram_(k, j) = 0;
        if (form.left) return {.left = &gram_, .linear = linear_.transposed()};
        return {.right = &gram_, .linear = linear_};
    }

private:
    Matrix<Real> gram_, linear_, explained_;
};

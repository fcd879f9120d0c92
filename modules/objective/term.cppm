// A term: a smooth cost on one block. It sees the block with a column for each component.
export module blockprox.objective:term;

import blockprox.array;
import :catalog;
import :data;
import :model;

export namespace blockprox::losses {

// A plugin for one block, which counts from 0.
struct OnBlock {
    size_t block;
    Choice choice;
};

template <class Real>
struct TermSite {
    const Data<Real>& data;
    // As the term sees the block.
    BlockShape shape;
    // The mode of the data that its rows stand for, if there is one.
    std::optional<size_t> mode;
};

// T(x + d) ≤ T(x) + ⟨∇T(x), d⟩ + ½ Σ_i ((everywhere + rows[i]) ‖d_i‖² + d_iᵀ components d_i), over the rows
// d_i of any change. Each part may be left empty.
template <class Real>
struct QuadraticBound {
    double everywhere = 0;
    std::vector<double> rows;
    // Symmetric, with no negative eigenvalue.
    Matrix<Real> components;
};

template <class Real>
class AnyTerm : public Component {
public:
    virtual void check(const TermSite<Real>& site) = 0;
    virtual void load(const TermSite<Real>& site) = 0;
    virtual double value(const Matrix<Real>& x) = 0;
    virtual void gradient(const Matrix<Real>& x, Matrix<Real>& out) = 0;
    virtual bool has_quadratic() const = 0;
    virtual void quadratic(const Matrix<Real>& x, QuadraticBound<Real>& bound) = 0;

    // Each component's share of the term is multiplied by its squared norms in the other blocks, so that
    // moving its scale between the blocks changes nothing.
    bool scale_free = false;
};

}  // namespace blockprox::losses

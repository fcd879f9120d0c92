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

// What a term declares about itself.
struct TermTraits {
    // Its quadratic bound holds only for short steps, so solvers check theirs.
    bool bound_is_an_estimate = false;
    // Positive factors on the components leave it as it is.
    bool is_scale_invariant = false;
    // Its option "weight" is still to be tuned, and counts as 0 until then.
    bool is_automatic = false;
    // It takes nothing from the data, so a transform keeps it.
    bool serves_new_data = false;
};

// A fit that has come to rest at a term's present weight.
template <class Real>
struct AtRest {
    // At the first, the weight is 0.
    size_t stage = 0;
    // H without the terms: now, and at the first stage.
    double loss = 0;
    double plain_loss = 0;
    // Twice the loss for each cell beyond the entries of the blocks: the variance of the noise.
    double dispersion = 0;
    // For a term with minimise_component, if the model has them: the slope and the curvature of the loss in
    // each entry, and what multiplies each component's share of the term.
    Matrix<Real> slopes, curvatures;
    std::vector<double> scales;
};

// After `given_up`, the fit goes back to where it was at the first stage.
enum class Tuning { changed, settled, given_up };

// Minimise Σ (curvatures u² / 2 - pulls u) + scale · (a term's share of that component), from u as it is.
struct ComponentProblem {
    size_t component;
    std::span<double> u;
    std::span<const double> curvatures, pulls;
    double scale;
    bool nonnegative;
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
    virtual TermTraits traits() const { return {}; }
    virtual Tuning tune(const Matrix<Real>& /*x*/, const AtRest<Real>& /*rest*/) { return Tuning::settled; }
    virtual bool minimises_components() const { return false; }
    virtual void minimise_component(const ComponentProblem& /*problem*/) {}

    // Each component's share of the term is multiplied by its squared norms in the other blocks, so that
    // moving its scale between the blocks changes nothing.
    bool scale_free = false;
};

}  // namespace blockprox::losses

// A term's plain struct, as an AnyTerm.
module;

#include "members.hpp"

export module blockprox.core:term_adapter;

import blockprox.misfit;
import :adapter;

namespace blockprox::losses {

template <class T, class Real>
struct TermAdapter final : Adapter<T, AnyTerm<Real>> {
    static constexpr bool is_bounded =
        requires(T term, const Matrix<Real>& x, QuadraticBound<Real>& bound) { term.quadratic(x, bound); };
    REQUIRE_SIGNATURE(T, quadratic, is_bounded,
                      "void quadratic(const Matrix<Real>& x, losses::QuadraticBound<Real>& bound)");

    void declare(Options& options) override {
        CALL_IF_PRESENT(declare, options);
        if constexpr (requires { requires T::is_quadratic_in_each_component; })
            options.add(
                "scale_free", this->scale_free,
                "Multiplies each component's cost by its squared norms in the other blocks; fit turns it on");
    }

    void check([[maybe_unused]] const TermSite<Real>& site) override { CALL_IF_PRESENT(check, site); }
    void load([[maybe_unused]] const TermSite<Real>& site) override { CALL_IF_PRESENT(load, site); }
    double value(const Matrix<Real>& x) override { return this->object.value(x); }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) override {
        REQUIRE_REFERENCE(T, gradient, 1,
                          "gradient takes its output by value, so it would be lost: write Matrix<Real>& out");
        out.resize(x.rows(), x.cols());
        this->object.gradient(x, out);
    }

    bool has_quadratic() const override { return is_bounded; }
    void quadratic([[maybe_unused]] const Matrix<Real>& x,
                   [[maybe_unused]] QuadraticBound<Real>& bound) override {
        REQUIRE_REFERENCE(
            T, quadratic, 1,
            "quadratic takes its bound by value, so it would be lost: write QuadraticBound<Real>&");
        if constexpr (is_bounded) this->object.quadratic(x, bound);
    }

    // A term of an earlier release may use these names for members of its own, so they go by their types.
    TermTraits traits() const override {
        if constexpr (requires {
                          { this->object.traits() } -> std::same_as<TermTraits>;
                      })
            return this->object.traits();
        return {};
    }

    Tuning tune([[maybe_unused]] const Matrix<Real>& x, [[maybe_unused]] const AtRest<Real>& rest) override {
        if constexpr (requires {
                          { this->object.tune(x, rest) } -> std::same_as<Tuning>;
                      })
            return this->object.tune(x, rest);
        throw std::logic_error(
            "an automatic term needs `losses::Tuning tune(x, const losses::AtRest<Real>&)`");
    }

    static constexpr bool is_exact =
        requires(T term, const ComponentProblem& problem) { term.minimise_component(problem); };
    bool minimises_components() const override { return is_exact; }
    void minimise_component([[maybe_unused]] const ComponentProblem& problem) override {
        if constexpr (is_exact) this->object.minimise_component(problem);
    }
};

}  // namespace blockprox::losses

export namespace blockprox::losses {

template <template <class> class T>
consteval Plugin term_plugin(const char* name, const char* summary) {
    constexpr bool has_value = HasValue<T<double>, double>;
    constexpr bool has_gradient =
        requires(T<double> term, const Matrix<double>& x, Matrix<double>& out) { term.gradient(x, out); };
    static_assert(has_value, "a term needs the member double value(const Matrix<Real>& x)");
    static_assert(has_gradient, "a term needs the member gradient(const Matrix<Real>& x, Matrix<Real>& out)");
    return describe < TermAdapter, T, has_value && has_gradient > (blockprox::Kind::term, name, summary);
}

}  // namespace blockprox::losses

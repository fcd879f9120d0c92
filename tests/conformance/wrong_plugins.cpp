#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// H = ½‖x‖², with the faults that its options ask for.
template <class Real>
struct Bowl {
    double slope = 1;
    double curvature = 1;
    bool stale = false;
    double offset = 0;

    void declare(Options& options) {
        options.add("slope", slope, any_number, "");
        options.add("curvature", curvature, any_number, "");
        options.add("stale", stale, "");
    }
    Layout layout(const Shape& /*data*/) const { return {.blocks = {{3, 2}}}; }
    void load(const Data<Real>& /*data*/) {}
    Bowl& block(const Point<Real>& x, size_t /*i*/) {
        if (stale && offset == 0) offset = census(x[0]).magnitude;
        return *this;
    }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const { scale(out = x, slope); }
    double value(const Matrix<Real>& x) const { return dot(x, x) / 2 + offset; }
    double lipschitz() const { return curvature; }
};

// Takes absolute values where it should clip; or, if lazy, does nothing.
template <class Real>
struct Mirror {
    bool lazy = false;

    void declare(Options& options) { options.add("lazy", lazy, ""); }
    void apply(Matrix<Real>& x, double /*step*/) const {
        for (Real& entry : x.values()) entry = lazy ? entry : std::abs(entry);
    }
    double value(const Matrix<Real>& x) const { return census(x).least < 0 ? infinity : 0; }
};

template <class Real>
struct Reckless {
    static constexpr bool monotone = true;
    enum class Fault { overshoots, idles, wanders } fault = Fault::overshoots;

    void declare(Options& options) { options.add("fault", fault, {"overshoots", "idles", "wanders"}, ""); }
    void step(Problem<Real>& problem, Point<Real>& x) const {
        static double calls = 0;
        if (fault == Fault::idles) return;
        Sweep{.gamma = fault == Fault::wanders ? 2 + std::sin(++calls) : 1.5}(problem, x);
        if (fault == Fault::overshoots && problem.iteration() == 50) scale(x[0], 1.5);
    }
};

// H = ½‖x - 0.5‖², with an update_rows that may be at fault.
template <class Real>
struct Rows {
    enum class Fault { none, sets_minus_seven, idles, ignores_l1, ignores_support } fault = Fault::none;

    void declare(Options& options) {
        options.add("fault", fault, {"none", "sets_minus_seven", "idles", "ignores_l1", "ignores_support"},
                    "");
    }
    Layout layout(const Shape& /*data*/) const { return {.blocks = {{3, 2}}}; }
    void load(const Data<Real>& /*data*/) {}
    Rows& block(const Point<Real>& /*x*/, size_t /*i*/) { return *this; }
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        add_scaled(out = x, -1, Matrix<Real>(3, 2, 0.5));
    }
    double value(const Matrix<Real>& x) const { return squared_distance(x, Matrix<Real>(3, 2, 0.5)) / 2; }

    bool update_rows(Matrix<Real>& x, const losses::RowPass<Real>& pass) const {
        if (fault == Fault::sets_minus_seven) x.fill(-7);
        if (fault == Fault::sets_minus_seven || fault == Fault::idles) return true;
        const auto best = static_cast<Real>(
            std::clamp(0.5 - (fault == Fault::ignores_l1 ? 0 : pass.l1), pass.lower, pass.upper));
        if (pass.worths) *pass.worths = Matrix<Real>(3, 2, best * best / 2);
        for (size_t i = 0; i < 3; ++i)
            for (size_t k = pass.held; k < 2; ++k)
                if (x(i, k) != 0 || !pass.on_support || fault == Fault::ignores_support)
                    x(i, k) = pass.prices.data && pass.prices(i, k) >= best * best / 2 ? 0 : best;
        return true;
    }
};

// The squared loss, with the faults that its options ask for.
template <class Real>
struct Parabola {
    Real steepness = 1, offset = 0, bend = 1;

    void declare(Options& options) {
        options.add("slope", steepness, any_number, "");
        options.add("offset", offset, any_number, "");
        options.add("curvature", bend, any_number, "");
    }
    Real value(Real a, Real y) const { return (y - a) * (y - a) / 2 + offset; }
    Real slope(Real a, Real y) const { return steepness * (y - a); }
    Real curvature(Real /*a*/, Real /*y*/) const { return bend; }
    losses::Traits traits() const { return {.curvature_is_a_bound = true}; }
};

// ½‖x‖², likewise.
template <class Real>
struct Shrink {
    static constexpr bool is_quadratic_in_each_component = true;
    double slope = 1, curvature = 1, offset = 0;

    void declare(Options& options) {
        options.add("slope", slope, any_number, "");
        options.add("curvature", curvature, any_number, "");
        options.add("offset", offset, any_number, "");
    }
    double value(const Matrix<Real>& x) const { return dot(x, x) / 2 + offset; }
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const { scale(out = x, slope); }
    void quadratic(const Matrix<Real>& /*x*/, losses::QuadraticBound<Real>& bound) const {
        bound.everywhere = curvature;
    }
};

constexpr Plugin rows = model_plugin<Rows>("rows", "");
constexpr Plugin parabola = losses::loss_plugin<Parabola>("parabola", "");
constexpr Plugin shrink = losses::term_plugin<Shrink>("shrink", "");
constexpr Plugin bowl = model_plugin<Bowl>("bowl", "");
constexpr Plugin mirror = prox_plugin<Mirror>("mirror", "");
constexpr Plugin reckless = solver_plugin<Reckless>("reckless", "");

bool breaks(const Plugin& plugin, std::initializer_list<Value::Member> options, std::string_view claim) {
    Registry registry;
    registry.add({&plugin});
    return std::ranges::any_of(check_plugin(registry, {plugin.name, options}), [&](const Finding& finding) {
        return finding.claim.starts_with(claim) && !finding.fault.empty();
    });
}

}  // namespace

TEST_CASE("the model is right until it is given a fault") { CHECK_FALSE(breaks(bowl, {}, "")); }

TEST_CASE("a gradient that is 0.1% off is caught") {
    CHECK(breaks(bowl, {{"slope", 1.001}}, "gradients match"));
}

TEST_CASE("an L that is 1% too small is caught") {
    CHECK(breaks(bowl, {{"curvature", 0.99}}, "L satisfies"));
}

TEST_CASE("a stale cache is caught") { CHECK(breaks(bowl, {{"stale", true}}, "cached equals fresh")); }

TEST_CASE("a wrong prox is caught") {
    CHECK_FALSE(breaks(mirror, {}, "results are feasible"));
    CHECK(breaks(mirror, {}, "no sampled point does better"));
    CHECK(breaks(mirror, {{"lazy", true}}, "results are feasible"));
}

TEST_CASE("a false claim of monotonicity is caught") { CHECK(breaks(reckless, {}, "never raises J")); }

TEST_CASE("a solver that stands still, or does not repeat itself, is caught") {
    CHECK(breaks(reckless, {{"fault", "idles"}}, "makes progress"));
    CHECK(breaks(reckless, {{"fault", "wanders"}}, "is feasible and repeatable"));
}

TEST_CASE("a wrong update_rows is caught") {
    CHECK_FALSE(breaks(rows, {}, ""));
    for (const char* fault : {"sets_minus_seven", "idles", "ignores_l1", "ignores_support"})
        CHECK(breaks(rows, {{"fault", fault}}, "update_rows"));
}

TEST_CASE("a wrong loss is caught") {
    CHECK_FALSE(breaks(parabola, {}, ""));
    CHECK(breaks(parabola, {{"slope", 1.001}}, "the slope matches"));
    CHECK(breaks(parabola, {{"offset", 0.1}}, "a perfect fit costs nothing"));
    CHECK(breaks(parabola, {{"curvature", 0.99}}, "the curvature is a bound"));
    CHECK(breaks(parabola, {{"curvature", 0}}, "the curvature is positive"));
}

TEST_CASE("a wrong term is caught") {
    CHECK_FALSE(breaks(shrink, {}, ""));
    CHECK(breaks(shrink, {{"slope", 1.001}}, "the gradient matches"));
    CHECK(breaks(shrink, {{"curvature", 0.99}}, "the quadratic bound holds"));
    CHECK(breaks(shrink, {{"offset", 0.1}}, "it is quadratic in each component"));
}

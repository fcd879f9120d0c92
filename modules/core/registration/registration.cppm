// Turns a plain struct into a plugin:
//     extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Palm>("palm", "One line about it");
module;

#include "members.hpp"

export module blockprox.core:registration;

import blockprox.misfit;
import :problem;
import :solver;
import :adapter;
import :model_adapter;

namespace blockprox {

template <class T, class Real>
struct SolverAdapter final : Adapter<T, AnySolver<Real>> {
    bool takes_shares() const override {
        return requires { requires T::takes_shares; };
    }

    bool tries_moves() const override {
        return requires { requires T::tries_moves; };
    }

    bool monotone() const override {
        if constexpr (requires { T::monotone; }) return T::monotone;
        return false;
    }

    void check([[maybe_unused]] const Problem<Real>& problem) override { CALL_IF_PRESENT(check, problem); }

    void start([[maybe_unused]] Problem<Real>& problem, [[maybe_unused]] const Point<Real>& x) override {
        CALL_IF_PRESENT(start, problem, x);
    }

    double step(Problem<Real>& problem, Point<Real>& x) override {
        REQUIRE_REFERENCE(
            T, step, 1,
            "step takes its point by value, so the solver would never move: write Point<Real>& x");
        double momentum = 0;
        if constexpr (std::is_void_v<decltype(this->object.step(problem, x))>)
            this->object.step(problem, x);
        else
            momentum = this->object.step(problem, x);
        return momentum;
    }
};

template <class T, class Real>
struct StartAdapter final : Adapter<T, AnyStart<Real>> {
    bool takes_shares() const override {
        return requires { requires T::takes_shares; };
    }

    void check([[maybe_unused]] const Problem<Real>& problem) override { CALL_IF_PRESENT(check, problem); }

    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) override {
        REQUIRE_REFERENCE(T, fill, 1,
                          "fill takes its point by value, so the start would be lost: write Point<Real>& x");
        this->object.fill(problem, x, random);
    }
};

template <class T, class Real>
struct ProxAdapter final : Adapter<T, AnyProx<Real>> {
    static constexpr bool iterates = !requires(T prox, Matrix<Real>& x, double step) { prox.apply(x, step); };
    typename AnyProx<Real>::InnerLoop loop;

    typename AnyProx<Real>::InnerLoop* inner_loop() override { return iterates ? &loop : nullptr; }

    ProxTraits prepare([[maybe_unused]] BlockShape shape) override {
        CALL_IF_PRESENT(prepare, shape);
        if constexpr (requires { &T::traits; }) this->prepared_ = this->object.traits();
        return this->prepared_;
    }

    void set_axis_of_components([[maybe_unused]] Axis components) override {
        CALL_IF_PRESENT(set_axis_of_components, components);
    }

    void anchor([[maybe_unused]] const Matrix<Real>& start) override { CALL_IF_PRESENT(anchor, start); }

    void apply(Matrix<Real>& x, double step) override {
        REQUIRE_REFERENCE(
            T, apply, 0,
            "apply takes its matrix by value, so the result would be lost: write Matrix<Real>& x");
        if constexpr (iterates)
            loop.steps += this->object.apply(x, step, loop.tolerance);
        else
            this->object.apply(x, step);
    }

    bool apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps) override {
        constexpr bool has_it = requires { this->object.apply_in_metric(x, steps); };
        REQUIRE_SIGNATURE(T, apply_in_metric, has_it,
                          "void apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps)");
        REQUIRE_REFERENCE(T, apply_in_metric, 0,
                          "apply_in_metric takes its matrix by value: write Matrix<Real>& x");
        if constexpr (has_it) this->object.apply_in_metric(x, steps);
        return has_it || AnyProx<Real>::apply_in_metric(x, steps);
    }

    bool apply_bregman(Matrix<Real>& x, double step, BregmanKernel kernel) override {
        constexpr bool has_it = requires { this->object.apply_bregman(x, step, kernel); };
        REQUIRE_SIGNATURE(T, apply_bregman, has_it,
                          "bool apply_bregman(Matrix<Real>& x, double step, BregmanKernel)");
        if constexpr (has_it)
            if (this->object.apply_bregman(x, step, kernel)) return true;
        return AnyProx<Real>::apply_bregman(x, step, kernel);
    }

    double value(const Matrix<Real>& x) override { return this->object.value(x); }

    void apply_to_line([[maybe_unused]] std::span<Real> line, [[maybe_unused]] double step) override {
        CALL_IF_PRESENT(apply_to_line, line, step);
        else throw std::logic_error("this prox declares `lines` in its traits, but has no apply_to_line");
    }
};

}  // namespace blockprox

export namespace blockprox {

template <template <class> class T>
consteval Plugin solver_plugin(const char* name, const char* summary) {
    constexpr bool has_step = Solver<T<double>, double>;
    static_assert(has_step, "a solver needs the member step(Problem<Real>&, Point<Real>&)");
    return describe<SolverAdapter, T, has_step>(Kind::solver, name, summary);
}

template <template <class> class T>
consteval Plugin start_plugin(const char* name, const char* summary) {
    constexpr bool has_fill = Start<T<double>, double>;
    static_assert(has_fill, "a start needs the member fill(Problem<Real>&, Point<Real>&, Random&)");
    return describe<StartAdapter, T, has_fill>(Kind::start, name, summary);
}

template <template <class> class T>
consteval Plugin prox_plugin(const char* name, const char* summary) {
    constexpr bool has_apply = HasApply<T<double>, double>;
    constexpr bool has_value = HasValue<T<double>, double>;
    static_assert(has_apply, "a prox needs the member apply(Matrix<Real>&, double step)");
    static_assert(has_value, "a prox needs the member double value(const Matrix<Real>&)");
    return describe<ProxAdapter, T, Prox<T<double>, double>>(Kind::prox, name, summary);
}

template <template <class> class T>
consteval Plugin model_plugin(const char* name, const char* summary) {
    constexpr bool has_layout = HasLayout<T<double>>;
    constexpr bool has_load = HasLoad<T<double>, double>;
    constexpr bool has_block = HasBlock<T<double>, double>;
    static_assert(has_layout, "a model needs the member Layout layout(const Shape&)");
    static_assert(has_load, "a model needs the member load(const Data<Real>&)");
    static_assert(has_block,
                  "a model needs the member block(const Point<Real>&, size_t), whose result has gradient(x, "
                  "out) and value(x)");
    return describe<ModelAdapter, T, Model<T<double>, double>>(Kind::model, name, summary);
}

}  // namespace blockprox

// Turns a plain struct into a plugin:
//     extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Palm>("palm", "One line about it");
export module blockprox.core:registration;

import blockprox.array;
import :options;
import :data;
import :model;
import :prox;
import :catalog;
import :problem;
import :solver;

// An optional member is called if the name exists at all, so a wrong signature is an error and not a silent
// no-op.
#define CALL_IF_PRESENT(member, ...)                                                          \
    if constexpr (requires { &T::member; } || requires { this->object.member(__VA_ARGS__); }) \
    this->object.member(__VA_ARGS__)

namespace blockprox {

template <class T, class Interface>
struct Adapter : Interface {
    T object = T();

    void declare([[maybe_unused]] Options& options) override { CALL_IF_PRESENT(declare, options); }
};

template <class T, class Real>
struct SolverAdapter final : Adapter<T, AnySolver<Real>> {
    bool monotone() const override {
        if constexpr (requires { T::monotone; }) return T::monotone;
        return false;
    }

    void check([[maybe_unused]] const Problem<Real>& problem) override { CALL_IF_PRESENT(check, problem); }

    void start([[maybe_unused]] Problem<Real>& problem, [[maybe_unused]] const Point<Real>& x) override {
        CALL_IF_PRESENT(start, problem, x);
    }

    double step(Problem<Real>& problem, Point<Real>& x) override {
        if constexpr (std::is_void_v<decltype(this->object.step(problem, x))>)
            return this->object.step(problem, x), 0;
        else
            return this->object.step(problem, x);
    }
};

template <class T, class Real>
struct StartAdapter final : Adapter<T, AnyStart<Real>> {
    void check([[maybe_unused]] const Problem<Real>& problem) override { CALL_IF_PRESENT(check, problem); }

    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) override {
        this->object.fill(problem, x, random);
    }
};

template <class T, class Real>
struct ProxAdapter final : Adapter<T, AnyProx<Real>> {
    ProxTraits prepare([[maybe_unused]] BlockShape shape) override {
        CALL_IF_PRESENT(prepare, shape);
        if constexpr (requires { &T::traits; }) return this->object.traits();
        return {};
    }

    void anchor([[maybe_unused]] const Matrix<Real>& start) override { CALL_IF_PRESENT(anchor, start); }
    void apply(Matrix<Real>& x, double step) override { this->object.apply(x, step); }
    double value(const Matrix<Real>& x) override { return this->object.value(x); }

    void apply_to_line([[maybe_unused]] std::span<Real> line, [[maybe_unused]] double step) override {
        CALL_IF_PRESENT(apply_to_line, line, step);
        else throw std::logic_error("this prox declares `lines` in its traits, but has no apply_to_line");
    }
};

template <class F, class Real>
struct BlockFunctionAdapter final : AnyBlockFunction<Real> {
    F function;

    explicit BlockFunctionAdapter(F made) : function(std::forward<F>(made)) {}

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) override {
        out.resize(x.rows(), x.cols());
        function.gradient(x, out);
    }

    double value(const Matrix<Real>& x) override { return function.value(x); }
    double lipschitz() override { return function.lipschitz(); }

    std::optional<QuadraticForm<Real>> quadratic([[maybe_unused]] const Matrix<Real>& x) override {
        if constexpr (requires { function.quadratic(x); }) return function.quadratic(x);
        return std::nullopt;
    }
};

template <class T, class Real>
struct ModelAdapter final : Adapter<T, AnyModel<Real>> {
    using Function = decltype(std::declval<T&>().block(std::declval<const Point<Real>&>(), size_t{}));
    std::optional<BlockFunctionAdapter<Function, Real>> function;

    Layout layout(const Shape& data) override { return this->object.layout(data); }
    void check([[maybe_unused]] const Data<Real>& data) override { CALL_IF_PRESENT(check, data); }
    void load(const Data<Real>& data) override { this->object.load(data); }

    AnyBlockFunction<Real>& block(const Point<Real>& x, size_t i) override {
        function.reset();
        return function.emplace(this->object.block(x, i));
    }

    Value metrics([[maybe_unused]] const Point<Real>& x) override {
        if constexpr (requires { &T::metrics; }) return this->object.metrics(x);
        return Value::table();
    }
};

template <template <class, class> class Adapt, template <class> class T, bool complete>
consteval Plugin describe(Kind kind, const char* name, const char* summary) {
    Plugin plugin{.kind = kind, .name = name, .summary = summary};
    if constexpr (complete) {
        plugin.make_float64 = []() -> Component* { return new Adapt<T<double>, double>; };
        plugin.make_float32 = []() -> Component* { return new Adapt<T<float>, float>; };
    }
    return plugin;
}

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
    static_assert(
        has_block,
        "a model needs the member block(const Point<Real>&, size_t), whose result has gradient(x, out), "
        "value(x) and lipschitz()");
    return describe<ModelAdapter, T, Model<T<double>, double>>(Kind::model, name, summary);
}

}  // namespace blockprox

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

// Whether a member function takes a copy as its parameter N, so that what it writes there is lost.
template <size_t N, class Result, class Class, class... Parameters>
constexpr bool takes_a_copy(Result (Class::*)(Parameters...)) {
    if constexpr (N < sizeof...(Parameters)) return !std::array{std::is_reference_v<Parameters>...}[N];
    return false;
}

template <size_t N, class Result, class Class, class... Parameters>
constexpr bool takes_a_copy(Result (Class::*)(Parameters...) const) {
    return takes_a_copy<N>(static_cast<Result (Class::*)(Parameters...)>(nullptr));
}

#define REQUIRE_REFERENCE(Class, member, position, message)             \
    if constexpr (requires { takes_a_copy<position>(&Class::member); }) \
    static_assert(!takes_a_copy<position>(&Class::member), message)

template <class T, class Interface>
struct Adapter : Interface {
    T object = T();

    void declare([[maybe_unused]] Options& options) override { CALL_IF_PRESENT(declare, options); }
};

template <class T, class Real>
struct SolverAdapter final : Adapter<T, AnySolver<Real>> {
    bool takes_shares() const override {
        return requires { requires T::takes_shares; };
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
        if constexpr (std::is_void_v<decltype(this->object.step(problem, x))>)
            return this->object.step(problem, x), 0;
        else
            return this->object.step(problem, x);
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
    ProxTraits prepare([[maybe_unused]] BlockShape shape) override {
        CALL_IF_PRESENT(prepare, shape);
        if constexpr (requires { &T::traits; }) this->prepared_ = this->object.traits();
        return this->prepared_;
    }

    void anchor([[maybe_unused]] const Matrix<Real>& start) override { CALL_IF_PRESENT(anchor, start); }

    void apply(Matrix<Real>& x, double step) override {
        REQUIRE_REFERENCE(
            T, apply, 0,
            "apply takes its matrix by value, so the result would be lost: write Matrix<Real>& x");
        this->object.apply(x, step);
    }

    bool apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps) override {
        if constexpr (requires { this->object.apply_in_metric(x, steps); })
            return this->object.apply_in_metric(x, steps), true;
        return AnyProx<Real>::apply_in_metric(x, steps);
    }

    bool apply_bregman(Matrix<Real>& x, double step, BregmanKernel kernel) override {
        if constexpr (requires { this->object.apply_bregman(x, step, kernel); })
            if (this->object.apply_bregman(x, step, kernel)) return true;
        return AnyProx<Real>::apply_bregman(x, step, kernel);
    }

    double value(const Matrix<Real>& x) override { return this->object.value(x); }

    void apply_to_line([[maybe_unused]] std::span<Real> line, [[maybe_unused]] double step) override {
        CALL_IF_PRESENT(apply_to_line, line, step);
        else throw std::logic_error("this prox declares `lines` in its traits, but has no apply_to_line");
    }
};

template <class F, class Real>
struct BlockFunctionAdapter final : AnyBlockFunction<Real> {
    using Plain = std::remove_cvref_t<F>;
    static constexpr bool has_lipschitz = requires(F f) { f.lipschitz(); };
    static constexpr bool has_batches =
        requires(F f, const Matrix<Real>& x, std::span<const size_t> terms, Matrix<Real>& out) {
            f.term_count();
            f.batch_gradient(x, terms, out);
        };
    static constexpr bool has_split =
        requires(F f, const Matrix<Real>& x, Matrix<Real>& out) { f.split_gradient(x, out, out); };

    F function;

    explicit BlockFunctionAdapter(F made) : function(std::forward<F>(made)) {}

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) override {
        REQUIRE_REFERENCE(Plain, gradient, 1,
                          "gradient takes its output by value, so it would be lost: write Matrix<Real>& out");
        begin_evaluation(x, out, 1);
        function.gradient(x, out);
    }

    double value(const Matrix<Real>& x) override {
        ++WorkCounter::here().evaluations;
        return function.value(x);
    }

    double lipschitz() override {
        if constexpr (has_lipschitz) return function.lipschitz();
        throw NoLipschitzConstant();
    }

    size_t term_count() override {
        if constexpr (has_batches) return function.term_count();
        return AnyBlockFunction<Real>::term_count();
    }

    void batch_gradient(const Matrix<Real>& x, std::span<const size_t> terms, Matrix<Real>& out) override {
        const size_t count = term_count();
        if (terms.empty() || terms.back() >= count ||
            std::adjacent_find(terms.begin(), terms.end(), [](size_t a, size_t b) { return a >= b; }) !=
                terms.end())
            throw std::invalid_argument(fmt::format(
                "a batch lists some of the terms 0 to {}, each once and in rising order", count - 1));
        begin_evaluation(x, out, static_cast<double>(terms.size()) / static_cast<double>(count));
        if constexpr (has_batches) function.batch_gradient(x, terms, out);
    }

    void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) override {
        begin_evaluation(x, positive, 1);
        begin_evaluation(x, negative, 0);
        if constexpr (has_split) {
            function.split_gradient(x, positive, negative);
            this->move_signs(positive, negative);
        } else {
            AnyBlockFunction<Real>::split_gradient(x, positive, negative);
        }
    }

    bool update_rows([[maybe_unused]] Matrix<Real>& x,
                     [[maybe_unused]] const losses::RowPass<Real>& pass) override {
        if constexpr (requires { function.update_rows(x, pass); }) return function.update_rows(x, pass);
        return false;
    }

    static void begin_evaluation(const Matrix<Real>& x, Matrix<Real>& out, double share) {
        if (&x == &out)
            throw std::invalid_argument(
                "the output of a gradient is also its point; write to another matrix");
        WorkCounter::here().evaluations += share;
        out.resize(x.rows(), x.cols());
    }

    std::optional<QuadraticForm<Real>> quadratic([[maybe_unused]] const Matrix<Real>& x) override {
        if constexpr (requires { function.quadratic(x); }) return function.quadratic(x);
        return std::nullopt;
    }
};

template <class T, class Real>
struct ModelAdapter final : Adapter<T, AnyModel<Real>> {
    using Function = decltype(std::declval<T&>().block(std::declval<const Point<Real>&>(), size_t{}));
    std::optional<BlockFunctionAdapter<Function, Real>> function;

    static constexpr bool has_squared_error = requires(T model, const Point<Real>& x) {
        { model.squared_error(x) } -> std::convertible_to<double>;
    };
    static constexpr bool has_trace_columns = requires(T model, const Point<Real>& x) {
        { model.trace_columns(x) } -> std::same_as<Value>;
    };

    Layout layout(const Shape& data) override {
        using Offered = BlockFunctionAdapter<Function, Real>;
        Layout layout = this->object.layout(data);
        layout.has_lipschitz = Offered::has_lipschitz;
        layout.has_squared_error = has_squared_error;
        layout.has_trace_columns = has_trace_columns;
        layout.has_batches = Offered::has_batches;
        layout.has_split = Offered::has_split || layout.quadratic;
        return layout;
    }

    double squared_error([[maybe_unused]] const Point<Real>& x) override {
        if constexpr (has_squared_error) return this->object.squared_error(x);
        return not_a_number;
    }

    Value trace_columns([[maybe_unused]] const Point<Real>& x) override {
        if constexpr (has_trace_columns) return this->object.trace_columns(x);
        return Value::table();
    }

    void check([[maybe_unused]] const Data<Real>& data) override { CALL_IF_PRESENT(check, data); }
    void adjust([[maybe_unused]] Layout& layout, [[maybe_unused]] const Data<Real>& data) override {
        if constexpr (requires { this->object.adjust_layout(layout, data); })
            this->object.adjust_layout(layout, data);
    }

    std::span<const double> ridge_weights([[maybe_unused]] size_t block) override {
        if constexpr (requires {
                          { this->object.ridge_weights(block) } -> std::same_as<std::span<const double>>;
                      })
            return this->object.ridge_weights(block);
        return {};
    }

    bool adapt([[maybe_unused]] const Point<Real>& x) override {
        if constexpr (requires {
                          { this->object.adapt_to(x) } -> std::same_as<bool>;
                      })
            return this->object.adapt_to(x);
        return false;
    }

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
    static_assert(has_block,
                  "a model needs the member block(const Point<Real>&, size_t), whose result has gradient(x, "
                  "out) and value(x)");
    return describe<ModelAdapter, T, Model<T<double>, double>>(Kind::model, name, summary);
}

}  // namespace blockprox

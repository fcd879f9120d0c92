// What a model can do follows from its members.
module;

#include "members.hpp"

export module blockprox.core:model_adapter;

import blockprox.misfit;
import :adapter;

namespace blockprox {

// One call to a model, which counts as that share of a pass unless the model counts its own entries.
class CountedCall {
public:
    explicit CountedCall(double share) { work_.evaluations += share; }
    CountedCall(const CountedCall&) = delete;
    CountedCall& operator=(const CountedCall&) = delete;
    ~CountedCall() { work_.entries_of_models += work_.entries - entries_before_; }

private:
    WorkCounter& work_ = WorkCounter::here();
    double entries_before_ = work_.entries;
};

template <class F, class Real>
struct BlockFunctionAdapter final : AnyBlockFunction<Real> {
    using Plain = std::remove_cvref_t<F>;
    static constexpr bool has_lipschitz = requires(F f) { f.lipschitz(); };
    static constexpr bool has_term_count = requires(F f) { f.term_count(); };
    static constexpr bool has_batch_gradient =
        requires(F f, const Matrix<Real>& x, std::span<const size_t> terms, Matrix<Real>& out) {
            f.batch_gradient(x, terms, out);
        };
    static constexpr bool has_batches = has_term_count && has_batch_gradient;
    static constexpr bool has_split =
        requires(F f, const Matrix<Real>& x, Matrix<Real>& out) { f.split_gradient(x, out, out); };
    static constexpr bool has_quadratic = requires(F f, const Matrix<Real>& x) { f.quadratic(x); };
    static constexpr bool always_has_quadratic = requires(F f, const Matrix<Real>& x) {
        { f.quadratic(x) } -> std::same_as<QuadraticForm<Real>>;
    };
    static constexpr bool has_rows =
        requires(F f, Matrix<Real>& x, const losses::RowPass<Real>& pass) { f.update_rows(x, pass); };

    REQUIRE_SIGNATURE(Plain, lipschitz, has_lipschitz, "double lipschitz()");
    REQUIRE_SIGNATURE(Plain, term_count, has_term_count, "size_t term_count()");
    REQUIRE_SIGNATURE(
        Plain, batch_gradient, has_batch_gradient,
        "void batch_gradient(const Matrix<Real>& at, std::span<const size_t> terms, Matrix<Real>& out)");
    REQUIRE_SIGNATURE(
        Plain, split_gradient, has_split,
        "void split_gradient(const Matrix<Real>& at, Matrix<Real>& positive, Matrix<Real>& negative)");
    REQUIRE_SIGNATURE(Plain, quadratic, has_quadratic,
                      "QuadraticForm<Real> quadratic(const Matrix<Real>& at)");
    REQUIRE_SIGNATURE(Plain, update_rows, has_rows,
                      "bool update_rows(Matrix<Real>& x, const losses::RowPass<Real>& pass)");

    F function;

    explicit BlockFunctionAdapter(F made) : function(std::forward<F>(made)) {}

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) override {
        REQUIRE_REFERENCE(Plain, gradient, 1,
                          "gradient takes its output by value, so it would be lost: write Matrix<Real>& out");
        const CountedCall call(1);
        shape_output(x, out);
        function.gradient(x, out);
    }

    double value(const Matrix<Real>& x) override {
        const CountedCall call(1);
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
        const CountedCall call(static_cast<double>(terms.size()) / static_cast<double>(count));
        shape_output(x, out);
        if constexpr (has_batches) function.batch_gradient(x, terms, out);
    }

    void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) override {
        shape_output(x, positive);
        shape_output(x, negative);
        if constexpr (has_split) {
            const CountedCall call(1);
            function.split_gradient(x, positive, negative);
            this->move_signs(positive, negative);
        } else {
            AnyBlockFunction<Real>::split_gradient(x, positive, negative);
        }
    }

    bool update_rows([[maybe_unused]] Matrix<Real>& x,
                     [[maybe_unused]] const losses::RowPass<Real>& pass) override {
        REQUIRE_REFERENCE(Plain, update_rows, 0,
                          "update_rows takes its block by value: write Matrix<Real>& x");
        bool is_updated = false;
        const CountedCall call(0);
        if constexpr (has_rows) is_updated = function.update_rows(x, pass);
        WorkCounter::here().evaluations += is_updated ? 1 : 0;
        return is_updated;
    }

    static void shape_output(const Matrix<Real>& x, Matrix<Real>& out) {
        if (&x == &out)
            throw std::invalid_argument(
                "the output of a gradient is also its point; write to another matrix");
        out.resize(x.rows(), x.cols());
    }

    std::optional<QuadraticForm<Real>> quadratic([[maybe_unused]] const Matrix<Real>& x) override {
        const CountedCall call(has_quadratic ? 1 : 0);
        if constexpr (has_quadratic) return function.quadratic(x);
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
    static constexpr bool adjusts_layout =
        requires(T model, Layout& layout, const Data<Real>& data) { model.adjust_layout(layout, data); };
    static constexpr bool has_ridge_weights = requires(T model, size_t block) {
        { model.ridge_weights(block) } -> std::same_as<std::span<const double>>;
    };
    static constexpr bool adapts = requires(T model, const Point<Real>& x) {
        { model.adapt_to(x) } -> std::same_as<bool>;
    };

    REQUIRE_SIGNATURE(T, squared_error, has_squared_error, "double squared_error(const Point<Real>& x)");
    REQUIRE_SIGNATURE(T, trace_columns, has_trace_columns, "Value trace_columns(const Point<Real>& x)");
    REQUIRE_SIGNATURE(T, adjust_layout, adjusts_layout, "void adjust_layout(Layout&, const Data<Real>&)");
    REQUIRE_SIGNATURE(T, adapt_to, adapts, "bool adapt_to(const Point<Real>& x)");

    Layout layout(const Shape& data) override {
        using Offered = BlockFunctionAdapter<Function, Real>;
        Layout layout = this->object.layout(data);
        layout.has_lipschitz = Offered::has_lipschitz;
        layout.has_squared_error = has_squared_error;
        layout.has_trace_columns = has_trace_columns;
        layout.has_batches = Offered::has_batches;
        layout.has_split = Offered::has_split || Offered::always_has_quadratic || layout.quadratic;
        layout.quadratic |= Offered::has_quadratic;
        if constexpr (std::derived_from<T, losses::FactorModel<Real>>)
            layout.accepts_missing = layout.accepts_slabs = layout.accepts_weights = true;
        else
            layout.has_rows |= Offered::has_rows;
        layout.derive_mode_factors(data);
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
        if constexpr (adjusts_layout) this->object.adjust_layout(layout, data);
    }

    std::span<const double> ridge_weights([[maybe_unused]] size_t block) override {
        if constexpr (has_ridge_weights) return this->object.ridge_weights(block);
        return {};
    }

    std::vector<double> loss_by_index([[maybe_unused]] const Point<Real>& x,
                                      [[maybe_unused]] size_t mode) override {
        const CountedCall call(0);
        if constexpr (std::derived_from<T, losses::FactorModel<Real>>)
            return this->object.losses::template FactorModel<Real>::loss_by_index(x, mode);
        return {};
    }

    bool adapt([[maybe_unused]] const Point<Real>& x) override {
        if constexpr (adapts) return this->object.adapt_to(x);
        return false;
    }

    void load(const Data<Real>& data) override { this->object.load(data); }

    AnyBlockFunction<Real>& block(const Point<Real>& x, size_t i) override {
        const CountedCall call(0);
        function.reset();
        return function.emplace(this->object.block(x, i));
    }

    Value metrics([[maybe_unused]] const Point<Real>& x) override {
        if constexpr (requires { &T::metrics; }) return this->object.metrics(x);
        return Value::table();
    }
};

}  // namespace blockprox

// The loops over cells, which are compiled into each loss's library around its own formulas.
module;

#include "members.hpp"

export module blockprox.core:loss_adapter;

import blockprox.misfit;
import :adapter;
import :cell_formulas;

namespace blockprox::losses {

// Calls loop(), compiled for the instruction set that the kernels use.
#ifdef __x86_64__
[[gnu::target("avx2,fma")]] void with_avx2(const auto& loop) { loop(); }
[[gnu::target("avx512f,avx512dq,avx512vl,avx512bw,fma")]] void with_avx512(const auto& loop) { loop(); }

void with_vectors_of(size_t bytes, const auto& loop) {
    if (bytes == 64) return with_avx512(loop);
    if (bytes == 32) return with_avx2(loop);
    loop();
}
#else
void with_vectors_of(size_t /*bytes*/, const auto& loop) { loop(); }
#endif

template <class T, class Real>
class LossAdapter final : public Adapter<T, AnyLoss<Real>> {
    using Cell = CellFormulas<T, Real>;
    REQUIRE_SIGNATURE(T, curvature, Cell::has_curvature, "Real curvature(Real a, Real y) const");
    REQUIRE_SIGNATURE(T, root_of_curvature, Cell::has_root_of_curvature,
                      "Real root_of_curvature(Real a, Real y) const");
    REQUIRE_SIGNATURE(T, tally, Cell::has_tally, "std::array<Real, 2> tally(Real a, Real y) const");

public:
    void take_options() override {
        if constexpr (requires { &T::prepare; }) this->object.prepare();
    }

    Traits traits() const override {
        if constexpr (requires { &T::traits; }) return this->object.traits();
        return {};
    }

    Totals judge(const Cells<Real>& cells) const override {
        Totals totals;
        over(cells, [&](const auto& weight_of)
                        __attribute__((always_inline)) { totals = sum(this->object, cells, weight_of); });
        return totals;
    }

    void expand(const Cells<Real>& cells, Real* slopes, Real* roots) const override {
        over(cells, [&](const auto& weight_of) __attribute__((always_inline)) {
            write<false>(this->object, cells, weight_of, slopes, roots);
        });
    }

    void split(const Cells<Real>& cells, Real* positive, Real* negative) const override {
        over(cells, [&](const auto& weight_of) __attribute__((always_inline)) {
            write<true>(this->object, cells, weight_of, positive, negative);
        });
    }

    bool adapt([[maybe_unused]] const Totals& totals, [[maybe_unused]] const DataSums& data) override {
        if constexpr (requires { &T::adapt; }) return this->object.adapt(totals, data);
        return false;
    }

    Value figures([[maybe_unused]] const Totals& totals) const override {
        if constexpr (requires { &T::figures; }) return this->object.figures(totals);
        return Value::table();
    }

private:
    void over(const Cells<Real>& cells, const auto& loop) const {
        with_vectors_of(vector_bytes_, [&]() __attribute__((always_inline)) {
            if (cells.weights)
                loop([weights = cells.weights](size_t p) { return weights[p]; });
            else
                loop([](size_t) { return Real{1}; });
        });
    }

    [[gnu::always_inline]] static inline void add(Real& sum, Real w, Real term) {
#pragma clang fp reassociate(on)
        sum += w > 0 ? term : 0;
    }

    [[gnu::always_inline]] static inline Totals sum(const T& loss, Cells<Real> cells, auto weight_of) {
        Real cost = 0, squares = 0, weighted_squares = 0, first = 0, second = 0;
#pragma clang loop interleave(disable)
        for (size_t p = 0; p < cells.count; ++p) {
            const Real a = cells.values[p], y = cells.model[p], w = weight_of(p);
            add(cost, w, Cell::value(loss, a, y, w));
            add(squares, w, (y - a) * (y - a));
            add(weighted_squares, w, w * (y - a) * (y - a));
            if constexpr (Cell::has_tally) {
                const std::array<Real, 2> tallies = Cell::own_tally(loss, a, y, w);
                add(first, w, tallies[0]);
                add(second, w, tallies[1]);
            }
        }
        return {cost, squares, weighted_squares, {first, second}};
    }

    // The smaller of a and y, times the curvature, is one part of a split, and the slope gives the other.
    template <bool splits>
    [[gnu::always_inline]] static inline void write(const T& loss, Cells<Real> cells, auto weight_of,
                                                    Real* __restrict first, Real* __restrict second) {
#pragma clang loop interleave(disable)
        for (size_t p = 0; p < cells.count; ++p) {
            const Real a = cells.values[p], y = cells.model[p], w = weight_of(p);
            const Real slope = Cell::slope(loss, a, y, w);
            const Real root = Cell::root(loss, a, y, w);
            const Real part = root * (root * (a < y ? a : y));
            const Real positive = a < y ? part + slope : part;
            const Real negative = a < y ? part : part - slope;
            first[p] = w > 0 ? (splits ? positive : slope) : 0;
            second[p] = w > 0 ? (splits ? negative : root) : 0;
        }
    }

    size_t vector_bytes_ = AnyLoss<Real>::vector_bytes();
};

}  // namespace blockprox::losses

export namespace blockprox::losses {

template <template <class> class T>
consteval Plugin loss_plugin(const char* name, const char* summary) {
    using Cell = CellFormulas<T<double>, double>;
    static_assert(Cell::has_value, "a loss needs the member Real value(Real a, Real y) const");
    static_assert(Cell::has_slope, "a loss needs the member Real slope(Real a, Real y) const");
    return describe < LossAdapter, T,
           Cell::has_value && Cell::has_slope > (blockprox::Kind::loss, name, summary);
}

}  // namespace blockprox::losses

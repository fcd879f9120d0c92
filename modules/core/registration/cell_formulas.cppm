// A loss's members on one cell with a weight, whichever of their forms it has.
export module blockprox.core:cell_formulas;

import blockprox.misfit;

namespace blockprox::losses {

template <class T, class Real>
struct CellFormulas {
    static constexpr bool takes_weights = requires(const T loss, Real a) { loss.value(a, a, a); };

    // Whether the loss has that member, and its result. A weight goes to the loss if that takes it.
#define CELL_MEMBER(member)                                                               \
    static constexpr bool has_##member = takes_weights ? requires(const T loss, Real a) { \
        loss.member(a, a, a);                                                             \
    } : requires(const T loss, Real a) { loss.member(a, a); };                            \
    [[gnu::always_inline]] static inline auto own_##member(const T& loss, Real a, Real y, \
                                                           [[maybe_unused]] Real w) {     \
        if constexpr (takes_weights) [[clang::always_inline]]                             \
            return loss.member(a, y, w);                                                  \
        else [[clang::always_inline]]                                                     \
            return loss.member(a, y);                                                     \
    }
    CELL_MEMBER(value)
    CELL_MEMBER(slope)
    CELL_MEMBER(curvature)
    CELL_MEMBER(root_of_curvature)
    CELL_MEMBER(tally)
#undef CELL_MEMBER

    [[gnu::always_inline]] static inline Real weighted(auto number, Real w) {
        return takes_weights ? static_cast<Real>(number) : w * static_cast<Real>(number);
    }
    [[gnu::always_inline]] static inline Real value(const T& loss, Real a, Real y, Real w) {
        return weighted(own_value(loss, a, y, w), w);
    }
    [[gnu::always_inline]] static inline Real slope(const T& loss, Real a, Real y, Real w) {
        return weighted(own_slope(loss, a, y, w), w);
    }

    [[gnu::always_inline]] static inline Real root(const T& loss, Real a, Real y, Real w) {
        if constexpr (has_root_of_curvature)
            return weighted(own_root_of_curvature(loss, a, y, w), losses::sqrt(w));
        else if constexpr (has_curvature)
            return losses::sqrt(weighted(std::abs(own_curvature(loss, a, y, w)), w));
        else
            return losses::sqrt(mean_curvature(loss, a, y, w));
    }

    // The slope's change on the way from the data to the model, or over a short way where those are close.
    // At a zero of the data the slope may be infinite, and is taken for zero.
    [[gnu::always_inline]] static inline Real mean_curvature(const T& loss, Real a, Real y, Real w) {
        const Real short_way = Real{1} / 128 * (y != 0 ? std::abs(y) : 1);
        const Real from = std::abs(y - a) > short_way ? a : y + short_way;
        const Real there = slope(loss, a, from, w);
        return std::abs((slope(loss, a, y, w) - (from != 0 ? there : 0)) / (y - from));
    }
};

}  // namespace blockprox::losses

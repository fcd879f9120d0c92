// Functions for a loss's formulas. Unlike those of <cmath> they have no branches or calls, so a loop over
// cells that uses them is vectorised.
export module blockprox.objective:arithmetic;

import blockprox.array;

namespace blockprox::losses {

template <class Real>
using BitsOf = std::conditional_t<sizeof(Real) == sizeof(double), std::uint64_t, std::uint32_t>;

template <class Real>
constexpr int mantissa_bits = std::numeric_limits<Real>::digits - 1;

constexpr double log_of_two = 0.69314718055994530942;

// Σ coefficient(n) xⁿ over `terms` terms, as two chains that a processor can run side by side.
template <int terms, class Real>
[[gnu::always_inline]] inline Real polynomial(Real x, double (*coefficient)(int)) {
    static_assert(terms % 2 == 0);
    auto even = static_cast<Real>(coefficient(terms - 2));
    auto odd = static_cast<Real>(coefficient(terms - 1));
#pragma unroll
    for (int n = terms - 4; n >= 0; n -= 2) {
        even = even * (x * x) + static_cast<Real>(coefficient(n));
        odd = odd * (x * x) + static_cast<Real>(coefficient(n + 1));
    }
    return odd * x + even;
}

[[gnu::always_inline]] constexpr double term_of_atanh(int n) { return 2.0 / (2 * n + 1); }

[[gnu::always_inline]] constexpr double term_of_exp(int n) {
    constexpr std::array<double, 14> factorials{
        1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880, 3628800, 39916800, 479001600, 6227020800};
    return 1 / factorials[n];
}

}  // namespace blockprox::losses

export namespace blockprox::losses {

template <class Real>
[[gnu::always_inline]] inline Real sqrt(Real x) {
    return __builtin_elementwise_sqrt(x);
}

// log(a / b) for positive normal numbers, with one division. The difference of their bits gives a power of
// two that brings b within a factor of 1.51 of a, and the series of 2 atanh((a - b) / (a + b)) does the rest.
template <class Real>
[[gnu::always_inline]] inline Real log_ratio(Real a, std::type_identity_t<Real> b) {
    using Bits = BitsOf<Real>;
    constexpr Bits one = Bits{1} << mantissa_bits<Real>;
    constexpr Bits sign = Bits{1} << (8 * sizeof(Real) - 1);
    constexpr int terms = sizeof(Real) == sizeof(double) ? 10 : 6;
    const Bits shift = (std::bit_cast<Bits>(a) - std::bit_cast<Bits>(b) + one / 2) & ~(one - 1);
    const auto near = std::bit_cast<Real>(std::bit_cast<Bits>(b) + shift);
    const Bits biased = ((shift ^ sign) >> mantissa_bits<Real>) | std::bit_cast<Bits>(static_cast<Real>(one));
    const Real power = std::bit_cast<Real>(biased) - static_cast<Real>(one + (sign >> mantissa_bits<Real>));
    const Real z = (a - near) / (a + near);
    return z * polynomial<terms>(z * z, term_of_atanh) + power * static_cast<Real>(log_of_two);
}

// A subnormal number counts as zero.
template <class Real>
[[gnu::always_inline]] inline Real log(Real x) {
    using Limits = std::numeric_limits<Real>;
    const Real inside = log_ratio(x, 1);
    const Real below = x >= 0 ? -Limits::infinity() : Limits::quiet_NaN();
    return x >= Limits::min() ? (x < Limits::max() / 4 ? inside : Limits::infinity()) : below;
}

// log(1 + x), also where x is small.
template <class Real>
[[gnu::always_inline]] inline Real log1p(Real x) {
    const Real sum = 1 + x;
    const Real lost = (x - (sum - 1)) / sum;
    return losses::log(sum) + (sum > 0 && x < 1 ? lost : 0);
}

// 2ⁿ exp(x - n log 2), for the nearest whole n. Adding a large constant leaves n in the last bits.
template <class Real>
[[gnu::always_inline]] inline Real exp(Real x) {
    using Bits = BitsOf<Real>;
    using Limits = std::numeric_limits<Real>;
    constexpr auto rounder = static_cast<Real>(Bits{3} << (mantissa_bits<Real> - 1));
    constexpr auto largest = static_cast<Real>((Limits::max_exponent - 2) * log_of_two);
    // Two parts of log 2, of which the first times n is exact.
    constexpr bool is_double = sizeof(Real) == sizeof(double);
    constexpr Real high = is_double ? 6.93147180369123816490e-01 : 0.693359375;
    constexpr Real low = is_double ? 1.90821492927058770002e-10 : -2.12194440e-4;
    const Real shifted = x * static_cast<Real>(1 / log_of_two) + rounder;
    const Real n = shifted - rounder;
    const Real near_one = polynomial<is_double ? 14 : 8>(x - n * high - n * low, term_of_exp);
    const auto power = std::bit_cast<Real>(
        (std::bit_cast<Bits>(shifted) << mantissa_bits<Real>)+std::bit_cast<Bits>(Real{1}));
    return x > largest ? Limits::infinity() : x < -largest ? 0 : near_one * power;
}

// For x ≥ 0.
template <class Real>
[[gnu::always_inline]] inline Real pow(Real x, std::type_identity_t<Real> power) {
    const Real exponent = power * losses::log(x);
    return losses::exp(power == 0 ? 0 : exponent);
}

}  // namespace blockprox::losses

// The passes over a row's cells under a loss of the Poisson form.

template <class Real>
HWY_NOINLINE void recompute_model(const PoissonRow<Real>& row, size_t begin) {
    const CellRows<Real>& cells = row.cells;
    for (size_t p = begin; p < std::min(cells.count, begin + lanes<Real>); ++p) {
        Real sum = row.epsilon;
        for (size_t k = 0; k < cells.rank; ++k) {
            Real term = row.u[k];
            for (size_t mode = 0; mode < cells.modes; ++mode)
                term *= cells.factors[mode][cells.indices[mode][cells.first + p] * cells.rank + k];
            sum += term;
        }
        row.model[p] = sum;
    }
}

template <class Real, bool moves>
HWY_INLINE PoissonSums poisson_pass(const PoissonRow<Real>& row, const Real* moved, Real change,
                                    const Real* b) {
    // Most sums are short, and float32 would lose the end of a long one.
    constexpr size_t run = 1024;
    const Real* const counts = row.counts;
    Real* const model = row.model;
    Real* const inverses = row.inverse;
    const size_t count = row.cells.count;
    PoissonSums sums{};
    for (size_t begin = 0; begin < count; begin += run) {
        auto slope = splat<Real>(0), curvature = slope;
        for (size_t p = begin; p < std::min(count, begin + run); p += lanes<Real>) {
            auto inverse = load(inverses + p);
            if constexpr (moves) {
                const auto before = load(model + p);
                auto after = hn::MulAdd(splat(change), load(moved + p), before);
                // What is left of a value that lost nearly all is mostly rounding.
                if (HWY_UNLIKELY(
                        !hn::AllFalse(Tag<Real>(), hn::Lt(hn::Mul(after, splat<Real>(64)), before)))) {
                    recompute_model(row, p);
                    after = load(model + p);
                }
                store(after, model + p);
                store(inverse = hn::Div(splat<Real>(1), after), inverses + p);
            }
            const auto share = hn::Mul(load(b + p), inverse);
            const auto term = hn::Mul(load(counts + p), share);
            slope = hn::Add(slope, term);
            curvature = hn::MulAdd(term, share, curvature);
        }
        sums.slope += sum_of<Real>(slope);
        sums.curvature += sum_of<Real>(curvature);
    }
    return sums;
}

// Adds change times `moved`, if that is not null, to the model. Returns Σ a b / y and Σ a b² / y².
template <class Real>
PoissonSums poisson_sums(const PoissonRow<Real>& row, const Real* moved, Real change, const Real* b) {
    return moved ? poisson_pass<Real, true>(row, moved, change, b)
                 : poisson_pass<Real, false>(row, moved, change, b);
}

// a / y and √a / y, which weigh a cell in the gradient and in the Hessian.
template <class Real>
void poisson_ratios(const Real* counts, const Real* model, size_t count, Real* ratios, Real* roots) {
    for (size_t p = 0; p < count; p += lanes<Real>) {
        const auto inverse = hn::Div(splat<Real>(1), load(model + p));
        store(hn::Mul(load(counts + p), inverse), ratios + p);
        store(hn::Mul(hn::Sqrt(load(counts + p)), inverse), roots + p);
    }
}

// Σ f⁸, where f is the share of its model that a cell with a count loses by a change.
template <class Real>
double poisson_falls(const PoissonRow<Real>& row, const Real* change) {
    const auto zero = splat<Real>(0);
    auto sum = zero;
    for (size_t p = 0; p < row.cells.count; p += lanes<Real>) {
        auto power = hn::Div(hn::Min(load(change + p), zero), load(row.model + p));
        for (int squarings = 0; squarings < 3; ++squarings) power = hn::Mul(power, power);
        sum = hn::Add(sum, hn::IfThenElseZero(hn::Gt(load(row.counts + p), zero), power));
    }
    return sum_of<Real>(sum);
}

// losses::log_ratio, on vectors.
template <class Real>
HWY_INLINE Vec<Real> log_ratio(Vec<Real> a, Vec<Real> b) {
    using Bits = hwy::MakeUnsigned<Real>;
    constexpr int mantissa = std::numeric_limits<Real>::digits - 1;
    constexpr Bits one = Bits{1} << mantissa;
    constexpr Bits sign = Bits{1} << (8 * sizeof(Real) - 1);
    constexpr int terms = sizeof(Real) == sizeof(double) ? 10 : 6;
    const Tag<Real> tag;
    const Tag<Bits> bits;
    const auto shift =
        hn::And(hn::Add(hn::Sub(hn::BitCast(bits, a), hn::BitCast(bits, b)), splat<Bits>(one / 2)),
                splat<Bits>(~(one - 1)));
    const auto near = hn::BitCast(tag, hn::Add(hn::BitCast(bits, b), shift));
    const auto biased =
        hn::Or(hn::ShiftRight<mantissa>(hn::Xor(shift, splat(sign))), hn::BitCast(bits, splat<Real>(one)));
    const auto power = hn::Sub(hn::BitCast(tag, biased), splat(static_cast<Real>(one + (sign >> mantissa))));

    const auto z = hn::Div(hn::Sub(a, near), hn::Add(a, near));
    const auto square = hn::Mul(z, z);
    const auto fourth = hn::Mul(square, square);
    auto even = splat(Real{2} / (2 * terms - 3));
    auto odd = splat(Real{2} / (2 * terms - 1));
#pragma unroll
    for (int n = terms - 4; n >= 0; n -= 2) {
        even = hn::MulAdd(even, fourth, splat(Real{2} / static_cast<Real>(2 * n + 1)));
        odd = hn::MulAdd(odd, fourth, splat(Real{2} / static_cast<Real>(2 * n + 3)));
    }
    return hn::MulAdd(z, hn::MulAdd(odd, square, even), hn::Mul(power, splat<Real>(0.69314718055994530942)));
}

// Σ a log(y with the component at `candidate` / y without it)
template <class Real>
double poisson_gain(const PoissonRow<Real>& row, const Real* b, Real present, Real candidate) {
    const auto rounding = splat(8 * std::numeric_limits<Real>::epsilon());
    const auto epsilon = splat(row.epsilon);
    auto gain = splat<Real>(0);
    for (size_t p = 0; p < row.cells.count; p += lanes<Real>) {
        const auto model = load(row.model + p);
        auto without = hn::NegMulAdd(splat(present), load(b + p), model);
        without = hn::IfThenElse(hn::Lt(without, hn::MulAdd(rounding, model, epsilon)), epsilon, without);
        const auto with = hn::MulAdd(splat(candidate), load(b + p), without);
        gain = hn::MulAdd(load(row.counts + p), log_ratio<Real>(with, without), gain);
    }
    return sum_of<Real>(gain);
}

// a log(a / y) - a for each cell, which is its divergence less y. Returns their sum.
template <class Real>
double poisson_beyond_model(const Real* counts, const Real* model, size_t count, Real* losses) {
    const auto zero = splat<Real>(0);
    auto sum = zero;
    for (size_t p = 0; p < count; p += lanes<Real>) {
        const auto a = load_first(counts + p, count - p);
        const auto y = load(model + p);
        const auto loss = hn::MulSub(a, log_ratio<Real>(hn::IfThenElse(hn::Gt(a, zero), a, y), y), a);
        store(loss, losses + p);
        sum = hn::Add(sum, loss);
    }
    return sum_of<Real>(sum);
}

// Cells that are past the end or have no weight get harmless numbers.
template <class Real, bool judges>
ModelSums model_sums(const Real* values, const Real* weights, const Real* model, size_t count, Real floor) {
    const auto zero = splat<Real>(0);
    const auto one = splat<Real>(1);
    auto weighted = zero, squares = zero, loss = zero, residuals = zero;
    size_t unexplained = 0;
    const auto add = [&](Vec<Real> w, Vec<Real> a, Vec<Real> y) HWY_ATTR {
        const auto nonzero = hn::And(hn::Gt(w, zero), hn::Gt(a, zero));
        weighted = hn::MulAdd(w, y, weighted);
        squares = hn::MulAdd(hn::IfThenElseZero(nonzero, y), y, squares);
        unexplained += hn::CountTrue(Tag<Real>(), hn::And(nonzero, hn::Lt(y, splat(2 * floor))));
        if constexpr (judges) {
            const auto residual = hn::Sub(y, a);
            loss = hn::MulAdd(w, hn::MulAdd(a, log_ratio<Real>(hn::IfThenElse(nonzero, a, y), y), residual),
                              loss);
            residuals = hn::MulAdd(residual, residual, residuals);
        }
    };
    size_t at = 0;
    for (; weights == nullptr && at + lanes<Real> <= count; at += lanes<Real>) [[clang::always_inline]]
        add(one, load(values + at), load(model + at));
    for (; at < count; at += lanes<Real>) {
        const size_t present = std::min(lanes<Real>, count - at);
        const auto w = weights ? load_first(weights + at, present)
                               : hn::IfThenElseZero(hn::FirstN(Tag<Real>(), present), one);
        const auto unseen = hn::Eq(w, zero);
        [[clang::always_inline]] add(w, hn::IfThenElse(unseen, one, load_first(values + at, present)),
                                     hn::IfThenElse(unseen, one, load_first(model + at, present)));
    }
    return {sum_of<Real>(weighted), sum_of<Real>(squares), static_cast<double>(unexplained),
            sum_of<Real>(loss), sum_of<Real>(residuals)};
}

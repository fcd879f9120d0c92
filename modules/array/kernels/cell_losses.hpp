// The losses, cell by cell. Each has a value, and a weight ω with which its slope is ω (model - value).

// log(a / b) for positive normal numbers, with one division. The difference of their bits gives a power of
// two that brings b within a factor of 1.51 of a, and the series of 2 atanh((a - b) / (a + b)) does the rest.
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

template <class Real, Loss loss>
struct CellVector {
    Vec<Real> weight, value, model, delta;

    HWY_INLINE Vec<Real> residual() const { return hn::Sub(model, value); }
    HWY_INLINE Vec<Real> distance() const { return hn::Mul(hn::Sqrt(weight), hn::Abs(residual())); }

    HWY_INLINE Vec<Real> cost() const {
        const auto half = splat<Real>(0.5);
        if constexpr (loss == Loss::squared) {
            return hn::Mul(hn::Mul(half, weight), hn::Mul(residual(), residual()));
        } else if constexpr (loss == Loss::kl) {
            return hn::Mul(weight,
                           hn::MulAdd(value,
                                      log_ratio<Real>(
                                          hn::IfThenElse(hn::Gt(value, splat<Real>(0)), value, model), model),
                                      residual()));
        } else if constexpr (loss == Loss::is) {
            const auto ratio = hn::Div(value, model);
            return hn::Mul(weight, hn::Sub(hn::Sub(ratio, splat<Real>(1)), log_ratio<Real>(value, model)));
        } else {
            const auto inner = at_most(distance(), delta);
            return hn::Mul(inner, hn::NegMulAdd(half, inner, distance()));
        }
    }

    // √ω, which stays in range where ω would not.
    HWY_INLINE Vec<Real> root() const {
        if constexpr (loss == Loss::squared) return hn::Sqrt(weight);
        if constexpr (loss == Loss::kl) return hn::Sqrt(hn::Div(weight, model));
        if constexpr (loss == Loss::is) return hn::Div(hn::Sqrt(weight), model);
        return hn::Sqrt(
            hn::IfThenElse(hn::Gt(distance(), delta), hn::Mul(weight, hn::Div(delta, distance())), weight));
    }
};

// Cells that are past the end or have no weight get harmless numbers.
template <Loss loss, class Real, class Body>
HWY_INLINE void for_cells(const JudgedCells<Real>& cells, const Body& body) {
    const auto one = splat<Real>(1);
    const auto delta = splat(cells.delta);
    size_t at = 0;
    for (; cells.values && !cells.weights && at + lanes<Real> <= cells.count; at += lanes<Real>)
        [[clang::always_inline]]
        body(CellVector<Real, loss>{one, load(cells.values + at), load(cells.model + at), delta}, at);
    for (; at < cells.count; at += lanes<Real>) {
        const size_t count = std::min(lanes<Real>, cells.count - at);
        const auto weight = cells.weights ? load_first(cells.weights + at, count)
                                          : hn::IfThenElseZero(hn::FirstN(Tag<Real>(), count), one);
        const auto value = cells.values ? load_first(cells.values + at, count) : splat<Real>(0);
        const auto unseen = hn::Eq(weight, splat<Real>(0));
        [[clang::always_inline]] body(
            CellVector<Real, loss>{weight, hn::IfThenElse(unseen, one, value),
                                   hn::IfThenElse(unseen, one, load(cells.model + at)), delta},
            at);
    }
}

template <class Body>
HWY_INLINE auto with_loss(Loss loss, const Body& body) {
    if (loss == Loss::squared) return body.template operator()<Loss::squared>();
    if (loss == Loss::kl) return body.template operator()<Loss::kl>();
    if (loss == Loss::is) return body.template operator()<Loss::is>();
    return body.template operator()<Loss::huber>();
}

// Flags a count that only epsilon explains, and a cell that is not zero in the linear part of Huber's loss.
template <class Real>
CellSums judge(const JudgedCells<Real>& given) {
    const JudgedCells<Real> cells = given;
    return with_loss(cells.loss, [&]<Loss loss>() HWY_ATTR {
        const Tag<Real> tag;
        const auto zero = splat<Real>(0);
        auto cost = zero, weighted_model = zero, squares = zero, model_squares = zero, clipped = zero;
        size_t flagged = 0;
        for_cells<loss>(cells, [&](const CellVector<Real, loss>& cell, size_t) HWY_ATTR {
            const auto nonzero = hn::And(hn::Gt(cell.weight, zero), hn::Gt(hn::Abs(cell.value), zero));
            cost = hn::Add(cost, cell.cost());
            squares = hn::MulAdd(cell.residual(), cell.residual(), squares);
            if constexpr (loss == Loss::kl) {
                weighted_model = hn::MulAdd(cell.weight, cell.model, weighted_model);
                model_squares =
                    hn::MulAdd(hn::IfThenElseZero(nonzero, cell.model), cell.model, model_squares);
                flagged += hn::CountTrue(tag, hn::And(nonzero, hn::Lt(cell.model, splat(2 * cells.epsilon))));
            } else if constexpr (loss == Loss::huber) {
                const auto inner = hn::IfThenElseZero(nonzero, at_most(cell.distance(), cell.delta));
                clipped = hn::MulAdd(inner, inner, clipped);
                flagged += hn::CountTrue(tag, hn::And(nonzero, hn::Gt(cell.distance(), cell.delta)));
            }
        });
        return CellSums{sum_of<Real>(cost),    sum_of<Real>(weighted_model),
                        sum_of<Real>(squares), sum_of<Real>(model_squares),
                        sum_of<Real>(clipped), static_cast<double>(flagged)};
    });
}

// Writes √ω, ω model and ω value; with no place for the last, the slope in place of the second.
template <class Real>
void weigh(const JudgedCells<Real>& given, Real* roots, Real* positive, Real* negative) {
    const JudgedCells<Real> cells = given;
    with_loss(cells.loss, [&]<Loss loss>() HWY_ATTR {
        for_cells<loss>(cells, [&](const CellVector<Real, loss>& cell, size_t at) HWY_ATTR {
            const auto root = cell.root();
            store(root, roots + at);
            store(hn::Mul(root, hn::Mul(root, negative ? cell.model : cell.residual())), positive + at);
            if (negative) store(hn::Mul(root, hn::Mul(root, cell.value)), negative + at);
        });
    });
}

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

// Helpers for the kernels. Like them, this file is included once for each instruction set, so it has no
// guard.

namespace hn = hwy::HWY_NAMESPACE;

template <class Real>
using Tag = hn::ScalableTag<Real>;

template <class Real>
using Vec = hn::Vec<Tag<Real>>;

template <class Real>
constexpr size_t lanes = hn::MaxLanes(Tag<Real>());

template <class Real>
constexpr size_t line_entries = 64 / sizeof(Real);

constexpr size_t registers = HWY_TARGET == HWY_AVX3 || HWY_ARCH_ARM_A64 ? 32 : 16;

template <class Real>
HWY_INLINE Vec<Real> splat(Real value) {
    return hn::Set(Tag<Real>(), value);
}

template <class Real>
HWY_INLINE Vec<Real> load(const Real* from) {
    return hn::LoadU(Tag<Real>(), from);
}

template <class Real>
HWY_INLINE void store(Vec<Real> vector, Real* to) {
    hn::StoreU(vector, Tag<Real>(), to);
}

// Touches only the first `count` entries, or a whole vector if that is fewer. Other lanes load as zero.
template <class D>
HWY_INLINE hn::Vec<D> load_first(D tag, const hn::TFromD<D>* from, size_t count) {
    if (count >= hn::MaxLanes(tag)) return hn::LoadU(tag, from);
#if HWY_MEM_OPS_MIGHT_FAULT
    hn::TFromD<D> padded[hn::MaxLanes(D())] = {};
    std::copy_n(from, count, padded);
    return hn::LoadU(tag, padded);
#else
    return hn::MaskedLoad(hn::FirstN(tag, count), tag, from);
#endif
}

template <class Real>
HWY_INLINE Vec<Real> load_first(const Real* from, size_t count) {
    return load_first(Tag<Real>(), from, count);
}

template <class Real>
HWY_INLINE void store_first(Vec<Real> vector, Real* to, size_t count) {
    if (count >= lanes<Real>) return store(vector, to);
#if HWY_MEM_OPS_MIGHT_FAULT
    Real all[lanes<Real>];
    store(vector, all);
    std::copy_n(all, count, to);
#else
    hn::BlendedStore(vector, hn::FirstN(Tag<Real>(), count), Tag<Real>(), to);
#endif
}

// As many entries as a vector has doubles, as doubles.
template <class Real>
HWY_INLINE Vec<double> load_wide(const Real* from, size_t count) {
    if constexpr (sizeof(Real) == sizeof(double))
        return load_first(from, count);
    else
        return hn::PromoteTo(Tag<double>(), load_first(hn::Rebind<Real, Tag<double>>(), from, count));
}

// Calls body(offset, count) for each vector of a range. The count is a constant for all but the last.
template <class Real, class Body>
HWY_INLINE void for_vectors(size_t size, const Body& body) {
    size_t i = 0;
    for (; i + lanes<Real> <= size; i += lanes<Real>) body(i, lanes<Real>);
    if (i < size) body(i, size - i);
}

template <class Real>
HWY_INLINE Real sum_of(Vec<Real> vector) {
    return hn::GetLane(hn::SumOfLanes(Tag<Real>(), vector));
}

// Of the first `count` lanes. NaN counts as nonzero.
template <class Real>
HWY_INLINE size_t nonzeros_of(Vec<Real> vector, size_t count) {
    const Tag<Real> tag;
    const auto zeros = hn::Eq(vector, hn::Zero(tag));
    return count - hn::CountTrue(tag, count == lanes<Real> ? zeros : hn::And(zeros, hn::FirstN(tag, count)));
}

// Unlike Max and Min, these pass NaN on, so that a diverged run is seen as one.
template <class V>
HWY_INLINE V at_least(V vector, V lower) {
    return hn::IfThenElse(hn::Lt(vector, lower), lower, vector);
}

template <class V>
HWY_INLINE V at_most(V vector, V upper) {
    return hn::IfThenElse(hn::Gt(vector, upper), upper, vector);
}

// Moved towards zero by `amount`, or to zero if that is nearer.
template <class Real>
HWY_INLINE Vec<Real> shrunk(Vec<Real> x, Real amount) {
    return hn::Sub(x, hn::Min(hn::Max(x, splat(-amount)), splat(amount)));
}

template <class Real>
HWY_INLINE Vec<Real> apply_threshold(Vec<Real> x, const Threshold<Real>& rule) {
    if (rule.shrink > 0) x = shrunk(x, rule.shrink);
    x = at_most(at_least(x, splat(rule.lower)), splat(rule.upper));
    return hn::IfThenZeroElse(hn::Le(hn::Abs(x), splat(rule.cut)), x);
}

// Calls body.operator()<count>(), for a count from 1 to `most` that is known only at run time.
template <size_t most, class Body>
HWY_INLINE void with_constant(size_t count, const Body& body) {
    if constexpr (most > 1)
        if (count < most) return with_constant<most - 1>(count, body);
    body.template operator()<most>();
}

// Covers `cols` columns with strips of nearly equal width: calls body.operator()<vectors>(first column).
template <class Real, size_t most, class Body>
HWY_INLINE void for_strips(size_t cols, const Body& body) {
    size_t left = (cols + lanes<Real> - 1) / lanes<Real>;
    for (size_t strips = (left + most - 1) / most, first = 0; strips > 0; --strips) {
        const size_t width = (left + strips - 1) / strips;
        with_constant<most>(width,
                            [&]<size_t vectors>() HWY_ATTR { body.template operator()<vectors>(first); });
        first += width * lanes<Real>;
        left -= width;
    }
}

// Transposes a square of lanes x lanes entries, by repeatedly dealing out the even and the odd ones.
template <class Real>
HWY_INLINE void transpose_square(const Real* from, size_t from_stride, Real* to, size_t to_stride,
                                 size_t rows, size_t cols) {
    constexpr size_t side = lanes<Real>;
    Vec<Real> square[side];
#pragma unroll
    for (size_t i = 0; i < side; ++i)
        square[i] = i < rows ? load_first(from + i * from_stride, cols) : splat<Real>(0);
#if HWY_TARGET != HWY_SCALAR
#pragma unroll
    for (size_t span = 1; span < side; span *= 2) {
        Vec<Real> dealt[side];
#pragma unroll
        for (size_t i = 0; i < side / 2; ++i) {
            dealt[i] = hn::ConcatEven(Tag<Real>(), square[2 * i + 1], square[2 * i]);
            dealt[side / 2 + i] = hn::ConcatOdd(Tag<Real>(), square[2 * i + 1], square[2 * i]);
        }
#pragma unroll
        for (size_t i = 0; i < side; ++i) square[i] = dealt[i];
    }
#endif
#pragma unroll
    for (size_t j = 0; j < side; ++j)
        if (j < cols) store_first(square[j], to + j * to_stride, rows);
}

// Copies a matrix or its transpose into row-major storage.
template <class Real>
void pack(Strided<Real> from, Real* out, size_t out_stride) {
    if (from.col_stride == 1) {
        for (size_t i = 0; i < from.rows; ++i)
            for_vectors<Real>(from.cols, [&](size_t j, size_t count) HWY_ATTR {
                store_first(load_first(from.data + i * from.row_stride + j, count), out + i * out_stride + j,
                            count);
            });
        return;
    }
    constexpr size_t side = lanes<Real>;
    for (size_t j = 0; j < from.cols; j += side) {
        for (size_t i = 0; i < from.rows; i += side) {
            const Real* square = from.data + j * from.col_stride + i;
            Real* to = out + i * out_stride + j;
            if (i + side <= from.rows && j + side <= from.cols)
                transpose_square(square, from.col_stride, to, out_stride, side, side);
            else
                transpose_square(square, from.col_stride, to, out_stride, from.cols - j, from.rows - i);
        }
    }
}

// Kernels on the entries of a packed tensor.

// The loops of these three are plain, and the compiler turns them into vectors.
inline ValueFacts examine(const double* values, size_t size) {
    constexpr double all_whole_from = 0x1p52;
    size_t fractions = 0, doubles = 0, negatives = 0;
    for (size_t k = 0; k < size; ++k) {
        const double magnitude = std::abs(values[k]);
        fractions += static_cast<size_t>(magnitude + all_whole_from - all_whole_from != magnitude) &
                     static_cast<size_t>(!(magnitude >= all_whole_from));
        // A subnormal float would be read as zero.
        const double single =
            magnitude < std::numeric_limits<float>::min() ? 0 : static_cast<float>(magnitude);
        doubles += static_cast<size_t>(std::abs(single - magnitude) > 0);
        negatives += static_cast<size_t>(values[k] < 0);
    }
    return {fractions, doubles, negatives};
}

template <class From, class To>
HWY_INLINE void convert(const void* from, size_t size, void* to) {
    const From* const HWY_RESTRICT source = static_cast<const From*>(from);
    To* const HWY_RESTRICT target = static_cast<To*>(to);
    if constexpr (std::is_same_v<From, To>) {
        std::copy_n(source, size, target);
        return;
    }
    // Runs are short, so the last block overlaps the one before in place of a loop over what is left.
    constexpr size_t block = 16;
    const auto convert_block = [&](size_t first) HWY_ATTR {
        From items[block];
        std::copy_n(source + first, block, items);
#pragma unroll
        for (size_t k = 0; k < block; ++k) target[first + k] = static_cast<To>(items[k]);
    };
    for (size_t k = 0; size < block && k < size; ++k) target[k] = static_cast<To>(source[k]);
    for (size_t k = 0; size >= block && k < size; k += block) convert_block(std::min(k, size - block));
}

template <class Wide>
void narrow(const Wide* from, size_t size, Item item, void* to) {
    switch (item) {
        case Item::u8: return convert<Wide, std::uint8_t>(from, size, to);
        case Item::u16: return convert<Wide, std::uint16_t>(from, size, to);
        case Item::u32: return convert<Wide, std::uint32_t>(from, size, to);
        case Item::f32: return convert<Wide, float>(from, size, to);
        case Item::f64: return convert<Wide, double>(from, size, to);
    }
}

template <class Wide>
void widen(const void* from, size_t size, Item item, Wide* to) {
    switch (item) {
        case Item::u8: return convert<std::uint8_t, Wide>(from, size, to);
        case Item::u16: return convert<std::uint16_t, Wide>(from, size, to);
        case Item::u32: return convert<std::uint32_t, Wide>(from, size, to);
        case Item::f32: return convert<float, Wide>(from, size, to);
        case Item::f64: return convert<double, Wide>(from, size, to);
    }
}

// Adds term(k, sum) over the entries of each row to that row of `out`. Narrow strips keep two sums in flight,
// to hide the latency of each.
template <class Real, size_t vectors, class Term>
HWY_INLINE void sum_each_row(const EntryRows<Real>& rows, Real* out, size_t left, const Term& term) {
    for (size_t i = 0; i < rows.count; ++i) {
        size_t k = rows.starts[i] - rows.starts[0];
        const size_t end = rows.starts[i + 1] - rows.starts[0];
        if (k == end) continue;
        Strip<Real, vectors> sum;
        sum.read(out + i * rows.rank + left, rows.rank - left);
        if constexpr (vectors <= most_accumulators / 2) {
            Strip<Real, vectors> second;
            for (; k + 2 <= end; k += 2) {
                term(k, sum);
                term(k + 1, second);
            }
#pragma unroll
            for (size_t v = 0; v < vectors; ++v) sum.part[v] = hn::Add(sum.part[v], second.part[v]);
        }
        for (; k < end; ++k) term(k, sum);
        sum.write(out + i * rows.rank + left, rows.rank - left);
    }
}

// A factor's row that does not end with a whole vector is read with a mask, which is slower within the cache.
template <class Real, bool has_whole_vectors>
void gather_factor_rows(const EntryRows<Real>& given, const Real* const* factors, Real* out) {
    const EntryRows<Real> rows = given;
    for_strips<Real, most_accumulators>(rows.rank, [&]<size_t vectors>(size_t left) HWY_ATTR {
        using Sum = Strip<Real, vectors>;
        const auto row_of = [&](size_t mode, size_t k) {
            return factors[mode] + left + rows.indices[mode * rows.index_stride + k] * rows.factor_stride;
        };
        const auto operand = [&](const Real* row) HWY_ATTR {
            if constexpr (has_whole_vectors) {
                return row;
            } else {
                Sum masked;
                masked.read(row, rows.rank - left);
                return masked;
            }
        };
        const size_t last = rows.starts[rows.count] - rows.starts[0] - 1;
        const auto fetch_ahead = [&](size_t mode, size_t k) {
            constexpr size_t ahead = 12;
            for (size_t at = 0; at < vectors * lanes<Real>; at += line_entries<Real>)
                __builtin_prefetch(row_of(mode, std::min(k + ahead, last)) + at);
        };
        const Real* const first = factors[0] + left;
        if (rows.modes == 1)
            return sum_each_row<Real, vectors>(rows, out, left, [&](size_t k, Sum& sum) HWY_ATTR {
                if constexpr (!has_whole_vectors) fetch_ahead(0, k);
                sum.add(rows.values[k], operand(first + rows.indices[k] * rows.factor_stride));
            });
        // A tensor has no panels, so its factors outgrow the cache.
        sum_each_row<Real, vectors>(rows, out, left, [&](size_t k, Sum& sum) HWY_ATTR {
            for (const size_t mode : {0, 1}) fetch_ahead(mode, k);
            Sum product;
            product.add(rows.values[k], operand(first + rows.indices[k] * rows.factor_stride));
            for (size_t mode = 2; HWY_UNLIKELY(mode < rows.modes); ++mode)
                product = Sum().add(product, operand(row_of(mode, k)));
            sum.add(product, operand(row_of(1, k)));
        });
    });
}

template <class Real>
void add_entry_rows(const EntryRows<Real>& rows, const Real* const* factors, Real* out) {
    rows.factor_stride % lanes<Real> == 0 ? gather_factor_rows<Real, true>(rows, factors, out)
                                          : gather_factor_rows<Real, false>(rows, factors, out);
}

// sums += rowsᵀ times a factor, for a matrix. The rows of `sums` have the padded stride.
template <class Real>
void scatter_entry_rows(const EntryRows<Real>& given, const Real* factor, Real* sums) {
    const EntryRows<Real> rows = given;
    for_strips<Real, most_accumulators>(rows.rank, [&]<size_t vectors>(size_t left) HWY_ATTR {
        for (size_t i = 0; i < rows.count; ++i) {
            Strip<Real, vectors> row;
            row.read(factor + i * rows.rank + left, rows.rank - left);
            const size_t end = rows.starts[i + 1] - rows.starts[0];
            for (size_t k = rows.starts[i] - rows.starts[0]; k < end; ++k)
                row.add_to(sums + rows.indices[k] * rows.factor_stride + left, rows.values[k]);
        }
    });
}

// Gathering a row's cells into a tile, and products with it. All are vectorised across the cells.

// Shuffles are cheap within 16 bytes, so a vector is loaded in parts of that size, each from another cell.
template <class Real>
constexpr size_t part_lanes = std::min(lanes<Real>, 16 / sizeof(Real));

template <class Real, class D>
HWY_INLINE hn::Vec<D> load_parts(D tag, const Real* const* rows, size_t k) {
    constexpr size_t half = hn::MaxLanes(D()) / 2;
    if constexpr (half < part_lanes<Real>) return hn::LoadU(tag, rows[0] + k);
#if HWY_TARGET != HWY_SCALAR
    else
        return hn::Combine(tag, load_parts(hn::Half<D>(), rows + half, k),
                           load_parts(hn::Half<D>(), rows, k));
#endif
}

template <class Real>
HWY_INLINE void transpose_parts([[maybe_unused]] Vec<Real>* square) {
#if HWY_TARGET != HWY_SCALAR
    constexpr size_t side = part_lanes<Real>;
#pragma unroll
    for (size_t span = 1; span < side; span *= 2) {
        Vec<Real> woven[side];
#pragma unroll
        for (size_t i = 0; i < side / 2; ++i) {
            woven[2 * i] = hn::InterleaveLower(Tag<Real>(), square[i], square[side / 2 + i]);
            woven[2 * i + 1] = hn::InterleaveUpper(Tag<Real>(), square[i], square[side / 2 + i]);
        }
#pragma unroll
        for (size_t i = 0; i < side; ++i) square[i] = woven[i];
    }
#endif
}

// Writes the rows of a vector of cells to the tile.
template <class Real>
HWY_INLINE void gather_vector(const Real* const* rows, size_t present, size_t components, Real* tile,
                              size_t stride) {
    constexpr size_t side = part_lanes<Real>;
    const auto put = [&](size_t k, size_t count) HWY_ATTR {
        Vec<Real> square[side];
#pragma unroll
        for (size_t p = 0; p < side; ++p) square[p] = load_parts(Tag<Real>(), rows + p, k);
        transpose_parts<Real>(square);
#pragma unroll
        for (size_t j = 0; j < side; ++j) {
            if (j >= count) break;
            if (present < lanes<Real>)
                square[j] = hn::IfThenElseZero(hn::FirstN(Tag<Real>(), present), square[j]);
            store(square[j], tile + (k + j) * stride);
        }
    };
    size_t k = 0;
    for (; k + side <= components; k += side) put(k, side);
    if (k < components) put(k, components - k);
}

template <class Real, class RowOf>
HWY_INLINE void gather_rows(size_t count, const RowOf& row_of, size_t components, Real* tile, size_t stride) {
    const Real* rows[lanes<Real>];
    size_t at = 0;
    for (; at + lanes<Real> <= count; at += lanes<Real>) {
#pragma unroll
        for (size_t p = 0; p < lanes<Real>; ++p) rows[p] = row_of(at + p);
        gather_vector(rows, lanes<Real>, components, tile + at, stride);
    }
    if (at == count) return;
#pragma unroll
    for (size_t p = 0; p < lanes<Real>; ++p) rows[p] = row_of(std::min(at + p, count - 1));
    gather_vector(rows, count - at, components, tile + at, stride);
}

// Multiplies the rows of a run of cells, in up to four modes at a time.
template <class Real, size_t vectors>
HWY_INLINE void gather_products(const CellRows<Real>& cells, size_t first_component, size_t components,
                                Real* tile, size_t stride) {
    constexpr size_t run = 64;
    constexpr size_t together = 4;
    constexpr size_t width = vectors * lanes<Real>;
    HWY_ALIGN Real products[run * width];
    for (size_t at = 0; at < cells.count; at += run) {
        const size_t count = std::min(run, cells.count - at);
        for (size_t first = 0; first < cells.modes; first += together) {
            with_constant<together>(cells.modes - first, [&]<size_t modes>() HWY_ATTR {
                const Real* factors[modes];
                const std::uint32_t* indices[modes];
#pragma unroll
                for (size_t m = 0; m < modes; ++m) {
                    factors[m] = cells.factors[first + m] + first_component;
                    indices[m] = cells.indices[first + m] + cells.first + at;
                }
                const size_t rank = cells.rank;
                const bool goes_on = first > 0;
                for (size_t p = 0; p < count; ++p) {
                    const Real* rows[modes];
#pragma unroll
                    for (size_t m = 0; m < modes; ++m) rows[m] = factors[m] + indices[m][p] * rank;
#pragma unroll
                    for (size_t left = 0; left < width; left += lanes<Real>) {
                        auto product = load(rows[0] + left);
#pragma unroll
                        for (size_t m = 1; m < modes; ++m) product = hn::Mul(product, load(rows[m] + left));
                        Real* const to = products + p * width + left;
                        store(goes_on ? hn::Mul(product, load(to)) : product, to);
                    }
                }
            });
        }
        gather_rows(count, [&](size_t p) { return products + p * width; }, components, tile + at, stride);
    }
}

template <class Real>
void gather(const CellRows<Real>& given, size_t first_component, size_t components, Real* tile,
            size_t stride) {
    const CellRows<Real> cells = given;
    if (cells.modes > 1)
        return for_strips<Real, 4>(components, [&]<size_t vectors>(size_t left) HWY_ATTR {
            gather_products<Real, vectors>(cells, first_component + left,
                                           std::min(vectors * lanes<Real>, components - left),
                                           tile + left * stride, stride);
        });
    constexpr size_t ahead = 24;
    const Real* const factor = cells.factors[0] + first_component;
    const std::uint32_t* const index = cells.indices[0] + cells.first;
    const auto row_of = [&](size_t p) {
        const Real* const later = factor + index[std::min(p + ahead, cells.count - 1)] * cells.rank;
        __builtin_prefetch(later);
        __builtin_prefetch(later + components - 1);
        return factor + index[p] * cells.rank;
    };
    gather_rows(cells.count, row_of, components, tile, stride);
}

// model += Σ u_k b_k
template <class Real>
void add_components(Tile<Real> tile, const Real* u, Real* model) {
    constexpr size_t together = 4;
    const Real* rows[together];
    Real weights[together];
    size_t found = 0;
    for (size_t k = 0; k < tile.components; ++k) {
        rows[found] = tile.data + k * tile.stride;
        weights[found] = u[k];
        found += u[k] != 0 ? 1 : 0;
        if (found == 0 || (found < together && k + 1 < tile.components)) continue;
        with_constant<together>(std::exchange(found, 0), [&]<size_t count>() HWY_ATTR {
            Vec<Real> factors[count];
#pragma unroll
            for (size_t j = 0; j < count; ++j) factors[j] = splat(weights[j]);
            for (size_t p = 0; p < tile.count; p += lanes<Real>) {
                auto sum = load(model + p);
#pragma unroll
                for (size_t j = 0; j < count; ++j) sum = hn::MulAdd(factors[j], load(rows[j] + p), sum);
                store(sum, model + p);
            }
        });
    }
}

// out_k += b_k · coefficients, which are padded like the tile.
template <class Real>
void add_dots(Tile<Real> tile, const Real* coefficients, double* out) {
    constexpr size_t together = 4;
    for (size_t k = 0; k < tile.components; k += together) {
        with_constant<together>(tile.components - k, [&]<size_t count>() HWY_ATTR {
            Vec<Real> sums[count];
#pragma unroll
            for (auto& sum : sums) sum = splat<Real>(0);
            for (size_t p = 0; p < tile.count; p += lanes<Real>)
#pragma unroll
                for (size_t j = 0; j < count; ++j)
                    sums[j] = hn::MulAdd(load(coefficients + p), load(tile.data + (k + j) * tile.stride + p),
                                         sums[j]);
#pragma unroll
            for (size_t j = 0; j < count; ++j) out[k + j] += sum_of<Real>(sums[j]);
        });
    }
}

// Adds sign Σ root² b bᵀ to the part on and above the diagonal of a matrix whose side is padded to whole
// groups. `scratch` holds a tile of that many components.
template <class Real>
void add_gram(Tile<Real> tile, const Real* roots, double sign, Real* scratch, double* gram) {
    constexpr size_t tall = 2;
    const size_t side = (tile.components + gram_group - 1) / gram_group * gram_group;
    const size_t width = (tile.count + lanes<Real> - 1) / lanes<Real> * lanes<Real>;
    for (size_t k = 0; k < tile.components; ++k)
        for (size_t p = 0; p < width; p += lanes<Real>)
            store(hn::Mul(load(roots + p), load(tile.data + k * tile.stride + p)), scratch + k * width + p);
    const size_t even = (tile.components + tall - 1) / tall * tall;
    std::fill(scratch + tile.components * width, scratch + even * width, Real{0});

    const auto add_block = [&]<size_t wide>(size_t i, size_t j) HWY_ATTR {
        Vec<Real> sums[tall * wide];
#pragma unroll
        for (auto& sum : sums) sum = splat<Real>(0);
        for (size_t p = 0; p < width; p += lanes<Real>)
#pragma unroll
            for (size_t s = 0; s < tall * wide; ++s)
                sums[s] = hn::MulAdd(load(scratch + (i + s / wide) * width + p),
                                     load(scratch + (j + s % wide) * width + p), sums[s]);
#pragma unroll
        for (size_t s = 0; s < tall * wide; ++s)
            gram[(i + s / wide) * side + j + s % wide] += sign * sum_of<Real>(sums[s]);
    };
    for (size_t i = 0; i < even; i += tall) {
        size_t j = i;
        for (; j + gram_group <= even; j += gram_group) add_block.template operator()<gram_group>(i, j);
        if (j < even) add_block.template operator()<tall>(i, j);
    }
}

// The column pass. A tile of independent rows is copied so that each component lies along a few vectors. The
// components are then taken in groups, which share one trip through the tile as in a matrix product.

template <class Real, bool has_added_diagonal>
struct ColumnTile {
    static constexpr size_t width = column_tile<Real>;
    static constexpr size_t vectors = registers == 32 ? 4 : 2;

    const ColumnWork<Real> work;
    size_t rank;
    Real* x;
    Real* linear;
    const Real* added_diagonal;

    // The entry's own curvature, over that of its component.
    HWY_INLINE Vec<Real> stiffness(size_t j, size_t at) const {
        return hn::MulAdd(load(added_diagonal + at), splat(work.inverse_diagonal[j]), splat<Real>(1));
    }

    HWY_INLINE Vec<Real> worth(Vec<Real> entries, size_t j, size_t at) const {
        if constexpr (has_added_diagonal) entries = hn::Mul(entries, hn::Sqrt(stiffness(j, at)));
        return hn::Mul(hn::Abs(entries), splat(work.root_diagonal[j]));
    }

    // Updates every component in turn. For a preview, x stays as it is, and the updates' worths go to
    // `worths`.
    template <bool preview, bool reversed = false>
    HWY_INLINE void sweep(size_t left, Real* worths) const {
        for (size_t leader = 0; leader < rank; leader += column_group) {
            const auto member = [&](size_t g) { return reversed ? rank - 1 - leader - g : leader + g; };
            const Real* couplings = work.couplings + ((reversed ? rank : 0) + leader) * (rank + column_group);
            Vec<Real> targets[column_group][vectors];
#pragma unroll
            for (size_t g = 0; g < column_group; ++g)
#pragma unroll
                for (size_t v = 0; v < vectors; ++v)
                    targets[g][v] = hn::Mul(load(linear + member(g) * width + left + v * lanes<Real>),
                                            splat(work.inverse_diagonal[member(g)]));
            for (size_t k = 0; k < rank; ++k, couplings += column_group) {
#pragma unroll
                for (size_t v = 0; v < vectors; ++v) {
                    const auto entries = load(x + k * width + left + v * lanes<Real>);
#pragma unroll
                    for (size_t g = 0; g < column_group; ++g)
                        targets[g][v] = hn::MulAdd(entries, splat(couplings[g]), targets[g][v]);
                }
            }
#pragma unroll
            for (size_t g = 0; g < column_group; ++g, couplings += column_group) {
#pragma unroll
                for (size_t v = 0; v < vectors; ++v) {
                    const size_t j = member(g);
                    const auto entries =
                        settle<preview>(targets[g][v], j, j * width + left + v * lanes<Real>, worths);
#pragma unroll
                    for (size_t later = g + 1; later < column_group; ++later)
                        targets[later][v] = hn::MulAdd(entries, splat(couplings[later]), targets[later][v]);
                }
            }
        }
    }

    // Returns what x holds at that place afterwards.
    template <bool preview>
    HWY_INLINE Vec<Real> settle(Vec<Real> target, size_t j, size_t at, Real* worths) const {
        if (work.l1 > 0) target = shrunk(target, work.l1 * work.inverse_diagonal[j]);
        if constexpr (has_added_diagonal) target = hn::Div(target, stiffness(j, at));
        target = at_most(at_least(target, splat(work.lower)), splat(work.upper));
        if constexpr (preview) {
            store(worth(target, j, at), worths + at);
            return load(x + at);
        }
        if (work.price >= 0)
            target = hn::IfThenZeroElse(hn::Le(worth(target, j, at), splat(work.price)), target);
        if (work.on_support) target = hn::IfThenZeroElse(hn::Eq(load(x + at), splat<Real>(0)), target);
        store(target, x + at);
        return target;
    }

    template <class Body>
    HWY_INLINE void for_all_vectors(const Body& body) const {
        for (size_t j = 0; j < rank; ++j)
            for (size_t left = 0; left < width; left += lanes<Real>)
                body(load(x + j * width + left), j, j * width + left);
    }
};

template <class Real, bool has_added_diagonal>
size_t update_tile(const ColumnWork<Real>& work, size_t first, Real* worths, Real* scratch) {
    using Tile = ColumnTile<Real, has_added_diagonal>;
    const size_t components = work.linear.rows;
    const size_t rank = (components + column_group - 1) / column_group * column_group;
    const size_t count = std::min(Tile::width, work.linear.cols - first);
    Real* const added = scratch + 2 * rank * Tile::width;
    const Tile tile{work, rank, scratch, scratch + rank * Tile::width, added};
    Real* const home = work.x + first * work.x_col_stride;

    const size_t padding_begin = count < Tile::width ? 0 : components * Tile::width;
    const auto fill = [&](Real* part, Strided<Real> from) HWY_ATTR {
        std::fill(part + padding_begin, part + rank * Tile::width, Real{0});
        pack<Real>({from.data + first * from.col_stride, components, count, from.row_stride, from.col_stride},
                   part, Tile::width);
    };
    fill(tile.x, {work.x, components, work.linear.cols, work.x_row_stride, work.x_col_stride});
    fill(tile.linear, work.linear);
    if constexpr (has_added_diagonal) fill(added, work.added_diagonal);

    if (work.drop_at >= 0)
        tile.for_all_vectors([&](Vec<Real> entries, size_t j, size_t at) HWY_ATTR {
            store(hn::IfThenZeroElse(hn::Le(tile.worth(entries, j, at), splat(tile.work.drop_at)), entries),
                  tile.x + at);
        });
    for (size_t left = 0; left < Tile::width; left += Tile::vectors * lanes<Real>) {
        for (size_t pass = 0; pass < work.passes; ++pass)
            work.alternates&& pass % 2 == 1 ? tile.template sweep<false, true>(left, nullptr)
                                            : tile.template sweep<false>(left, nullptr);
        if (work.wanted == Worths::of_preview) tile.template sweep<true>(left, worths);
    }
    if (work.passes == 0 && work.drop_at < 0) return 0;

    size_t nonzeros = 0;
    tile.for_all_vectors([&](Vec<Real> entries, size_t j, size_t at) HWY_ATTR {
        nonzeros += nonzeros_of<Real>(entries, lanes<Real>);
        if (tile.work.wanted == Worths::of_result) store(tile.worth(entries, j, at), worths + at);
    });
    if (work.x_col_stride == 1)
        pack<Real>({tile.x, components, count, Tile::width, 1}, home, work.x_row_stride);
    else
        pack<Real>({tile.x, count, components, 1, Tile::width}, home, work.x_col_stride);
    return nonzeros;
}

template <class Real>
size_t update_columns(const ColumnWork<Real>& work, size_t first, Real* worths, Real* scratch) {
    return work.added_diagonal.data ? update_tile<Real, true>(work, first, worths, scratch)
                                    : update_tile<Real, false>(work, first, worths, scratch);
}

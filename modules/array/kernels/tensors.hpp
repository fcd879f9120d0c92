// Kernels that add up weighted rows: the MTTKRP, and sparse times dense.

constexpr size_t most_accumulators = 8;

// Some consecutive vectors of a row, kept in registers.
template <class Real, size_t vectors>
struct Strip {
    Vec<Real> part[vectors];

    HWY_INLINE Strip() {
#pragma unroll
        for (auto& vector : part) vector = splat<Real>(0);
    }

    HWY_INLINE void add(Real weight, const Real* row) {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v)
            part[v] = hn::MulAdd(splat(weight), load(row + v * lanes<Real>), part[v]);
    }

    HWY_INLINE void add(const Real* weights, const Real* row) {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v)
            part[v] = hn::MulAdd(load(weights + v * lanes<Real>), load(row + v * lanes<Real>), part[v]);
    }

    HWY_INLINE Strip& add(const Strip& weights, const Real* row) {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v)
            part[v] = hn::MulAdd(weights.part[v], load(row + v * lanes<Real>), part[v]);
        return *this;
    }

    HWY_INLINE void add(Real weight, const Strip& row) {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v) part[v] = hn::MulAdd(splat(weight), row.part[v], part[v]);
    }

    HWY_INLINE Strip& add(const Strip& weights, const Strip& row) {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v) part[v] = hn::MulAdd(weights.part[v], row.part[v], part[v]);
        return *this;
    }

    HWY_INLINE void add_to(Real* row, Real weight) const {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v)
            store(hn::MulAdd(splat(weight), part[v], load(row + v * lanes<Real>)), row + v * lanes<Real>);
    }

    HWY_INLINE void read(const Real* row, size_t count) {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v)
            part[v] =
                load_first(row + v * lanes<Real>, v + 1 < vectors ? lanes<Real> : count - v * lanes<Real>);
    }

    HWY_INLINE void write(Real* row, size_t count) const {
#pragma unroll
        for (size_t v = 0; v < vectors; ++v)
            store_first(part[v], row + v * lanes<Real>,
                        v + 1 < vectors ? lanes<Real> : count - v * lanes<Real>);
    }
};

template <class Real>
void add_sparse_rows(const SparseRows<Real>& given, const Real* panel, Real* sums) {
    const SparseRows<Real> rows = given;
    constexpr size_t width = sparse_panel_width<Real>;
    constexpr size_t strip = most_accumulators * lanes<Real>;
    for (size_t left = 0; left < width; left += strip) {
        for (size_t i = 0; i < rows.count; ++i) {
            if (rows.starts[i] == rows.starts[i + 1]) continue;
            Strip<Real, most_accumulators> sum;
            sum.read(sums + i * width + left, strip);
            for (size_t k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
                sum.add(rows.values[k], panel + rows.columns[k] * width + left);
            sum.write(sums + i * width + left, strip);
        }
    }
}

template <class Real>
void contract(const Contraction<Real>& given, size_t begin, size_t end, Real* out) {
    const Contraction<Real> c = given;
    for_strips<Real, most_accumulators>(c.rank, [&]<size_t vectors>(size_t left) HWY_ATTR {
        for (size_t b = 0; b < c.before_rows; ++b) {
            for (size_t i = begin; i < end; ++i) {
                const Real* rows = c.partial + (b * c.length + i) * c.after_rows * c.rank + left;
                Strip<Real, vectors> inner;
                for (size_t a = 0; a < c.after_rows; ++a)
                    inner.add(c.after + a * c.rank + left, rows + a * c.rank);
                Strip<Real, vectors> sum;
                if (b > 0) sum.read(out + i * c.rank + left, c.rank - left);
                sum.add(inner, c.before + b * c.rank + left);
                sum.write(out + i * c.rank + left, c.rank - left);
            }
        }
    });
}

template <class Real>
Real model_value(const Real* const* rows, size_t order, size_t rank) {
    auto sum = splat<Real>(0);
    for_vectors<Real>(rank, [&](size_t r, size_t count) HWY_ATTR {
        auto product = load_first(rows[0] + r, count);
        for (size_t mode = 1; mode < order; ++mode)
            product = hn::Mul(product, load_first(rows[mode] + r, count));
        sum = hn::Add(sum, product);
    });
    return sum_of<Real>(sum);
}

// The leaves under one node, each times its row of the last factor.
template <class Real, size_t vectors>
HWY_INLINE Strip<Real, vectors> sum_leaves(const FibreTree<Real>& tree, size_t node, size_t left) {
    const std::uint32_t* children = tree.levels[tree.order - 2].children;
    const std::uint32_t* indices = tree.levels[tree.order - 1].indices;
    const Real* factor = tree.levels[tree.order - 1].factor + left;
    Strip<Real, vectors> sum;
    for (size_t k = children[node], end = children[node + 1]; k < end; ++k)
        sum.add(tree.values[k], factor + indices[k] * tree.factor_stride);
    return sum;
}

template <class Real, size_t vectors>
void sum_subtree(const FibreTree<Real>& tree, size_t level, size_t node, size_t left, Real* out) {
    const FibreLevel<Real>& below = tree.levels[level + 1];
    const std::uint32_t* children = tree.levels[level].children;
    Strip<Real, vectors> sum;
    for (size_t child = children[node]; child < children[node + 1]; ++child) {
        const Real* row = below.factor + below.indices[child] * tree.factor_stride + left;
        if (level + 3 == tree.order) {
            sum.add(sum_leaves<Real, vectors>(tree, child, left), row);
        } else {
            Real deeper[vectors * lanes<Real>] = {};
            sum_subtree<Real, vectors>(tree, level + 1, child, left, deeper);
            sum.add(deeper, row);
        }
    }
    sum.write(out, tree.rank - left);
}

template <class Real>
double fibres(const FibreTree<Real>& given, size_t begin, size_t end, Real* out, Real* /*scratch*/) {
    const FibreTree<Real> tree = given;
    for_strips<Real, most_accumulators>(tree.rank, [&]<size_t vectors>(size_t left) HWY_ATTR {
        for (size_t slice = begin; slice < end; ++slice) {
            Real* row = out + slice * tree.rank + left;
            if (tree.order == 2)
                sum_leaves<Real, vectors>(tree, slice, left).write(row, tree.rank - left);
            else
                sum_subtree<Real, vectors>(tree, 0, slice, left, row);
        }
    });
    return 0;
}

// sums += rowsᵀ times the first `count` columns of a factor. The rows of `sums` are padded to whole vectors.
template <class Real>
void scatter_rows(const SparseRows<Real>& given, const Real* factor, size_t rank, size_t count, Real* sums,
                  size_t stride) {
    const SparseRows<Real> rows = given;
    for_strips<Real, most_accumulators>(count, [&]<size_t vectors>(size_t left) HWY_ATTR {
        for (size_t i = 0; i < rows.count; ++i) {
            Strip<Real, vectors> row;
            row.read(factor + i * rank + left, count - left);
            for (size_t k = rows.starts[i], end = rows.starts[i + 1]; k < end; ++k)
                row.add_to(sums + rows.columns[k] * stride + left, rows.values[k]);
        }
    });
}

// As sum_subtree, with the model's values at the leaves. `path` is the product of the factors' rows from the
// root to this node. It, `sum` and the rest of the scratch memory are rows padded with zeros to `width`.
template <class Real>
double sum_model_subtree(const FibreTree<Real>& tree, size_t level, size_t node, size_t width, Real* path) {
    Real* const sum = path + width;
    Real* const child_path = sum + width;
    const FibreLevel<Real>& below = tree.levels[level + 1];
    const std::uint32_t* children = tree.levels[level].children;
    double squares = 0;
    std::fill_n(sum, width, Real{0});
    for (size_t child = children[node]; child < children[node + 1]; ++child) {
        const Real* row = below.factor + below.indices[child] * tree.factor_stride;
        const bool is_leaf = level + 2 == tree.order;
        auto value = splat<Real>(0);
        for_vectors<Real>(tree.rank, [&](size_t r, size_t count) HWY_ATTR {
            const auto product = hn::Mul(load(path + r), load_first(row + r, count));
            if (is_leaf)
                value = hn::Add(value, product);
            else
                store(product, child_path + r);
        });
        if (is_leaf) {
            value = hn::SumOfLanes(Tag<Real>(), value);
            const double modelled = hn::GetLane(value);
            squares += modelled * modelled;
        } else {
            squares += sum_model_subtree(tree, level + 1, child, width, child_path);
        }
        for_vectors<Real>(tree.rank, [&](size_t r, size_t count) HWY_ATTR {
            const auto weight = is_leaf ? value : load(child_path + width + r);
            store(hn::MulAdd(weight, load_first(row + r, count), load(sum + r)), sum + r);
        });
    }
    return squares;
}

template <class Real>
double fibres_of_model(const FibreTree<Real>& tree, size_t begin, size_t end, Real* out, Real* scratch) {
    const size_t width = (tree.rank + lanes<Real> - 1) / lanes<Real> * lanes<Real>;
    double squares = 0;
    std::fill_n(scratch, width, Real{0});
    for (size_t slice = begin; slice < end; ++slice) {
        std::copy_n(tree.levels[0].factor + slice * tree.factor_stride, tree.rank, scratch);
        squares += sum_model_subtree(tree, 0, slice, width, scratch);
        std::copy_n(scratch + width, tree.rank, out + slice * tree.rank);
    }
    return squares;
}

// Large products with a factor that is stored densely but is mostly zeros, as a budget makes it.
module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {
namespace {

// A nonzero costs about twice what BLAS spends on an entry, and compressing is not free.
constexpr double most_density = 1.0 / 3;

// A tile is compressed by one task. Its depth keeps the panel that it multiplies in the second-level cache.
constexpr size_t tile_rows = 64;
constexpr size_t tile_depth = 512;
// Each band of rows copies the dense operand anew, so bands are tall.
constexpr size_t band_rows = 3072;

// The processor does not see short runs of memory coming if they lie far apart, so they are asked for early.
template <class Real>
void pack_short_runs(View<Real> from, Real* out, size_t out_stride) {
    constexpr size_t step = 16;
    const bool by_rows = from.col_stride == 1;
    const View<Real> runs = by_rows ? from : from.transposed();
    if (runs.cols > kernels::sparse_panel_width<Real>)
        return kernels::table<Real>().pack(kernels::strided(from), out, out_stride);
    for (size_t first = 0; first < runs.rows; first += step) {
        for (size_t i = first + step; i < std::min(runs.rows, first + 2 * step); ++i)
            for (size_t j = 0; j < runs.cols + 64 / sizeof(Real); j += 64 / sizeof(Real))
                __builtin_prefetch(&runs(i, std::min(j, runs.cols - 1)), 0, 2);
        const View<Real> part = runs.row_range(first, std::min(runs.rows, first + step));
        kernels::table<Real>().pack(kernels::strided(by_rows ? part : part.transposed()),
                                    out + first * (by_rows ? out_stride : 1), out_stride);
    }
}

template <class Real>
class CompressedTiles {
public:
    explicit CompressedTiles(View<Real> a)
        : a_(a),
          down_(divide_up(a.rows, tile_rows)),
          deep_(divide_up(a.cols, tile_depth)),
          capacity_(static_cast<size_t>(1.25 * most_density * static_cast<double>(a.rows * a.cols))),
          tile_begins_(down_ * deep_),
          starts_(down_ * deep_ * (tile_rows + 1)),
          columns_(capacity_),
          values_(capacity_),
          packed_(tile_rows * tile_depth),
          tile_columns_(tile_rows * tile_depth + kernels::compress_overrun),
          tile_values_(tile_rows * tile_depth + kernels::compress_overrun) {}

    // Returns false if there are too many nonzeros after all.
    bool compress() {
        parallel_for(down_ * deep_, [&](size_t tile) { fill(tile); });
        return used_ <= capacity_;
    }

    kernels::SparseRows<Real> rows(size_t top, size_t front) const {
        const size_t tile = front / tile_depth * down_ + top / tile_rows;
        return {&starts_[tile * (tile_rows + 1)], columns_.data() + tile_begins_[tile],
                values_.data() + tile_begins_[tile], part(tile).rows};
    }

private:
    View<Real> part(size_t tile) const {
        const size_t top = tile % down_ * tile_rows;
        const size_t front = tile / down_ * tile_depth;
        return a_.row_range(top, std::min(a_.rows, top + tile_rows))
            .col_range(front, std::min(a_.cols, front + tile_depth));
    }

    // Tiles take their room in the order in which they finish, which changes no result.
    void fill(size_t tile) {
        View<Real> source = part(tile);
        if (source.col_stride != 1) {
            pack_short_runs(source, packed_.mine(), tile_depth);
            source = {packed_.mine(), source.rows, source.cols, tile_depth};
        }
        Index* starts = &starts_[tile * (tile_rows + 1)];
        kernels::table<Real>().compress_rows(kernels::strided(source), starts, tile_columns_.mine(),
                                             tile_values_.mine());
        const size_t count = starts[source.rows];
        const size_t begin = tile_begins_[tile] = used_.fetch_add(count);
        if (begin + count > capacity_) return;
        std::copy_n(tile_columns_.mine(), count, columns_.data() + begin);
        std::copy_n(tile_values_.mine(), count, values_.data() + begin);
    }

    View<Real> a_;
    size_t down_;
    size_t deep_;
    size_t capacity_;
    std::atomic<size_t> used_ = 0;
    Workspace<size_t> tile_begins_;
    Workspace<Index> starts_;
    Workspace<Index> columns_;
    Workspace<Real> values_;
    ThreadWorkspace<Real> packed_;
    ThreadWorkspace<Index> tile_columns_;
    ThreadWorkspace<Real> tile_values_;
};

}  // namespace

template <class Real>
double sampled_density(View<Real> a) {
    constexpr size_t samples = 512;
    Random random(a.rows, a.cols);
    size_t nonzeros = 0;
    for (size_t k = 0; k < samples; ++k) {
        const size_t row = random.below(a.rows);
        nonzeros += a(row, random.below(a.cols)) != 0 ? 1 : 0;
    }
    return static_cast<double>(nonzeros) / samples;
}

template <class Real>
bool multiply_if_sparse(Real* out, View<Real> a, View<Real> b, bool symmetric) {
    const double density_a = sampled_density(a);
    const double density_b = symmetric ? density_a : sampled_density(b);
    // If b is the sparser, this computes bᵀ aᵀ and stores its transpose.
    const bool flipped = density_b < density_a;
    const View<Real> sparse = flipped ? b.transposed() : a;
    const View<Real> dense = flipped ? a.transposed() : b;
    if (std::min(density_a, density_b) > most_density) return false;

    CompressedTiles<Real> tiles(sparse);
    if (!tiles.compress()) return false;

    constexpr size_t width = kernels::sparse_panel_width<Real>;
    const size_t across = divide_up(dense.cols, width);
    const size_t down = std::max(divide_up(sparse.rows, band_rows), divide_up(4 * thread_count(), across));
    const size_t height = round_up(divide_up(sparse.rows, down), tile_rows);
    const ThreadWorkspace<Real> panels(tile_depth * width);
    const ThreadWorkspace<Real> bands(height * width);
    const auto& kernel = kernels::table<Real>();
    parallel_for(divide_up(sparse.rows, height) * across, [&](size_t task) {
        const size_t left = task % across * width;
        const size_t right = std::min(dense.cols, left + width);
        const size_t top = task / across * height;
        const size_t bottom =
            std::min({sparse.rows, top + height, symmetric ? round_up(right, tile_rows) : sparse.rows});
        if (bottom <= top) return;
        Real* sums = bands.mine();
        std::fill_n(sums, (bottom - top) * width, Real{0});
        for (size_t front = 0; front < dense.rows; front += tile_depth) {
            const View<Real> panel =
                dense.row_range(front, std::min(dense.rows, front + tile_depth)).col_range(left, right);
            pack_short_runs(panel, panels.mine(), width);
            for (size_t row = top; row < bottom; row += tile_rows)
                kernel.add_sparse_rows(tiles.rows(row, front), panels.mine(), sums + (row - top) * width);
        }
        const View<Real> result{sums, bottom - top, right - left, width};
        kernel.pack(kernels::strided(flipped ? result.transposed() : result),
                    out + (flipped ? left * b.cols + top : top * b.cols + left), b.cols);
    });
    return true;
}

template double sampled_density(View<float>);
template double sampled_density(View<double>);
template bool multiply_if_sparse(float*, View<float>, View<float>, bool);
template bool multiply_if_sparse(double*, View<double>, View<double>, bool);

}  // namespace blockprox

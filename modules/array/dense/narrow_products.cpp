// Products of a large dense matrix and a narrow one, such as the data and a factor.
module;
#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {
namespace {

using kernels::sliver_depth;

// A result that is cut into tasks. A small result of long sums is split along the sums. That changes the
// rounding, so it depends on the shape alone. Splitting rows and columns does not, so it may follow the
// number of threads.
template <class Real>
class Tiling {
public:
    // Bands of rows and layers of the sums come in multiples of the two units.
    Tiling(View<Real> a, size_t cols, size_t across, size_t row_unit, size_t depth_unit)
        : a_(a),
          size_(a.rows * cols),
          across_(across),
          layer_depth_(
              round_up(divide_up(a.cols, a.rows >= 256 || across > 1
                                             ? 1
                                             : std::clamp<size_t>(std::bit_ceil(a.cols / 512), 1, 32)),
                       depth_unit)),
          layers_(divide_up(a.cols, layer_depth_)) {
        constexpr size_t work_worth_sharing = 1 << 17;
        const size_t wanted =
            size_ * a.cols < work_worth_sharing ? 1 : divide_up(thread_count(), layers_ * across);
        height_ = round_up(divide_up(a.rows, round_up(divide_up(a.rows, 512), wanted)), row_unit);
    }

    size_t height() const { return height_; }

    // Calls multiply(part of a, its first column, which of `across`, where its first row's result goes).
    void run(Real* out, const auto& multiply) const {
        const size_t down = divide_up(a_.rows, height_);
        const Workspace<Real> partial_sums(layers_ > 1 ? layers_ * size_ : 0);
        Real* sums = layers_ > 1 ? partial_sums.data() : out;
        parallel_for(layers_ * down * across_, [&](size_t task) {
            const size_t layer = task / (down * across_);
            const size_t top = task / across_ % down * height_;
            const size_t front = layer * layer_depth_;
            multiply(a_.row_range(top, std::min(a_.rows, top + height_))
                         .col_range(front, std::min(a_.cols, front + layer_depth_)),
                     front, task % across_, sums + layer * size_ + top * (size_ / a_.rows));
        });
        if (layers_ == 1) return;
        parallel_tiles(size_, entry_tile / 8, [&](size_t begin, size_t end) {
            kernels::table<Real>().add_layers(sums + begin, layers_, size_, end - begin, out + begin);
        });
    }

private:
    View<Real> a_;
    size_t size_;
    size_t across_;
    size_t layer_depth_;
    size_t layers_;
    size_t height_;
};

}  // namespace

template <class Real>
void multiply_by_panels(Real* out, View<Real> a, View<Real> b) {
    const size_t width = b.cols <= kernels::panel_width ? b.cols : kernels::panel_width / 4 * 3;
    const ThreadWorkspace<Real> panel(kernels::panel_width * kernels::panel_depth);
    Tiling(a, b.cols, divide_up(b.cols, width), 8, 1)
        .run(out, [&](View<Real> part, size_t front, size_t strip, Real* to) {
            const size_t left = strip * width;
            kernels::table<Real>().multiply(
                kernels::strided(part),
                kernels::strided(
                    b.row_range(front, front + part.cols).col_range(left, std::min(b.cols, left + width))),
                to + left, b.cols, panel.mine());
        });
}

template <class Real>
bool multiply_by_slivers(Real* out, View<Real> a, View<Real> b) {
    // Past these limits, copying the slivers and compressing b cost more than the zeros save.
    constexpr double most_density = 0.4;
    if (a.rows < 128 || a.cols < sliver_depth || b.cols < 16 || b.cols > kernels::panel_width) return false;
    if (sampled_density(b) > most_density) return false;

    const auto& kernel = kernels::table<Real>();
    const Tiling tiling(a, b.cols, 1, 16, sliver_depth);
    const size_t count = divide_up(a.cols, sliver_depth);
    const size_t room = b.cols * sliver_depth + kernels::compress_overrun;
    const Workspace<kernels::SparseRows<Real>> blocks(count);
    const Workspace<Index> starts(count * (b.cols + 1));
    const Workspace<Index> columns(count * room);
    const Workspace<Real> values(count * room);
    const ThreadWorkspace<Real> scratch(kernels::sliver_scratch<Real>(tiling.height(), b.cols));

    parallel_tiles(count, rows_per_tile(room), [&](size_t begin, size_t end) {
        for (size_t block = begin; block < end; ++block) {
            const View<Real> part =
                b.row_range(block * sliver_depth, std::min(b.rows, (block + 1) * sliver_depth));
            kernel.pack(kernels::strided(part.transposed()), scratch.mine(), sliver_depth);
            kernel.compress_rows({scratch.mine(), b.cols, part.rows, sliver_depth, 1},
                                 &starts[block * (b.cols + 1)], &columns[block * room],
                                 &values[block * room]);
            blocks[block] = {&starts[block * (b.cols + 1)], &columns[block * room], &values[block * room],
                             b.cols};
        }
    });
    tiling.run(out, [&](View<Real> part, size_t front, size_t /*strip*/, Real* to) {
        kernel.multiply_slivers(kernels::strided(part), &blocks[front / sliver_depth], to, scratch.mine());
    });
    return true;
}

template void multiply_by_panels(float*, View<float>, View<float>);
template void multiply_by_panels(double*, View<double>, View<double>);
template bool multiply_by_slivers(float*, View<float>, View<float>);
template bool multiply_by_slivers(double*, View<double>, View<double>);

}  // namespace blockprox

module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {

bool indices_are_checked = false;

void check_every_index(bool checks) { indices_are_checked = checks; }

void throw_bad_index(size_t i, size_t j, size_t rows, size_t cols) {
    throw std::out_of_range(
        fmt::format("the index ({}, {}) is outside a {}x{} matrix; indices count from 0", i, j, rows, cols));
}

Stamp new_stamp() {
    static std::atomic<Stamp> last{0};
    return ++last;
}

template <class Real>
void assign(Matrix<Real>& out, ViewOf<Real> from) {
    const View<Real> old = out.view();
    if (from.data == old.data && from.rows == old.rows && from.cols == old.cols && from.col_stride == 1)
        return;
    require_apart(old.data, out.size(), from, "assign");
    out.resize(from.rows, from.cols);
    Real* to = out.data();
    const auto pack = kernels::table<Real>().pack;
    if (from.rows >= from.cols) {
        parallel_tiles(from.rows, round_up(rows_per_tile(from.cols), 16), [&](size_t begin, size_t end) {
            pack(kernels::strided(from.row_range(begin, end)), to + begin * from.cols, from.cols);
        });
    } else {
        parallel_tiles(from.cols, round_up(rows_per_tile(from.rows), 16), [&](size_t begin, size_t end) {
            pack(kernels::strided(from.col_range(begin, end)), to + begin, from.cols);
        });
    }
}

template void assign(Matrix<float>&, View<float>);
template void assign(Matrix<double>&, View<double>);

}  // namespace blockprox

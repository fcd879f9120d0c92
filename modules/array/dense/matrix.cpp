module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {

Stamp new_stamp() {
    static std::atomic<Stamp> last{0};
    return ++last;
}

template <class Real>
void assign(Matrix<Real>& out, ViewOf<Real> from) {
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

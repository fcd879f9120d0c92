// Passes over the entries of a matrix.
module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {
namespace {

template <class Real>
void require_same_size(const Matrix<Real>& a, const Matrix<Real>* b) {
    if (b != nullptr && (a.rows() != b->rows() || a.cols() != b->cols()))
        throw std::invalid_argument(
            fmt::format("a {}x{} matrix meets a {}x{} one", a.rows(), a.cols(), b->rows(), b->cols()));
}

}  // namespace

template <class Real>
Census census(std::span<const Real> x) {
    return parallel_sum(x.size(), entry_tile, [&](size_t begin, size_t end) {
        const kernels::Census part = kernels::table<Real>().census(x.data() + begin, end - begin);
        return Census{part.nonzeros, part.least, part.greatest, part.magnitude};
    });
}

template <class Real>
double dot(std::span<const Real> a, std::span<const Real> b) {
    if (a.size() != b.size()) throw std::invalid_argument("a dot product needs operands of one size");
    return parallel_sum(a.size(), entry_tile, [&](size_t begin, size_t end) {
        return kernels::table<Real>().dot(a.data() + begin, b.data() + begin, end - begin);
    });
}

template <class Real>
double squared_distance(const Matrix<Real>& a, const Matrix<Real>& b) {
    require_same_size(a, &b);
    return parallel_sum(a.size(), entry_tile, [&](size_t begin, size_t end) {
        return kernels::table<Real>().squared_distance(a.data() + begin, b.data() + begin, end - begin);
    });
}

template <class Real>
size_t take_step(Matrix<Real>& out, const Matrix<Real>& x, const Step<Real>& step) {
    require_same_size(x, step.previous);
    require_same_size(x, step.gradient);
    out.resize(x.rows(), x.cols());
    Real* to = out.data();
    return parallel_sum(x.size(), entry_tile, [&](size_t begin, size_t end) {
        const auto from = [&](const Matrix<Real>* operand) {
            return operand ? operand->data() + begin : nullptr;
        };
        return kernels::table<Real>().step(
            {from(&x), from(step.previous), from(step.gradient), static_cast<Real>(step.inertia),
             static_cast<Real>(step.rate), static_cast<Real>(step.lower)},
            to + begin, end - begin);
    });
}

template <class Real>
void scale(Matrix<Real>& x, double factor) {
    Real* values = x.data();
    parallel_tiles(x.size(), entry_tile, [&](size_t begin, size_t end) {
        kernels::table<Real>().scale(values + begin, static_cast<Real>(factor), end - begin);
    });
}

template <class Real>
void scale(Matrix<Real>& x, Axis axis, const Real* weights) {
    Real* values = x.data();
    const size_t cols = x.cols();
    const auto& kernel = kernels::table<Real>();
    parallel_tiles(x.rows(), rows_per_tile(cols), [&](size_t begin, size_t end) {
        Real* rows = values + begin * cols;
        if (axis == Axis::columns) return kernel.scale_columns(rows, weights, end - begin, cols, rows);
        for (size_t i = begin; i < end; ++i) kernel.scale(values + i * cols, weights[i], cols);
    });
}

template <class Real>
void multiply_entries(Matrix<Real>& x, const Matrix<Real>& other) {
    require_same_size(x, &other);
    Real* values = x.data();
    parallel_tiles(x.size(), entry_tile, [&](size_t begin, size_t end) {
        kernels::table<Real>().scale_columns(values + begin, other.data() + begin, 1, end - begin,
                                             values + begin);
    });
}

template <class Real>
void squared_norms(const Matrix<Real>& x, Axis axis, double* out) {
    if (axis == Axis::rows) {
        for (size_t i = 0; i < x.rows(); ++i) out[i] = dot(x.row(i), x.row(i));
        return;
    }
    std::fill_n(out, x.cols(), 0.0);
    for (size_t i = 0; i < x.rows(); ++i)
        for (size_t j = 0; j < x.cols(); ++j) out[j] += static_cast<double>(x(i, j)) * x(i, j);
}

template <class Real>
size_t threshold(Matrix<Real>& x, const Threshold& rule) {
    Real* values = x.data();
    const kernels::Threshold<Real> rounded{static_cast<Real>(rule.shrink), static_cast<Real>(rule.lower),
                                           static_cast<Real>(rule.upper), static_cast<Real>(rule.cut)};
    return parallel_sum(x.size(), entry_tile, [&](size_t begin, size_t end) {
        return kernels::table<Real>().threshold(values + begin, end - begin, rounded);
    });
}

#define INSTANTIATE(Real)                                                             \
    template Census census(std::span<const Real>);                                    \
    template double dot(std::span<const Real>, std::span<const Real>);                \
    template double squared_distance(const Matrix<Real>&, const Matrix<Real>&);       \
    template size_t take_step(Matrix<Real>&, const Matrix<Real>&, const Step<Real>&); \
    template void scale(Matrix<Real>&, double);                                       \
    template void scale(Matrix<Real>&, Axis, const Real*);                            \
    template void multiply_entries(Matrix<Real>&, const Matrix<Real>&);               \
    template void squared_norms(const Matrix<Real>&, Axis, double*);                  \
    template size_t threshold(Matrix<Real>&, const Threshold&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

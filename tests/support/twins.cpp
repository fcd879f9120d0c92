module;

#include <blockprox/xtensor.hpp>
#include <xtensor-blas/xlinalg.hpp>

module blockprox.testing;

namespace blockprox::twin {
namespace {

Dense from_expression(const xt::xtensor<double, 2>& values) {
    Dense matrix(values.shape(0), values.shape(1));
    std::copy(values.begin(), values.end(), matrix.data());
    return matrix;
}

}  // namespace

Dense product(const Dense& a, const Dense& b) {
    Dense c(a.rows(), b.cols());
    double* out = c.data();
    for (size_t i = 0; i < a.rows(); ++i)
        for (size_t k = 0; k < a.cols(); ++k)
            for (size_t j = 0; j < b.cols(); ++j) out[i * b.cols() + j] += a(i, k) * b(k, j);
    return c;
}

Dense transpose(const Dense& a) { return from_expression(xt::transpose(as_xtensor(a))); }

Dense combine(double weight_a, const Dense& a, double weight_b, const Dense& b) {
    return from_expression(weight_a * as_xtensor(a) + weight_b * as_xtensor(b));
}

double frobenius_norm(const Dense& a) { return std::sqrt(xt::sum(xt::square(as_xtensor(a)))()); }

double largest_eigenvalue(const Dense& symmetric) {
    const xt::xtensor<double, 2> copy = as_xtensor(symmetric);
    return xt::amax(xt::linalg::eigvalsh(copy))();
}

Dense mttkrp(const Tensor<double>& tensor, const Point<double>& factors, size_t mode) {
    Dense out(factors[mode].rows(), factors[mode].cols());
    for (size_t k = 0; k < tensor.values.size(); ++k) {
        const Shape cell = tensor.cell_of(k);
        for (size_t r = 0; r < out.cols(); ++r) {
            double term = tensor.values[k];
            for (size_t other = 0; other < cell.size(); ++other)
                term *= other == mode ? 1 : factors[other](cell[other], r);
            out(cell[mode], r) += term;
        }
    }
    return out;
}

Tensor<double> reconstruct(const Point<double>& factors) {
    Shape shape;
    for (const Dense& factor : factors) shape.push_back(factor.rows());
    Tensor<double> tensor = Tensor<double>::dense(shape);
    for (size_t k = 0; k < tensor.values.size(); ++k) {
        const Shape cell = tensor.cell_of(k);
        for (size_t r = 0; r < factors[0].cols(); ++r) {
            double term = 1;
            for (size_t mode = 0; mode < cell.size(); ++mode) term *= factors[mode](cell[mode], r);
            tensor.values[k] += term;
        }
    }
    return tensor;
}

Dense keep_largest(Dense x, size_t count) {
    const std::span<double> entries = x.values();
    std::vector<size_t> order(entries.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](size_t k) { return std::pair(-std::abs(entries[k]), k); });
    for (size_t place = count; place < order.size(); ++place) entries[order[place]] = 0;
    return x;
}

double Nmf::objective(const Point<double>& x) const {
    for (const Dense& block : x) {
        const auto nonzeros = std::ranges::count_if(block.values(), [](double entry) { return entry != 0; });
        if (static_cast<size_t>(nonzeros) > share_of(fraction, block.size()) ||
            std::ranges::min(block.values()) < 0)
            return infinity;
    }
    return std::pow(frobenius_norm(combine(1, data, -1, product(x[0], x[1]))), 2) / 2;
}

double Nmf::lipschitz(const Point<double>& x, size_t i) const {
    return frobenius_norm(product(x[1 - i], transpose(x[1 - i])));
}

Dense Nmf::step(Point<double> x, size_t i, const Dense& centre, const Dense& at, double tau) const {
    x[i] = at;
    const Dense moved = combine(1, centre, -1 / tau, gradient(x, i));
    return keep_largest(from_expression(xt::maximum(as_xtensor(moved), 0.0)),
                        share_of(fraction, moved.size()));
}

Dense Nmf::gradient(const Point<double>& x, size_t i) const {
    const Dense residual = combine(1, product(x[0], x[1]), -1, data);
    return i == 0 ? product(residual, transpose(x[1])) : product(transpose(x[0]), residual);
}

Dense Nmf::minimise(Point<double> x, size_t i, const Dense& centre, double rho) const {
    const double tau = lipschitz(x, i) + rho;
    std::vector<double> lengths;
    while (lengths.empty() || (lengths.size() < 20 && lengths.back() > 0.1 * lengths.front())) {
        const Dense next = step(x, i, combine(1 - rho / tau, x[i], rho / tau, centre), x[i], tau);
        lengths.push_back(frobenius_norm(combine(1, next, -1, x[i])));
        x[i] = next;
    }
    return x[i];
}

Dense circulant(const Dense& x, size_t tubes) {
    const size_t rows = x.rows();
    const size_t cols = x.cols() / tubes;
    Dense whole(rows * tubes, cols * tubes);
    for (size_t i = 0; i < whole.rows(); ++i)
        for (size_t j = 0; j < whole.cols(); ++j)
            whole(i, j) = x(i % rows, j % cols * tubes + (i / rows + tubes - j / cols) % tubes);
    return whole;
}

Dense map_singular_values(const Dense& x, size_t tubes, const std::function<double(double)>& map) {
    linalg::Svd<double> parts = linalg::svd(circulant(x, tubes));
    for (double& value : parts.values) value = map(value);
    const Dense whole = parts.product();
    Dense mapped = x;
    for (size_t i = 0; i < x.rows(); ++i)
        for (size_t j = 0; j < x.cols(); ++j) mapped(i, j) = whole(j % tubes * x.rows() + i, j / tubes);
    return mapped;
}

Point<double> Nmf::sweep(Point<double> x, double gamma) const {
    for (size_t i = 0; i < x.size(); ++i) x[i] = step(x, i, x[i], x[i], gamma * lipschitz(x, i));
    return x;
}

}  // namespace blockprox::twin

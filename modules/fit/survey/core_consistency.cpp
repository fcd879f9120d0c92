// How near the best Tucker core for a CP fit's factors is to CP's own, which has ones on its diagonal.
module blockprox.fit;

namespace blockprox {
namespace {

// With a row for each index.
Matrix<double> pseudo_inverse(const Matrix<double>& factor) {
    linalg::Svd<double> parts = linalg::svd(factor);
    const double least =
        1e-15 * static_cast<double>(std::max(factor.rows(), factor.cols())) * parts.values[0];
    for (double& value : parts.values) value = value > least ? 1 / value : 0;
    return parts.product();
}

// Multiplies a tensor by a matrix in each mode. Its entries come in order, so each fibre, slice and so on is
// summed before it meets the matrices of the modes before it.
class CoreSum {
public:
    explicit CoreSum(const Point<double>& factors) : sums_(factors.size()) {
        for (const Matrix<double>& factor : factors) inverses_.push_back(pseudo_inverse(factor));
        for (size_t mode = sums_.size(), size = 1; mode-- > 0;) sums_[mode].resize(size *= factors[0].cols());
    }

    void add(const Shape& cell, double value) {
        if (!last_.empty()) close_from(first_change(cell));
        last_ = cell;
        const std::span<const double> row = std::as_const(inverses_.back()).row(cell.back());
        for (size_t k = 0; k < row.size(); ++k) sums_.back()[k] += value * row[k];
    }

    std::vector<double>& core() {
        if (!last_.empty()) close_from(0);
        last_.clear();
        return sums_[0];
    }

private:
    size_t first_change(const Shape& cell) const {
        size_t mode = 0;
        while (mode < cell.size() && cell[mode] == last_[mode]) ++mode;
        return mode;
    }

    void close_from(size_t changed) {
        for (size_t mode = sums_.size() - 1; mode > changed; --mode) {
            std::vector<double>& inner = sums_[mode];
            double* outer = sums_[mode - 1].data();
            for (const double weight : std::as_const(inverses_[mode - 1]).row(last_[mode - 1]))
                for (const double sum : inner) *outer++ += weight * sum;
            std::ranges::fill(inner, 0);
        }
    }

    Point<double> inverses_;
    // For each mode, over it and those after it, within the present indices of those before it.
    std::vector<std::vector<double>> sums_;
    Shape last_;
};

double model_at(const Point<double>& factors, const Shape& cell) {
    double sum = 0;
    for (size_t k = 0; k < factors[0].cols(); ++k) {
        double product = 1;
        for (size_t mode = 0; mode < cell.size(); ++mode) product *= factors[mode](cell[mode], k);
        sum += product;
    }
    return sum;
}

}  // namespace

// A cell that is not known takes the model's value. Where most are not, the residuals of the others give the
// core's distance from the diagonal.
template <class Real>
std::optional<double> core_consistency(const Data<Real>& data, const Point<double>& factors) {
    constexpr double largest_core = 1e6;
    const size_t rank = factors[0].cols();
    if (std::pow(rank, factors.size()) > largest_core) return std::nullopt;
    CoreSum sum(factors);
    const auto add = [&](const Tensor<Real>& all, double of_value, double of_model) {
        all.for_each_slab([&](const Tensor<Real>& cells, size_t first) {
            Shape cell(cells.order());
            for (size_t k = 0; k < cells.values.size(); ++k) {
                cells.locate(k, cell);
                cell[0] += data.first_slice + first;
                sum.add(cell, (of_value == 0 ? 0 : cells.values[k]) +
                                  (of_model == 0 ? 0 : of_model * model_at(factors, cell)));
            }
        });
    };
    add(data.values, 1, data.only_listed ? -1 : 0);
    add(data.missing, 0, 1);
    add(data.held_out, 1, -1);
    std::vector<double>& core = sum.core();
    data.ranks->add_up(core);
    for (size_t k = 0; !data.only_listed && k < rank; ++k)
        core[rank > 1 ? k * ((core.size() - 1) / (rank - 1)) : 0] -= 1;
    return 100 * (1 - dot<double>(core, core) / static_cast<double>(rank));
}

template std::optional<double> core_consistency(const Data<float>&, const Point<double>&);
template std::optional<double> core_consistency(const Data<double>&, const Point<double>&);

}  // namespace blockprox

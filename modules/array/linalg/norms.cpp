module blockprox.array;

namespace blockprox {
namespace {

// Copies `from` with a largest entry near 1, so that products of such matrices cannot overflow, and returns
// the factor that was taken out: a power of two, or zero.
template <class Real>
double normalize(Matrix<Real>& out, const Matrix<Real>& from) {
    const Census entries = census(from);
    const double largest = std::max(entries.greatest, -entries.least);
    if (!std::isfinite(entries.magnitude)) return entries.magnitude;
    if (largest < std::numeric_limits<Real>::min()) return 0;
    const double factor = std::ldexp(1.0, static_cast<int>(std::floor(std::log2(largest))));
    out = from;
    scale(out, 1 / factor);
    return factor;
}

bool is_ordinary(double factor) { return factor > 0 && std::isfinite(factor); }

}  // namespace

// For a matrix P with eigenvalues λ ≥ 0, tr(P^p)^(1/p) is the p-norm of λ. With p = 2 that is the Frobenius
// norm of the Gram matrix, and as p doubles it falls to the spectral norm from above.
template <class Real>
double GramNorms<Real>::of_power() {
    constexpr int most_squarings = 24;
    constexpr double rounding_margin = 1 + 256 * double{std::numeric_limits<Real>::epsilon()};
    double taken_out = 1;
    double bound = infinity;
    for (int squarings = 0;; ++squarings) {
        const double root = std::ldexp(0.5, -squarings);
        assign(left_, power_.transposed());
        const double tighter = taken_out * std::pow(std::max(0.0, dot(power_, left_)), root);
        if (norm_ == Norm::frobenius) return tighter;
        if (tighter * (1 + tolerance_) >= bound || squarings == most_squarings)
            return tighter * rounding_margin;
        bound = tighter;
        multiply(left_, power_, power_);
        const double factor = normalize(power_, left_);
        if (!is_ordinary(factor)) return bound * rounding_margin;
        taken_out *= std::pow(factor, root);
    }
}

template <class Real>
double GramNorms<Real>::of(const Matrix<Real>& gram) {
    if (norm_ == Norm::frobenius) {
        const double squares = dot(gram, gram);
        if (squares > 1e-200 && squares < 1e200) return std::sqrt(squares);
    }
    const double factor = normalize(power_, gram);
    return is_ordinary(factor) ? factor * of_power() : factor;
}

template <class Real>
double GramNorms<Real>::of_sandwich(const Matrix<Real>& gram, const Matrix<Real>& bread_gram) {
    const double factor = normalize(left_, gram) * normalize(right_, bread_gram);
    if (!is_ordinary(factor)) return factor;
    multiply(power_, left_, right_);
    return factor * of_power();
}

template class GramNorms<float>;
template class GramNorms<double>;

}  // namespace blockprox

// Proximal maps in a diagonal metric and in Bregman distances, as far as a prox's traits give them.
module blockprox.objective;

namespace blockprox {
namespace {

// Zeroes the entries that gain nothing over zero, and all but the `budget` that gain most.
template <class Real>
void keep_best(std::span<Real> entries, std::span<double> gains, size_t budget) {
    for (double& gain : gains) gain = std::max(gain, 0.0);
    keep_largest(gains, std::min(budget, gains.size()));
    for (size_t k = 0; k < entries.size(); ++k)
        if (gains[k] == 0) entries[k] = 0;
}

// The t with t³ squares + t = 1. Newton's method falls to it from above.
double quartic_scale(double squares) {
    double t = std::min(1.0, 1 / std::cbrt(squares));
    for (double before = infinity; t < before;) {
        before = t;
        t = std::min(t, (2 * squares * t * t * t + 1) / (3 * squares * t * t + 1));
    }
    return t;
}

}  // namespace

template <class Real>
bool AnyProx<Real>::apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps) {
    if (steps.rows() != x.rows() || steps.cols() != x.cols())
        throw std::invalid_argument("a metric needs a step for each entry");
    if (prepared_.fixed) apply(x, 0);
    if (!prepared_.entrywise) return prepared_.fixed;
    const EntryPenalty& penalty = *prepared_.entrywise;
    const std::span<Real> entries = x.values();
    const Workspace<double> gains(entries.size());
    for (size_t k = 0; k < entries.size(); ++k) {
        const double from = entries[k];
        const double step = steps.values()[k];
        const double u = std::clamp(std::copysign(std::max(std::abs(from) - step * penalty.l1, 0.0), from),
                                    penalty.lower, penalty.upper);
        gains[k] = u * (2 * from - u) / (2 * step) - penalty.l1 * std::abs(u) - penalty.l0;
        entries[k] = static_cast<Real>(u);
    }
    if (penalty.l0 > 0 || prepared_.budget < entries.size())
        keep_best(entries, {gains.data(), entries.size()}, prepared_.budget);
    return true;
}

template <class Real>
bool AnyProx<Real>::apply_bregman(Matrix<Real>& x, double step, BregmanKernel kernel) {
    if (kernel == BregmanKernel::euclidean || prepared_.fixed ||
        (kernel == BregmanKernel::quartic && prepared_.homogeneous)) {
        apply(x, step);
        if (kernel == BregmanKernel::quartic && !prepared_.fixed) scale(x, quartic_scale(dot(x, x)));
        return true;
    }
    if (kernel == BregmanKernel::quartic || !prepared_.entrywise || !prepared_.nonnegative) return false;
    const EntryPenalty& penalty = *prepared_.entrywise;
    const bool selects = penalty.l0 > 0 || prepared_.budget < x.size();
    if (kernel == BregmanKernel::burg && selects) return false;
    const std::span<Real> entries = x.values();
    const Workspace<double> gains(entries.size());
    for (size_t k = 0; k < entries.size(); ++k) {
        const double dual = entries[k] - step * penalty.l1;
        const double free = kernel == BregmanKernel::shannon ? std::exp(dual)
                            : dual < 0                       ? -1 / dual
                                                             : infinity;
        const double u = std::clamp(free, penalty.lower, penalty.upper);
        gains[k] = (u == free ? u : u * (1 + dual - std::log(u))) - step * penalty.l0;
        entries[k] = static_cast<Real>(u);
    }
    if (selects) keep_best(entries, {gains.data(), entries.size()}, prepared_.budget);
    return true;
}

template class AnyProx<float>;
template class AnyProx<double>;

}  // namespace blockprox

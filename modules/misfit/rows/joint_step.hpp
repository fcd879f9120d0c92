// Newton's step on all components of a row at once. Include it after the module's declaration.
#pragma once

namespace blockprox::losses {
namespace {

// Minimises slopes · d + ½ dᵀ (G + ridge) d, with u + d between the bounds of a pass.
template <class Real>
class JointStep {
public:
    // The side of G is padded, and it has only the part on and above the diagonal. `room` is for 2 rank
    // numbers.
    JointStep(const RowPass<Real>& pass, size_t rank, double* gram, double ridge, double* room)
        : pass_(pass),
          rank_(rank),
          side_(round_up(rank, kernels::gram_group)),
          gram_(gram),
          inverses_(room),
          now_(room + rank) {
        for (size_t j = 0; j < rank; ++j) {
            for (size_t k = 0; k < j; ++k) gram[j * side_ + k] = gram[k * side_ + j];
            const double curvature = gram[j * side_ + j] += ridge;
            inverses_[j] = is_live(curvature) ? 1 / curvature : 0;
        }
    }

    // Leaves in `step` the lowest point along the way that it finds, and returns what the model gains by
    // that.
    double find(const Real* u, const double* slopes, Real* step) {
        constexpr int most_passes = 24;
        constexpr double enough = 1e-4;
        std::copy_n(slopes, rank_, now_);
        std::fill_n(step, rank_, Real{0});
        double total = 0;
        for (int done = 0; done < most_passes; ++done) {
            const double gain = descend(u, step);
            if (total += gain; gain <= enough * total) break;
        }
        double descent = 0, curvature = 0;
        for (size_t k = 0; k < rank_; ++k) {
            descent -= slopes[k] * step[k];
            curvature += (now_[k] - slopes[k]) * step[k];
        }
        if (!(descent > 0)) return 0;
        for (size_t k = 0; descent < curvature && k < rank_; ++k)
            step[k] *= static_cast<Real>(descent / curvature);
        return descent / 2;
    }

private:
    // A component that meets no count has only its cost, and goes to its bound.
    double descend(const Real* u, Real* step) {
        const double lower = std::max(0.0, pass_.lower);
        double gain = 0;
        for (size_t k = pass_.held; k < rank_; ++k) {
            if (u[k] == 0 && pass_.on_support) continue;
            const double wanted = inverses_[k] > 0 ? step[k] - now_[k] * inverses_[k] : -infinity;
            const auto next = static_cast<Real>(std::clamp(wanted, lower - u[k], pass_.upper - u[k]));
            const double change = next - std::exchange(step[k], next);
            if (change == 0) continue;
            gain -= change * now_[k];
            const double* const column = gram_ + k * side_;
            for (size_t j = 0; j < rank_; ++j) now_[j] += change * column[j];
        }
        return gain;
    }

    const RowPass<Real>& pass_;
    size_t rank_, side_;
    const double* gram_;
    double *inverses_, *now_;
};

}  // namespace
}  // namespace blockprox::losses

export module anls.active_set;

import blockprox.core;

using namespace blockprox;

// Minimises ½ uᵀG u - m·u over u ≥ 0 exactly (Lawson and Hanson, 1974), with a Cholesky factor of the part of
// G that is in use.
export class ActiveSet {
public:
    explicit ActiveSet(const Matrix<double>& gram)
        : gram_(gram), size_(gram.rows()), factor_(size_ * size_), target_(size_) {}

    // An entry whose m is minus infinity stays zero.
    void solve(std::span<const double> m, std::span<double> u) {
        std::ranges::fill(u, 0);
        used_.clear();
        is_barred_.assign(size_, false);
        for (size_t round = 0; round < 10 * size_; ++round) {
            const std::optional<size_t> next = steepest(m, u);
            if (!next) return;
            if (take(*next)) descend(m, u);
            // Only rounding leaves it at zero.
            is_barred_[*next] = u[*next] == 0;
        }
    }

private:
    static constexpr double resolution = 1e-13;

    std::optional<size_t> steepest(std::span<const double> m, std::span<const double> u) const {
        std::optional<size_t> best;
        double most = 0;
        for (size_t j = 0; j < size_; ++j) {
            if (u[j] > 0 || is_barred_[j] || !is_live(gram_(j, j))) continue;
            double slope = m[j];
            for (const size_t k : used_) slope -= gram_(j, k) * u[k];
            if (!(slope > resolution * std::abs(m[j])) || slope / std::sqrt(gram_(j, j)) <= most) continue;
            most = slope / std::sqrt(gram_(j, j));
            best = j;
        }
        return best;
    }

    double* row(size_t i) { return &factor_[i * size_]; }

    // False if the component is a mixture of those in use.
    bool take(size_t j) {
        double* const own = row(used_.size());
        for (size_t i = 0; i < used_.size(); ++i)
            own[i] = (gram_(j, used_[i]) - std::inner_product(own, own + i, row(i), 0.0)) / row(i)[i];
        const double rest = gram_(j, j) - std::inner_product(own, own + used_.size(), own, 0.0);
        if (!(rest > resolution * gram_(j, j))) return false;
        own[used_.size()] = std::sqrt(rest);
        used_.push_back(j);
        return true;
    }

    void aim(std::span<const double> m) {
        for (size_t i = 0; i < used_.size(); ++i)
            target_[i] =
                (m[used_[i]] - std::inner_product(row(i), row(i) + i, target_.data(), 0.0)) / row(i)[i];
        for (size_t i = used_.size(); i-- > 0;) {
            target_[i] /= row(i)[i];
            for (size_t k = 0; k < i; ++k) target_[k] -= row(i)[k] * target_[i];
        }
    }

    // Towards the minimiser over the components in use, giving up each that reaches zero on the way.
    void descend(std::span<const double> m, std::span<double> u) {
        for (;;) {
            aim(m);
            double step = 1;
            std::optional<size_t> blocking;
            for (size_t i = 0; i < used_.size(); ++i) {
                const double now = u[used_[i]];
                if (target_[i] > 0 || now > step * (now - target_[i])) continue;
                step = now > 0 ? now / (now - target_[i]) : 0;
                blocking = i;
            }
            for (size_t i = 0; i < used_.size(); ++i)
                u[used_[i]] = !blocking       ? target_[i]
                              : i == blocking ? 0
                                              : u[used_[i]] + step * (target_[i] - u[used_[i]]);
            if (!blocking) return;
            for (const size_t j : std::exchange(used_, {}))
                if (!(u[j] > 0) || !take(j)) u[j] = 0;
        }
    }

    const Matrix<double>& gram_;
    size_t size_;
    std::vector<double> factor_, target_;
    std::vector<size_t> used_;
    std::vector<bool> is_barred_;
};

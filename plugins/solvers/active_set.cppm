export module solvers.active_set;

import blockprox.core;

using namespace blockprox;

// Minimises ½ uᵀG u - m·u over u ≥ 0 exactly (Lawson and Hanson, 1974), with a Cholesky factor of the part of
// G that is in use.
export class ActiveSet {
public:
    explicit ActiveSet(const Matrix<double>& gram)
        : gram_(gram),
          size_(gram.rows()),
          factor_(size_ * size_),
          target_(size_),
          trial_(size_),
          pivots_(size_),
          scales_(size_),
          slopes_(size_),
          is_barred_(size_) {
        for (size_t j = 0; j < size_; ++j) scales_[j] = is_live(gram(j, j)) ? 1 / std::sqrt(gram(j, j)) : 0;
    }

    // An entry whose m is minus infinity stays zero.
    void solve(std::span<const double> m, std::span<double> u) {
        std::ranges::fill(u, 0);
        solve_from(m, u);
    }

    // The same, and sooner if u has about the right nonzeros.
    void solve_from(std::span<const double> m, std::span<double> u) {
        refit(m, u);
        std::ranges::fill(is_barred_, false);
        for (size_t round = 0; round < 10 * size_; ++round) {
            const std::optional<size_t> next = steepest(m, u);
            if (!next) return;
            if (take(*next)) descend(m, u);
            // Only rounding leaves it at zero.
            is_barred_[*next] = u[*next] == 0;
        }
    }

    // The same with at most `budget` nonzeros, as far as single changes go: from the entries of u that are
    // worth most, it adds or exchanges one at a time while that gains. It never raises a feasible u's value.
    void search(std::span<const double> m, std::span<double> u, size_t budget) {
        for (size_t j = 0; j < size_; ++j)
            trial_[j] = u[j] > 0 && is_live(gram_(j, j)) ? u[j] * std::sqrt(gram_(j, j)) : 0;
        keep_largest<double>(trial_, budget);
        for (size_t j = 0; j < size_; ++j) u[j] = trial_[j] > 0 ? u[j] : 0;
        double value = refit(m, u);
        std::ranges::fill(is_barred_, false);
        for (size_t round = 0; round < 2 * budget + 2; ++round) {
            const std::optional<Exchange> best = best_exchange(m, u, budget, -least_gain * value);
            if (!best) return;
            std::ranges::copy(u, trial_.begin());
            if (best->leaving) trial_[*best->leaving] = 0;
            // Its gain took no heed of the signs of the other entries.
            if (const double found = refit(m, trial_, best->entering); found < value) {
                value = found;
                std::ranges::copy(trial_, u.begin());
            } else {
                is_barred_[best->entering] = true;
                value = refit(m, u);
            }
        }
    }

private:
    static constexpr double resolution = 1e-13;
    static constexpr double least_gain = 1e-10;

    struct Exchange {
        size_t entering;
        std::optional<size_t> leaving;
    };

    // The minimiser over the nonzeros of u and one more, and its value.
    double refit(std::span<const double> m, std::span<double> u, std::optional<size_t> entering = {}) {
        // The factor of the last problem holds for as long as this one uses the same components.
        size_t kept = 0, next = 0;
        for (; next < size_; ++next) {
            if (!(u[next] > 0)) continue;
            if (kept == used_.size() || used_[kept] != next) break;
            ++kept;
        }
        used_.resize(kept);
        for (; next < size_; ++next)
            if (u[next] > 0 && !take(next)) u[next] = 0;
        if (entering) take(*entering);
        descend(m, u);
        double value = 0;
        for (const size_t j : used_) value -= m[j] * u[j] / 2;
        return value;
    }

    // By what it gains once the others in use are fitted again. With P the inverse of their part of G, entry
    // i costs uᵢ² / 2Pᵢᵢ to give up, and an entry that is free gains half its squared slope over its
    // curvature.
    std::optional<Exchange> best_exchange(std::span<const double> m, std::span<const double> u, size_t budget,
                                          double most) {
        const bool is_full = used_.size() >= budget;
        for (size_t i = 0; is_full && i < used_.size(); ++i) {
            std::ranges::fill(trial_, 0);
            trial_[used_[i]] = 1;
            aim(trial_);
            pivots_[i] = target_[i];
        }
        std::optional<Exchange> best;
        const auto offer = [&](Exchange exchange, double slope, double curvature, double cost) {
            const bool is_new = curvature > resolution * gram_(exchange.entering, exchange.entering);
            if (const double gain = slope * slope / curvature / 2 - cost;
                slope > 0 && is_new && gain > most) {
                most = gain;
                best = exchange;
            }
        };
        for (size_t j = 0; j < size_; ++j) {
            if (u[j] > 0 || is_barred_[j] || !is_live(gram_(j, j))) continue;
            aim(gram_.row(j));
            double slope = m[j], curvature = gram_(j, j);
            for (size_t i = 0; i < used_.size(); ++i) {
                slope -= gram_(j, used_[i]) * u[used_[i]];
                curvature -= gram_(j, used_[i]) * target_[i];
            }
            if (!is_full) offer({j}, slope, curvature, 0);
            for (size_t i = 0; is_full && i < used_.size(); ++i) {
                const double share = target_[i] / pivots_[i];
                const double entry = u[used_[i]];
                offer({j, used_[i]}, slope + share * entry, curvature + share * target_[i],
                      entry * entry / pivots_[i] / 2);
            }
        }
        return best;
    }

    std::optional<size_t> steepest(std::span<const double> m, std::span<const double> u) {
        std::ranges::copy(m, slopes_.begin());
        for (const size_t k : used_)
            for (size_t j = 0; const double product : gram_.row(k)) slopes_[j++] -= product * u[k];
        std::optional<size_t> best;
        double most = 0;
        for (size_t j = 0; j < size_; ++j) {
            const bool is_free = u[j] == 0 && !is_barred_[j] && slopes_[j] > resolution * std::abs(m[j]);
            if (!is_free || slopes_[j] * scales_[j] <= most) continue;
            most = slopes_[j] * scales_[j];
            best = j;
        }
        return best;
    }

    // Of the Cholesky factor, whose diagonal holds the inverses and whose upper part mirrors the lower.
    double* row(size_t i) { return &factor_[i * size_]; }

    // Solves with the lower part, for the entries of `given` that are in use.
    void forward(std::span<const double> given, double* out) {
        const size_t count = used_.size();
        for (size_t i = 0; i < count; ++i) out[i] = given[used_[i]];
        for (size_t i = 0; i < count; ++i) {
            const double* const column = row(i);
            const double solved = out[i] *= column[i];
#pragma clang loop vectorize(disable) unroll(disable)
            for (size_t k = i + 1; k < count; ++k) out[k] -= column[k] * solved;
        }
    }

    // False if the component is a mixture of those in use.
    bool take(size_t j) {
        const size_t count = used_.size();
        double* const own = row(count);
        forward(gram_.row(j), own);
        const double rest = gram_(j, j) - std::inner_product(own, own + count, own, 0.0);
        if (!(rest > resolution * gram_(j, j))) return false;
        own[count] = 1 / std::sqrt(rest);
        for (size_t i = 0; i < count; ++i) row(i)[count] = own[i];
        used_.push_back(j);
        return true;
    }

    void aim(std::span<const double> m) {
        forward(m, target_.data());
        for (size_t i = used_.size(); i-- > 0;) {
            const double* const own = row(i);
            const double solved = target_[i] *= own[i];
            for (size_t k = 0; k < i; ++k) target_[k] -= own[k] * solved;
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
            // The factor holds up to the first that has gone.
            const auto gone = std::ranges::find_if(used_, [&](size_t j) { return !(u[j] > 0); });
            later_.assign(gone, used_.end());
            used_.erase(gone, used_.end());
            for (const size_t j : later_)
                if (!(u[j] > 0) || !take(j)) u[j] = 0;
        }
    }

    const Matrix<double>& gram_;
    size_t size_;
    std::vector<double> factor_, target_, trial_, pivots_, scales_, slopes_;
    std::vector<size_t> used_, later_;
    std::vector<std::uint8_t> is_barred_;
};

// Calls update(solver, m, u) for each row of a block whose form has one Gram matrix, and keeps what that
// leaves in u. A row has an entry for each component.
export template <class Real>
void update_each_row(Matrix<Real>& block, const QuadraticForm<Real>& form, const auto& update) {
    const Matrix<double> gram = cast<double>(form.left ? *form.left : *form.right);
    const View<Real> linear = form.left ? form.linear.transposed() : form.linear;
    const View<Real> layout = form.left ? block.transposed() : block.view();
    Real* const entries = block.data();
    parallel_tiles(linear.rows, 256, [&](size_t begin, size_t end) {
        ActiveSet solver(gram);
        std::vector<double> m(linear.cols), u(linear.cols);
        for (size_t i = begin; i < end; ++i) {
            const Line<Real> own{entries + i * layout.row_stride, m.size(), layout.col_stride};
            for (size_t k = 0; k < m.size(); ++k) std::tie(m[k], u[k]) = std::pair(linear(i, k), own[k]);
            update(solver, m, u);
            for (size_t k = 0; k < m.size(); ++k) own[k] = static_cast<Real>(u[k]);
        }
    });
}

export template <class Real>
void search_supports(Matrix<Real>& block, const QuadraticForm<Real>& form, size_t budget) {
    update_each_row(block, form, [&](ActiveSet& solver, std::span<double> m, std::span<double> u) {
        solver.search(m, u, budget);
    });
}

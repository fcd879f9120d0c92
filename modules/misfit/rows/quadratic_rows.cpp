// The update of a row from a quadratic model of its loss. Unless that lies above the loss, a step is
// shortened until it gains.
module blockprox.misfit;

namespace blockprox::losses {

template <class Real>
class RowProblems<Real>::Quadratic {
public:
    static constexpr bool needs_whole_rows = true;

    Quadratic(const RowProblems& problems, const Target& target)
        : problems_(problems), target_(target), rank_(problems.rank_), side_(problems.padded_rank_) {}

    size_t scratch_up_to(size_t /*cells*/) const { return round_up(rank_, 16); }
    size_t numbers() const { return exchanged() + 2; }

    void solve(auto& team) const {
        const bool may_overshoot = problems_.rule_.may_overshoot();
        team.each([&](Row<Real>& row) {
            row.numbers[0] = may_overshoot ? problems_.measure_row(row).loss : 0;
            problems_.form_quadratic(row, gradient(row), gram(row));
        });
        team.add_up(exchanged());
        team.each([&](Row<Real>& row) {
            std::copy_n(row.u, rank_, row.scratch);
            if (target_.pass.terms) add_terms(row);
            value_to_beat(row) = row.numbers[0] + penalty(row);
            promised_gain(row) = 0;
            for (size_t pass = 0; pass < target_.pass.passes; ++pass) descend(row);
        });
        if (may_overshoot) shorten_steps(team);
        team.each([&](Row<Real>& row) {
            target_.write(row, rank_);
            if (target_.pass.measures && !may_overshoot) row.measured = problems_.measure_row(row);
        });
    }

private:
    static constexpr int most_halvings = 8;

    size_t exchanged() const { return 1 + rank_ + side_ * side_; }
    double* gradient(const Row<Real>& row) const { return row.numbers + 1; }
    double* gram(const Row<Real>& row) const { return gradient(row) + rank_; }
    // Infinite once it is beaten.
    double& value_to_beat(const Row<Real>& row) const { return row.numbers[exchanged()]; }
    double& promised_gain(const Row<Real>& row) const { return row.numbers[exchanged() + 1]; }

    void add_terms(const Row<Real>& row) const {
        const TermExpansion<Real>& terms = *target_.pass.terms;
        const size_t i = target_.first_row + row.index;
        for (size_t k = 0; k < rank_; ++k) {
            gradient(row)[k] += terms.gradient(i, k);
            gram(row)[k * side_ + k] += terms.diagonal(i, k);
            for (size_t j = 0; j < rank_; ++j) gram(row)[k * side_ + j] += terms.coupling(k, j);
        }
    }

    double penalty(const Row<Real>& row) const {
        double sum = target_.pass.terms ? target_.term_rise(row, rank_) : 0;
        for (size_t k = 0; k < rank_; ++k) {
            const double u = std::abs(row.u[k]);
            sum += u * (target_.pass.l1 + problems_.ridge_of_row(row.index) * u / 2);
            if (u > 0 && target_.prices.data) sum += target_.prices(target_.first_row + row.index, k);
        }
        return sum;
    }

    // Sets each component in turn to its minimiser. One that meets no observed cell becomes zero.
    void descend(Row<Real>& row) const {
        const RowPass<Real>& pass = target_.pass;
        const double ridge = problems_.ridge_of_row(row.index);
        const double lower = problems_.rule_.traits.positive ? std::max(0.0, pass.lower) : pass.lower;
        double* const slopes = gradient(row);
        for (size_t k = pass.held; k < rank_; ++k) {
            const double* const column = gram(row) + k * side_;
            const double u = row.u[k];
            const double curvature = column[k] + ridge;
            const double pull = u == 0 && pass.on_support ? 0 : column[k] * u - slopes[k];
            const double shrunk = pull - std::clamp(pull, -pass.l1, pass.l1);
            auto next =
                static_cast<Real>(std::clamp(is_live(curvature) ? shrunk / curvature : 0, lower, pass.upper));
            const auto worth = [&](double entry) {
                return entry * (pull - curvature * entry / 2) - pass.l1 * std::abs(entry);
            };
            if (target_.is_priced() && !target_.accepts(row, k, worth(next))) next = 0;
            if (next == u) continue;
            if (!target_.is_priced()) promised_gain(row) += std::max(0.0, worth(next) - worth(u));
            row.u[k] = next;
            for (size_t j = 0; j < rank_; ++j) slopes[j] += (next - u) * column[j];
        }
    }

    // Halves each row's step until it gains a share of what it promised, and gives the step up in the end.
    void shorten_steps(auto& team) const {
        const auto is_open = [&](const Row<Real>& row) { return value_to_beat(row) < infinity; };
        team.each([&](Row<Real>& row) {
            value_to_beat(row) = std::min(value_to_beat(row), std::numeric_limits<double>::max());
            // Far below the data, the quadratic promises more than there is to gain.
            promised_gain(row) = std::min(promised_gain(row), std::abs(value_to_beat(row)));
        });
        for (int halvings = 0; halvings <= most_halvings + 1 && team.any(is_open); ++halvings) {
            team.each([&](Row<Real>& row) {
                if (is_open(row)) row.measured = problems_.measure_row(row);
                row.numbers[0] = row.measured.loss;
            });
            team.add_up(1);
            team.each([&](Row<Real>& row) {
                const double due = std::ldexp(promised_gain(row) / 4, -halvings);
                if (halvings > most_halvings || row.numbers[0] + penalty(row) + due <= value_to_beat(row))
                    value_to_beat(row) = infinity;
                for (size_t k = 0; is_open(row) && k < rank_; ++k)
                    row.u[k] = halvings < most_halvings ? (row.u[k] + row.scratch[k]) / 2 : row.scratch[k];
            });
        }
    }

    const RowProblems& problems_;
    const Target& target_;
    size_t rank_;
    size_t side_;
};

template <class Real>
Sums RowProblems<Real>::update_by_quadratics(const Target& target) {
    Quadratic method(*this, target);
    return for_rows(method, target.x);
}

template Sums RowProblems<float>::update_by_quadratics(const Target&);
template Sums RowProblems<double>::update_by_quadratics(const Target&);

}  // namespace blockprox::losses

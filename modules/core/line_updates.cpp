module;

#include <algorithm>

module blockprox.core;

namespace blockprox::losses {
namespace {

// Where the loss has a logarithm, a step leaves at least this much of an entry.
constexpr double least_share_kept = 0.1;

// Moves the best amount between each pair of a row's entries, which keeps their sum. `least` bounds them.
template <class Real>
void move_between_pairs(const RowModels<Real>& models, size_t row, double damping, std::span<double> u,
                        std::span<double> slopes, std::span<const double> least) {
    for (size_t j = 1; j < u.size(); ++j) {
        for (size_t k = 0; k < j; ++k) {
            const double pull = slopes[k] - slopes[j];
            if (pull > 0 ? u[k] <= least[k] : pull == 0 || u[j] <= least[j]) continue;
            const Real *const to = models.products(row, j), *const from = models.products(row, k);
            const double of_to = (1 + damping) * models.curvature(row, j);
            const double of_from = (1 + damping) * models.curvature(row, k);
            const double curvature = of_to + of_from - 2 * to[k];
            const double amount = std::clamp(curvature > 0 ? pull / curvature : pull * infinity,
                                             std::min(0.0, least[j] - u[j]), std::max(0.0, u[k] - least[k]));
            u[j] += amount;
            u[k] -= amount;
            for (size_t other = 0; other < u.size(); ++other)
                slopes[other] += amount * (to[other] - from[other]);
            slopes[j] += amount * (of_to - to[j]);
            slopes[k] -= amount * (of_from - from[k]);
        }
    }
}

// Undoes what rounding has done to each row's sum. A projection would spread that over the zeros, and the
// other blocks would then blow up a dead component to match it.
template <class Real>
void mend_totals(Matrix<Real>& rows, double total) {
    const double rounding = 8 * std::numeric_limits<Real>::epsilon() * total;
    for (size_t i = 0; i < rows.rows(); ++i) {
        const std::span<Real> row = rows.row(i);
        double sum = 0;
        for (Real& entry : row) {
            if (entry <= rounding) entry = 0;
            sum += entry;
        }
        for (Real& entry : row) entry = static_cast<Real>(entry * (total / sum));
    }
}

}  // namespace

template <class Real>
typename LineUpdates<Real>::Tie LineUpdates<Real>::tie_of(const Problem<Real>& problem, size_t i) {
    const ProxTraits& traits = problem.traits(i);
    const Axis components = problem.layout().components_of(i);
    if (problem.basis(i)) return Tie::none;
    if (traits.line_total && traits.lines != components) return Tie::total;
    if (traits.lines == components && traits.takes_lines_in_metric) return Tie::prox;
    const EntryPenalty penalty = traits.entrywise.value_or(EntryPenalty{.l0 = 1});
    const bool only_fixes_the_sign = !problem.has_budget(i) && penalty.l0 == 0 && penalty.l1 == 0 &&
                                     penalty.upper == infinity &&
                                     (penalty.lower == 0 || penalty.lower == -infinity);
    return only_fixes_the_sign && problem.has_terms() && problem.terms()->exact_on(i) ? Tie::term : Tie::none;
}

template <class Real>
bool LineUpdates<Real>::lower(Problem<Real>& problem, Point<Real>& x, size_t i, size_t passes, bool safe) {
    const Tie tie = tie_of(problem, i);
    if (tie == Tie::none) return false;
    // A point ahead may have left the simplex.
    if (tie == Tie::total && !safe) problem.apply_prox(i, x[i], 0);
    const double before = safe ? problem.objective(x) : infinity;
    if (!models_.build(problem, x, i)) return false;
    Terms<Real>* const terms = problem.terms();
    if (terms && terms->depend_on(i)) {
        const TermExpansion<Real>* const near =
            tie == Tie::term ? terms->expansion_without_exact(x, i) : terms->expansion(x, i, x[i]);
        if (near == nullptr) return false;
        models_.add(*near);
    }
    const bool has_logarithm = problem.layout().domain.low == 0;
    if (has_logarithm && tie != Tie::total) stay_inside_domain();
    const std::vector<double> scales =
        tie == Tie::term ? terms->scales_of_exact(x, i) : std::vector<double>();
    const auto minimise = [&](ComponentProblem line) {
        if (tie == Tie::prox) return project(problem, i, line);
        line.scale = scales[line.component];
        line.nonnegative = problem.traits(i).nonnegative;
        terms->exact_on(i)->minimise_component(line);
    };
    const auto write = [&](const Matrix<Real>& seen) {
        assign(x[i], problem.layout().components_of(i) == Axis::rows ? seen.transposed() : seen.view());
    };
    for (const double damping : {0.0, 1.0, 8.0, 64.0, 1e3, 1e5}) {
        u_ = models_.at;
        slopes_ = models_.slopes;
        if (tie == Tie::total) {
            keep_totals(passes, damping, has_logarithm ? least_share_kept : 0);
            mend_totals(u_, problem.traits(i).line_total.value());
        } else {
            by_components(passes, damping, minimise);
        }
        write(u_);
        if (!safe || problem.objective(x) <= before) return true;
    }
    write(models_.at);
    return true;
}

// Raises the curvature of each entry that would else fall too far on its own.
template <class Real>
void LineUpdates<Real>::stay_inside_domain() {
    const RowModels<Real>& models = models_;
    Real* const diagonal = models_.diagonal.data();
    for (size_t row = 0, at = 0; row < models.at.rows(); ++row) {
        for (size_t k = 0; k < models.at.cols(); ++k, ++at) {
            const double room = (1 - least_share_kept) * models.at(row, k);
            const double own = models.curvature(row, k);
            constexpr double most_raised = 4;
            if (room > 0 && models.slopes(row, k) > own * room)
                diagonal[at] +=
                    static_cast<Real>(std::min(models.slopes(row, k) / room - own, most_raised * own));
        }
    }
}

template <class Real>
void LineUpdates<Real>::keep_totals(size_t passes, double damping, double least_share) {
    const size_t rank = u_.cols();
    Real* const entries = u_.data();
    const RowModels<Real>& models = models_;
    parallel_tiles(u_.rows(), rows_per_tile(rank * rank), [&](size_t begin, size_t end) {
        std::vector<double> u(rank), slopes(rank), least(rank);
        for (size_t row = begin; row < end; ++row) {
            std::copy_n(entries + row * rank, rank, u.begin());
            std::ranges::copy(models.slopes.row(row), slopes.begin());
            for (size_t k = 0; k < rank; ++k) least[k] = least_share * u[k];
            for (size_t pass = 0; pass < passes; ++pass)
                move_between_pairs(models, row, damping, u, slopes, least);
            std::ranges::transform(u, entries + row * rank,
                                   [](double entry) { return static_cast<Real>(entry); });
        }
    });
}

template <class Real>
void LineUpdates<Real>::by_components(size_t passes, double damping,
                                      const std::function<void(const ComponentProblem&)>& minimise) {
    const size_t rows = u_.rows();
    const size_t rank = u_.cols();
    Real *const entries = u_.data(), *const slopes = slopes_.data();
    std::vector<double> u(rows), curvatures(rows), pulls(rows);
    for (size_t update = 0; update < passes * rank; ++update) {
        const size_t k = update % rank;
        double largest = 0;
        for (size_t row = 0; row < rows; ++row)
            largest = std::max(largest, curvatures[row] = (1 + damping) * models_.curvature(row, k));
        if (!is_live(static_cast<Real>(largest))) continue;
        for (size_t row = 0; row < rows; ++row) {
            u[row] = entries[row * rank + k];
            curvatures[row] = std::max(curvatures[row], 1e-12 * largest);
            pulls[row] = curvatures[row] * u[row] - slopes[row * rank + k];
        }
        minimise({k, u, curvatures, pulls, 1, true});
        for (size_t row = 0; row < rows; ++row) {
            const Real change =
                static_cast<Real>(u[row]) - std::exchange(entries[row * rank + k], static_cast<Real>(u[row]));
            const Real* const products = models_.products(row, k);
            for (size_t j = 0; j < rank; ++j)
                slopes[row * rank + j] +=
                    change * (j == k ? static_cast<Real>(curvatures[row]) : products[j]);
        }
    }
}

template <class Real>
void LineUpdates<Real>::project(Problem<Real>& problem, size_t i, const ComponentProblem& line) {
    const bool is_row = problem.layout().components_of(i) == Axis::rows;
    for (Matrix<Real>* each : {&line_, &steps_})
        each->resize(is_row ? 1 : line.u.size(), is_row ? line.u.size() : 1);
    const std::span<Real> targets = line_.values(), steps = steps_.values();
    for (size_t row = 0; row < line.u.size(); ++row) {
        targets[row] = static_cast<Real>(line.pulls[row] / line.curvatures[row]);
        steps[row] = static_cast<Real>(1 / line.curvatures[row]);
    }
    problem.prox(i).apply_in_metric(line_, steps_);
    std::ranges::copy(std::as_const(line_).values(), line.u.begin());
}

template class LineUpdates<float>;
template class LineUpdates<double>;

}  // namespace blockprox::losses

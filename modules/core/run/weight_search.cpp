module blockprox.core;

namespace blockprox {

template <class Real>
void WeightSearch<Real>::forget(Problem<Real>& problem) {
    if (problem.has_terms() && problem.restart() == 0) problem.terms()->forget_weights();
}

template <class Real>
WeightSearch<Real>::WeightSearch(Problem<Real>& problem, const Stop& stop, const Trace& so_far)
    : problem_(problem), stop_(stop) {
    forget(problem);
    const losses::Terms<Real>* const all = problem.terms();
    for (size_t t = 0; all && !all->has_been_tuned() && t < all->count(); ++t)
        if (all->is_automatic(t)) terms_.push_back(t);
    if (!terms_.empty() && !so_far.empty()) first_row_ = so_far.size() - 1;
}

template <class Real>
void WeightSearch<Real>::log_stage() const {
    if (!terms_.empty()) problem_.log("tuning_stage", static_cast<double>(stages_in_all_));
}

// Of what was left when the search began.
template <class Real>
bool WeightSearch<Real>::has_used_half_of_a_limit(const Solution<Real>& solution) const {
    const auto is_half_used = [](double first, double now, double limit) { return 2 * now >= first + limit; };
    const TraceRow &first = solution.trace[first_row_], &now = solution.trace.back();
    const std::span<const double> passes = *solution.columns.find("passes");
    const bool has_used =
        is_half_used(static_cast<double>(first.iteration), static_cast<double>(now.iteration),
                     static_cast<double>(stop_.iterations.value_or(no_budget))) ||
        is_half_used(first.seconds, now.seconds, stop_.seconds.value_or(infinity)) ||
        is_half_used(passes[first_row_], passes.back(), stop_.passes.value_or(infinity));
    // The processes' clocks differ.
    return problem_.data().ranks->total(has_used ? 1 : 0) > 0;
}

// All later stages are judged against the first, the plain fit, so that one runs to its end if the limits
// leave room. The slower it was, the more patience the others get, since one that ends early makes its weight
// look dearer than it is.
template <class Real>
bool WeightSearch<Real>::has_come_to_rest(const Solution<Real>& solution) const {
    constexpr size_t stages_to_match_the_plain_fit = 12;
    const size_t patience = plain_rows_ / stages_to_match_the_plain_fit;
    const size_t window = std::max<size_t>(5, patience / 2);
    const size_t longest_later_stage = std::max<size_t>(100, patience);
    const bool is_plain = stages_in_all_ == 0;
    const double least_fall = is_plain ? 1e-6 : 1e-3;
    const Trace& trace = solution.trace;
    const size_t rows = trace.size() - first_row_;
    if (rows <= window) return false;
    const double now = trace.back().objective;
    if (trace[trace.size() - 1 - window].objective - now <= least_fall * std::abs(now)) return true;
    return is_plain ? has_used_half_of_a_limit(solution) : rows > longest_later_stage;
}

template <class Real>
losses::Tuning WeightSearch<Real>::tune(Point<Real>& x) {
    losses::Terms<Real>& all = *problem_.terms();
    const size_t block = all.block_of(terms_[turn_]);
    const double loss = problem_.block(x, x.size() - 1).without_terms().value(x.back());
    if (stage_ == 0) {
        plain_loss_ = loss;
        plain_ = x;
    }
    double entries = 0;
    for (const Matrix<Real>& each : x) entries += static_cast<double>(each.size());
    const double cells = problem_.data().observed_cells;
    losses::AtRest<Real> rest{stage_++, loss, plain_loss_, 2 * loss / std::max(cells - entries, cells / 10)};
    losses::RowModels<Real> models;
    if (all.plugin(terms_[turn_]).minimises_components() && models.build(problem_, x, block)) {
        rest.slopes = rest.curvatures = models.slopes;
        for (size_t row = 0; row < models.at.rows(); ++row)
            for (size_t k = 0; k < models.at.cols(); ++k)
                rest.curvatures(row, k) = static_cast<Real>(models.curvature(row, k));
    }
    return all.tune(terms_[turn_], x, std::move(rest));
}

// A term that has settled is asked once more whenever the run would end, since the loss may have crept up.
template <class Real>
bool WeightSearch<Real>::goes_on(Solution<Real>& solution, const std::optional<Verdict>& verdict) {
    if (turn_ == terms_.size()) return false;
    if (verdict ? verdict->status != Status::converged : is_settled_ || !has_come_to_rest(solution))
        return false;
    losses::Tuning outcome = tune(solution.x);
    for (; outcome == losses::Tuning::settled && turn_ + 1 < terms_.size(); outcome = tune(solution.x)) {
        ++turn_;
        stage_ = 0;
    }
    is_settled_ = outcome == losses::Tuning::settled;
    if (is_settled_) return false;
    if (outcome == losses::Tuning::given_up) {
        solution.x = plain_;
        ++turn_;
        stage_ = 0;
    }
    if (stages_in_all_++ == 0) plain_rows_ = solution.trace.size() - first_row_;
    first_row_ = solution.trace.size();
    return true;
}

template class WeightSearch<float>;
template class WeightSearch<double>;

}  // namespace blockprox

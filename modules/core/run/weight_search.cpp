module blockprox.core;

namespace blockprox {

template <class Real>
void WeightSearch<Real>::forget(Problem<Real>& problem) {
    if (problem.has_terms() && problem.restart() == 0) problem.terms()->forget_weights();
}

template <class Real>
WeightSearch<Real>::WeightSearch(Problem<Real>& problem) : problem_(problem) {
    forget(problem);
    const losses::Terms<Real>* const all = problem.terms();
    for (size_t t = 0; all && !all->has_been_tuned() && t < all->count(); ++t)
        if (all->is_automatic(t)) terms_.push_back(t);
}

template <class Real>
void WeightSearch<Real>::log_stage() const {
    if (!terms_.empty()) problem_.log("tuning_stage", static_cast<double>(stages_in_all_));
}

template <class Real>
bool WeightSearch<Real>::has_come_to_rest(const Trace& trace) const {
    constexpr size_t window = 5;
    constexpr size_t longest = 100;
    constexpr double least_fall = 1e-3;
    const size_t rows = trace.size() - first_row_;
    if (rows <= window) return false;
    const double now = trace.back().objective;
    return rows > longest || trace[trace.size() - 1 - window].objective - now <= least_fall * std::abs(now);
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
    if (verdict ? verdict->status != Status::converged : is_settled_ || !has_come_to_rest(solution.trace))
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
    ++stages_in_all_;
    first_row_ = solution.trace.size();
    return true;
}

template class WeightSearch<float>;
template class WeightSearch<double>;

}  // namespace blockprox

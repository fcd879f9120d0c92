module blockprox.fit;

namespace blockprox {
namespace {

template <class Real>
bool is_better(const Solution<Real>& a, const Solution<Real>& b) {
    return has_factors(a) && (!has_factors(b) || a.trace.back().objective < b.trace.back().objective);
}

}  // namespace

template <class Real>
Search<Real>::Search(const Data<Real>& data, const Catalog& plugins, const Recipe& recipe, std::uint64_t seed)
    : recipe_(recipe), seed_(seed), problem_(data, plugins, recipe.model, recipe.proxes) {
    problem_.load();
}

template <class Real>
Solution<Real>& Search<Real>::run(const Observer<Real>& on_row, const Observer<Real>& on_interrupt) {
    const Ranks& ranks = *problem_.data().ranks;
    std::optional<Solution<Real>>& best = state.best;
    Value metrics;
    for (; state.restart < recipe_.restarts; ++state.restart) {
        Stop stop = recipe_.stop;
        if (stop.seconds)
            stop.seconds = std::max(0.0, *stop.seconds - state.earlier_seconds) /
                           static_cast<double>(recipe_.restarts - state.restart);
        Solution<Real> solution = attempt(stop, on_row);
        const Verdict verdict = solution;
        // Other ranks may be waiting for this one, and only an end to them all can free them.
        if (verdict.status == Status::failed && ranks.count() > 1) throw std::runtime_error(verdict.message);
        if (verdict.status == Status::interrupted && on_interrupt) on_interrupt(solution);
        if (!solution.trace.empty()) state.earlier_seconds += ranks.gather(solution.trace.back().seconds)[0];
        if (!best || is_better(solution, *best)) {
            // What the model adapted to this solution is gone once the next begins.
            if (has_factors(solution)) metrics = problem_.metrics(solution.x);
            best = std::move(solution);
        }
        if (verdict.status == Status::interrupted) static_cast<Verdict&>(*best) = verdict;
        if (verdict.status == Status::interrupted || verdict.status == Status::target_reached) break;
    }
    if (!has_factors(best.value())) return *best;
    if (!metrics.exists()) {
        problem_.adapt_model({});
        problem_.adapt_model(best->x);
        metrics = problem_.metrics(best->x);
    }
    figures.merge(metrics);
    conclude(best->x);
    return *best;
}

template <class Real>
Solution<Real> Search<Real>::attempt(const Stop& stop, const Observer<Real>& on_row) {
    // The first try is the run that the seed gives without restarts.
    const std::uint64_t seed = state.restart == 0 ? seed_ : Random(seed_, state.restart).bits();
    if (!state.resumed && recipe_.given_start.empty())
        return solve(problem_, recipe_.start, recipe_.solver, stop, seed, on_row);
    Solution<Real> solution = std::exchange(state.resumed, std::nullopt).value_or(Solution<Real>());
    for (size_t i = solution.x.size(); i < recipe_.given_start.size(); ++i)
        solution.x.push_back(cast<Real>(recipe_.given_start[i]));
    iterate(problem_, *make_solver(problem_, recipe_.solver), stop, seed, solution, 0, on_row);
    return solution;
}

template <class Real>
void Search<Real>::conclude(Point<Real>& x) {
    bool is_scale_free = layout().reconstructs;
    for (size_t i = 0; i < x.size(); ++i) is_scale_free &= problem_.traits(i).scale_invariant;
    if (recipe_.balance_components && is_scale_free) balance_components(layout(), x);
    if (recipe_.sort_components) sort_components(layout(), x);
    if (layout().bonds.size() != 1) return;
    std::vector<double> weights(layout().width(layout().bonds[0]));
    component_weights(layout().bonds[0], x, weights);
    figures.at("live_components") = weights.size() - std::ranges::count(weights, 0);
}

template class Search<float>;
template class Search<double>;

}  // namespace blockprox

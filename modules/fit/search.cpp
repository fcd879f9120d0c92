module blockprox.fit;

namespace blockprox {
namespace {

template <class Real>
bool is_better(const Solution<Real>& a, const Solution<Real>& b) {
    return has_factors(a) && (!has_factors(b) || a.trace.back().objective < b.trace.back().objective);
}

// Gives the components a norm of 1 in all other blocks. A scale-free term on this one is then the plain term.
template <class Real>
void gather_scale(const Bond& bond, size_t keeper, Point<Real>& x) {
    const Bond::End kept = *std::ranges::find(bond.ends, keeper, &Bond::End::block);
    std::vector<double> squares(BlockShape{x[keeper].rows(), x[keeper].cols()}.along(kept.axis));
    std::vector<Real> norms(squares.size()), inverses(squares.size());
    for (const auto [block, axis] : bond.ends) {
        if (block == keeper) continue;
        squared_norms(x[block], axis, squares.data());
        for (size_t k = 0; k < norms.size(); ++k) {
            norms[k] = static_cast<Real>(std::sqrt(squares[k]));
            inverses[k] = norms[k] > 0 ? 1 / norms[k] : 1;
        }
        scale(x[block], axis, inverses.data());
        scale(x[keeper], kept.axis, norms.data());
    }
}

// That of the components which a report lists. One block may be the factor of several modes.
Bond bond_of_components(const Layout& layout) {
    Bond bond;
    for (const std::vector<Bond::End>& layers : layout.mode_factors)
        if (std::ranges::count(bond.ends, layers.back().block, &Bond::End::block) == 0)
            bond.ends.push_back(layers.back());
    return bond;
}

// J may be a small difference of terms as large as the data's squares.
template <class Real>
double rounding_of(const Problem<Real>& problem, double objective) {
    return 64 * std::numeric_limits<Real>::epsilon() *
           (std::abs(objective) + (problem.layout().has_relative_error() ? problem.data().squared_norm : 0));
}

}  // namespace

template <class Real>
Search<Real>::Search(const Data<Real>& data, const Catalog& plugins, const Recipe& recipe, std::uint64_t seed)
    : plugins_(plugins), recipe_(recipe), seed_(seed), data_(data.borrowed()) {
    data_.splits_first_factor = data.ranks->count() > 1 && recipe.terms.empty();
    layout_ = problem_.emplace(data_, plugins, recipe.model, recipe.proxes, recipe.terms).layout();
    if (data_.splits_first_factor && !can_split()) {
        data_.splits_first_factor = false;
        layout_ = problem_.emplace(data_, plugins, recipe.model, recipe.proxes).layout();
    }
    if (recipe.given_start.empty()) make_start(*problem_, recipe.start);
    make_solver(*problem_, recipe.solver);
    share_ = problem_->share(0);
    problem_->load();
}

template <class Real>
bool Search<Real>::can_split() const {
    const ProxTraits& traits = problem_->traits(0);
    // The processes meet a budget by the entries' sizes, which a bound may have made equal.
    const bool acts_on_rows = (traits.entrywise && (traits.homogeneous || !problem_->has_budget(0))) ||
                              (traits.lines == Axis::rows && traits.line_budget != no_budget);
    const Catalog& plugins = problem_->catalog();
    return std::ranges::min(data_.ranks->gather(static_cast<double>(data_.slab_shape()[0]))) > 0 &&
           layout_.takes_shares && acts_on_rows && !recipe_.stop.stationarity &&
           !recipe_.stop.logs_stationarity &&
           plugins.make<AnySolver, Real>(Kind::solver, recipe_.solver)->takes_shares() &&
           (!recipe_.given_start.empty() ||
            plugins.make<AnyStart, Real>(Kind::start, recipe_.start)->takes_shares());
}

template <class Real>
void Search<Real>::keep_own_rows(Point<Real>& x) const {
    if (!data_.splits_first_factor || x.empty()) return;
    const Matrix<Real> whole = std::exchange(x[0], {});
    assign(x[0], whole.view().row_range(share_.first_row, share_.first_row + layout_.blocks[0].rows));
}

template <class Real>
Solution<Real>& Search<Real>::run(const Observer<Real>& on_row, const Observer<Real>& on_interrupt) {
    const Ranks& ranks = *problem_->data().ranks;
    std::optional<Solution<Real>>& best = state.best;
    if (best) keep_own_rows(best->x);
    Value metrics;
    std::optional<size_t> best_restart;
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
        if (recipe_.restarts > 1 && is_finished(verdict.status))
            restarts_.add(state.restart, ModeFactors<Real>(layout_.mode_factors, solution.x), share_,
                          recipe_.examination ? recipe_.examination->samples : std::nullopt);
        // A best that comes from a checkpoint has the J of the weights that were tuned then.
        if (best && !best_restart && has_factors(*best) && problem_->has_terms() &&
            problem_->terms()->has_been_tuned())
            best->trace.back().objective = problem_->objective(best->x);
        if (!best || is_better(solution, *best)) {
            best_restart = state.restart;
            // What the model adapted to this solution is gone once the next begins.
            if (has_factors(solution)) metrics = problem_->metrics(solution.x);
            best = std::move(solution);
        }
        if (verdict.status == Status::interrupted) static_cast<Verdict&>(*best) = verdict;
        if (verdict.status == Status::interrupted || verdict.status == Status::target_reached) break;
    }
    if (!has_factors(best.value())) return *best;
    if (!metrics.exists()) {
        problem_->adapt_model({});
        problem_->adapt_model(best->x);
        metrics = problem_->metrics(best->x);
    }
    figures.merge(metrics);
    conclude(best->x, best_restart);
    if (data_.splits_first_factor) make_whole(best->x[0]);
    if (recipe_.examination && recipe_.examination->judges_tensor && is_finished(best->status))
        judge_tensor(best->x);
    return *best;
}

template <class Real>
void Search<Real>::make_whole(Matrix<Real>& first) const {
    Matrix<Real> whole(share_.whole.rows, share_.whole.cols);
    share_.stream<Real>(first, [next = whole.data()](std::span<const Real> rows) mutable {
        next = std::ranges::copy(rows, next).out;
    });
    first = std::move(whole);
}

template <class Real>
Solution<Real> Search<Real>::attempt(const Stop& stop, const Observer<Real>& on_row) {
    // The first try is the run that the seed gives without restarts.
    const std::uint64_t seed = state.restart == 0 ? seed_ : Random(seed_, state.restart).bits();
    problem_->begin_restart(state.restart);
    if (!state.resumed && recipe_.given_start.empty())
        return solve(*problem_, recipe_.start, recipe_.solver, stop, seed, on_row);
    Solution<Real> solution = std::exchange(state.resumed, std::nullopt).value_or(Solution<Real>());
    for (size_t i = solution.x.size(); i < recipe_.given_start.size(); ++i)
        solution.x.push_back(cast<Real>(recipe_.given_start[i]));
    keep_own_rows(solution.x);
    iterate(*problem_, *make_solver(*problem_, recipe_.solver), stop, seed, solution, 0, on_row);
    return solution;
}

template <class Real>
void Search<Real>::conclude(Point<Real>& x, std::optional<size_t> restart) {
    // The last sweep has left the products of the last mode, and arranging will leave those of another.
    const bool is_the_last = restart == state.restart - 1;
    std::vector<std::vector<double>> by_index(data_.shape.size());
    if (recipe_.examination && is_the_last && !by_index.empty())
        by_index.back() = problem_->loss_by_index(x, by_index.size() - 1);
    if (problem_->has_terms() && problem_->terms()->has_been_tuned()) sort_with_tuned_weights(x);
    arrange_components(x);
    figures.merge(restarts_.figures(ModeFactors<Real>(layout_.mode_factors, x), restart, share_));
    figures.at("mode_factors") = table_of(layout_.mode_factors);
    if (!recipe_.examination) return problem_.reset();

    // What the model adapted last may belong to another restart.
    if (!is_the_last) {
        problem_->adapt_model({});
        problem_->adapt_model(x);
    }
    if (const double penalty = problem_->penalty(x); penalty != 0) figures.at("cost_of_penalties") = penalty;
    Judge judge = Judge::of(*problem_, x, figures);
    for (size_t mode = 0; mode < by_index.size(); ++mode)
        if (by_index[mode].empty()) by_index[mode] = problem_->loss_by_index(x, mode);
    judge.by_index = std::move(by_index);
    const std::vector<double> prices = prices_of(*problem_, x);
    const Value mixable = find_mixable(*problem_, x);
    problem_.reset();
    const std::optional<Value> found = examine(data_, judge, ModeFactors<Real>(layout_.mode_factors, x), x,
                                               recipe_.examination->image_shape);
    if (!found) figures.at("mode_factors") = Value::List();
    findings = found.value_or(Value::table());
    findings.at("prices") = Value::list_of(prices);
    if (mixable.exists()) findings.at("mixable") = mixable;
    if (recipe_.examination->known.exists()) findings.merge(recipe_.examination->known);
}

// Gives the new components the mean sum of the known ones, so that their coefficients have the same unit.
template <class Real>
void Search<Real>::match_scale_of_basis(Point<Real>& x) const {
    const std::vector<Bond::End>& ends = layout().bonds[0].ends;
    const Bond::End own = ends[data_.basis->mode];
    const Bond::End other = ends[data_.basis->mode == 0 ? 1 : 0];
    if (layout().has_ridge || !problem_->terms_are_scale_free() ||
        !problem_->free_traits(own.block).scale_invariant || !problem_->traits(other.block).scale_invariant)
        return;
    const Matrix<double>& known = data_.basis->values;
    std::vector<Real> factors(layout().width(layout().bonds[0]), 1), inverses = factors;
    const double mean = census(known).magnitude / static_cast<double>(known.cols());
    const std::vector<double> sums =
        component_sums(own.axis == Axis::rows ? x[own.block].transposed() : x[own.block].view());
    for (size_t k = known.cols(); k < factors.size(); ++k) {
        if (sums[k] > 0) factors[k] = static_cast<Real>(mean / sums[k]);
        inverses[k] = 1 / factors[k];
    }
    scale(x[own.block], own.axis, factors.data());
    scale(x[other.block], other.axis, inverses.data());
}

template <class Real>
void Search<Real>::balance(Point<Real>& x) const {
    bool is_scale_free = layout().reconstructs && !layout().has_ridge && problem_->terms_are_scale_free();
    for (size_t i = 0; i < x.size(); ++i) is_scale_free &= problem_->traits(i).scale_invariant;
    if (is_scale_free) balance_components(layout(), x, *share_.ranks);
    for (size_t t = 0; is_scale_free && t < recipe_.terms.size(); ++t) {
        if (!problem_->terms()->plugin(t).scale_free) continue;
        gather_scale(layout().bonds[0], recipe_.terms[t].block, x);
        break;
    }
    if (data_.basis) match_scale_of_basis(x);
}

// Of the model's sum; none if it is no sum of components.
template <class Real>
std::vector<double> Search<Real>::shares_of(const Point<Real>& x) const {
    const ModeFactors<Real> factors(layout().mode_factors, x);
    if (factors.views().empty()) return {};
    std::vector<double> shares(factors.views()[0].cols, 1);
    for (size_t mode = 0; mode < factors.views().size(); ++mode) {
        std::vector<double> sums = component_sums(factors.views()[mode]);
        if (mode == 0) share_.ranks->add_up(sums);
        for (size_t k = 0; k < shares.size(); ++k) shares[k] *= sums.at(k);
    }
    return shares;
}

// Those that a report lists go by their shares, and any others by their norms.
template <class Real>
void Search<Real>::sort(Point<Real>& x) const {
    const size_t known = data_.basis ? data_.basis->values.cols() : 0;
    sort_components(layout(), x, *share_.ranks, known);
    if (const std::vector<double> shares = shares_of(x); !shares.empty())
        sort_components(bond_of_components(layout()), x, shares, known);
}

// A weight that was tuned for a component moves with it.
template <class Real>
void Search<Real>::sort_with_tuned_weights(Point<Real>& x) {
    const std::vector<double> shares = shares_of(x);
    const auto has_a_list = [](const Value& term) { return term["weight"].as_list().size() > 1; };
    if (!recipe_.sort_components || !layout().has_one_bond() || shares.empty() ||
        std::ranges::none_of(problem_->terms()->tuned(), has_a_list))
        return;
    const size_t known = data_.basis ? data_.basis->values.cols() : 0;
    Shape order(shares.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(std::span(order).subspan(known), std::greater(),
                             [&](size_t k) { return shares[k]; });
    const double before = problem_->objective(x);
    Point<Real> sorted = x;
    sort_components(layout().bonds[0], sorted, shares, known);
    problem_->terms()->reorder_weights(order);
    if (std::abs(problem_->objective(sorted) - before) <= rounding_of(*problem_, before)) {
        x = std::move(sorted);
        figures.at("tuned_terms") = problem_->terms()->tuned();
        return;
    }
    Shape back(order.size());
    for (size_t k = 0; k < order.size(); ++k) back[order[k]] = k;
    problem_->terms()->reorder_weights(back);
}

// A model may depend on the scale or the order of its components, and what is saved must have the J that is
// reported. So each change is tried on a copy.
template <class Real>
void Search<Real>::arrange_components(Point<Real>& x) {
    const auto keeps_objective = [&](bool balances, bool sorts) {
        Point<Real> arranged = x;
        if (balances) balance(arranged);
        if (sorts) sort(arranged);
        const double before = problem_->objective(x);
        if (!(std::abs(problem_->objective(arranged) - before) <= rounding_of(*problem_, before)))
            return false;
        x = std::move(arranged);
        return true;
    };
    const bool balances = recipe_.balance_components;
    const bool sorts = recipe_.sort_components;
    if ((balances || sorts) && !keeps_objective(balances, sorts)) {
        const bool is_sorted = balances && sorts && keeps_objective(false, true);
        warn(fmt::format("the components were not {}, since that would change J",
                         !balances             ? "sorted"
                         : is_sorted || !sorts ? "balanced"
                                               : "balanced or sorted"));
    }
    if (layout().bonds.size() != 1) return;
    std::vector<double> weights(layout().width(layout().bonds[0]));
    component_weights(layout().bonds[0], x, weights, *share_.ranks);
    figures.at("live_components") = weights.size() - std::ranges::count(weights, 0);
}

template class Search<float>;
template class Search<double>;

}  // namespace blockprox

module blockprox.fit;

namespace blockprox {
namespace {

void add_notes(Fit& found, const Names& notes) {
    found.notes.insert(found.notes.end(), notes.begin(), notes.end());
}

}  // namespace

void solve_for(Fit& found, const PreparedData& prepared, std::uint64_t seed, const FitCallback& callback,
               const Catalog& plugins) {
    FitProgress progress;
    bool is_cancelled = false;
    const ScopedCancellation cancellation(
        [&] { return is_cancelled = is_cancelled || (callback && !callback(progress)); });
    prepared.with_data([&]<class Real>(const Data<Real>& data) {
        found.has_weights = data.has_weights;
        Search<Real> search(data, plugins, found.recipe, seed);
        Solution<Real>& best = search.run(
            [&](const Solution<Real>& so_far) { progress = {search.state.restart, so_far.trace.back()}; });
        static_cast<Verdict&>(found) = best;
        found.trace = std::move(best.trace);
        found.columns = std::move(best.columns);
        found.figures = search.figures;
        found.figures.merge(best.figures);
        found.findings = search.findings;
        found.seconds = search.state.earlier_seconds;
        if (!has_factors(best)) return;
        const Value scores = prepared.truth.scores(search.layout(), prepared.shape, best.x);
        found.figures.merge(scores);
        if (scores.keys().empty() && !prepared.truth.checksum().empty())
            found.notes.emplace_back(Input::Truth::no_scores);
        for (Matrix<Real>& block : best.x) found.factors.push_back(cast<double>(std::exchange(block, {})));
    });
    found.shape = prepared.shape;
    found.names = prepared.names;
    found.component_names = prepared.component_names;
}

const Registry& default_plugins() { return static_cast<const Registry&>(Catalog::usual()); }

Fit unsolved_fit(const PreparedData& prepared, const FitOptions& options, Recipe recipe, Names notes,
                 const Catalog& plugins) {
    Fit found;
    found.status = Status::interrupted;
    found.notes = std::move(notes);
    found.data = options.data;
    found.precision = options.precision;
    found.recipe = std::move(recipe);
    prepared.with_data([&](const auto& data) {
        if (prepared.negatives > 0 && found.recipe.checked_problem(data, plugins).is_nonnegative())
            add_notes(found, remarks_on_negatives(prepared.negatives, data.name));
    });
    add_notes(found, found.recipe.notes);
    add_notes(found, remarks_on(options, prepared, false, plugins));
    found.hints = hints_for(options, prepared, plugins);
    return found;
}

Fit fit(Input input, const FitOptions& options, const FitCallback& callback, const Catalog& plugins) {
    check_members(options, "fit");
    const ScopedThreadCount threads(options.threads);
    Names notes;
    const PreparedData prepared(std::move(input), options.preparation(plugins), options.precision, notes);
    Fit found = unsolved_fit(prepared, options, recipe_for(options, prepared, plugins), notes, plugins);
    solve_for(found, prepared, options.seed, callback, plugins);
    return found;
}

Fit transform(const Fit& fitted, Input input, const TransformOptions& options, const FitCallback& callback,
              const Catalog& plugins) {
    const ScopedThreadCount threads(options.threads);
    Fit found;
    TransformPlan plan(fitted, input, options, plugins, found.notes);
    found.data = plan.data;
    found.precision = fitted.precision;
    found.recipe = std::move(plan.recipe);
    found.new_block = plan.block;
    const std::string name = input.name;
    PreparedData prepared(std::move(input), plan.data, fitted.precision, found.notes);
    add_notes(found, remarks_on_negatives(prepared.negatives, name));
    prepared.component_names = fitted.component_names;
    if (options.independent && prepared.with_data([](const auto& data) { return data.squared_norm == 0; })) {
        static_cast<Verdict&>(found) = {Status::stopped, "the data is all zeros"};
        found.factors = found.recipe.given_start;
        found.shape = prepared.shape;
    } else {
        solve_for(found, prepared, 0, callback, plugins);
    }
    found.recipe.given_start.clear();
    return found;
}

}  // namespace blockprox

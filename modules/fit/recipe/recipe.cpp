// From the options of a fit to its plugins and rules.
module blockprox.fit;

namespace blockprox {
namespace {

// What the defaults go by.
struct Situation {
    const FitOptions& options;
    const PreparedData& prepared;
    const Layout& layout;
    bool is_squared;
    // A solver that is named keeps the random start and the stopping rule of the paper, unless it tries
    // moves.
    bool solver_tries_moves;
    losses::Traits::Form form;

    bool has_own_parts() const { return options.model || !options.prox.empty() || !options.term.empty(); }

    // Each block has a Gram matrix that all of its rows share.
    bool is_quadratic() const {
        return is_squared && layout.has_a_block_for_each_mode() && prepared.with_data([](const auto& cells) {
            return (!cells.has_missing || cells.hidden_groups) && !cells.has_weights;
        });
    }

    // Data with many zeros puts zeros into both factors, which pins them. Other data may have many
    // factorizations of one loss, and the start decides between them. The purest samples of data with
    // outliers or weights would be the wrong ones.
    bool has_pure_samples_to_pick() const {
        using Form = losses::Traits::Form;
        if (prepared.shape.size() != 2 || !layout.has_one_bond() || prepared.basis() || options.model ||
            form == Form::general)
            return false;
        return prepared.with_data([](const auto& cells) {
            const double half = cells.observed_cells / 2;
            // The stored entries settle it for most sparse data, without a pass over them.
            return !cells.has_missing && !cells.has_weights && cells.stored_entries > half &&
                   static_cast<double>(losses::DataView(cells).census().nonzeros) > half;
        });
    }

    // Against a whole basis, the other factor of a matrix falls apart into small problems, unless they share
    // a budget.
    bool has_independent_rows() const {
        const KnownComponents* const basis = prepared.basis();
        return basis && prepared.shape.size() == 2 &&
               options.rank_for(prepared) == Shape{basis->values.cols()} && options.sparsity.empty() &&
               options.per_component.empty() && options.solver.empty() && !has_own_parts();
    }
};

const char* usual_start(const Situation& fit) {
    if (fit.has_independent_rows()) return "zeros";
    if (fit.layout.bonds.size() > 1)
        return line_budgets(fit.options, fit.prepared.shape.size()).empty() ? "bottleneck" : "scaled_uniform";
    if (!fit.solver_tries_moves) return "scaled_uniform";
    if (has_budget(fit.options)) return "relaxed";
    if (fit.has_pure_samples_to_pick()) return "spa";
    return fit.is_quadratic() && !fit.prepared.has_missing() && !fit.prepared.basis() ? "nndsvd"
                                                                                      : "scaled_uniform";
}

// A solver of the paper keeps its traces, so the start itself cannot change its default.
Choice usual_start_with_options(const Situation& fit) {
    const char* const name = usual_start(fit);
    return std::string_view(name) == "nndsvd" && fit.prepared.shape.size() == 2
               ? Choice(name, {{"steady", true}})
               : Choice(name);
}

// Plain NMF is the quickest to settle. A fit to a basis is read entry by entry.
double usual_tolerance(const Situation& fit) {
    const bool is_matrix = fit.prepared.shape.size() == 2;
    if (fit.prepared.basis()) return 1e-5;
    if (has_budget(fit.options) && fit.is_squared) return is_matrix ? 1.5e-4 : 6e-5;
    return fit.is_quadratic() && is_matrix ? 3e-4 : 1e-4;
}

Stop stop_for(const Situation& fit) {
    const FitOptions& options = fit.options;
    Stop stop = default_stop();
    if (options.tolerance || fit.solver_tries_moves)
        stop = {.iterations = stop.iterations, .tolerance = options.tolerance.value_or(usual_tolerance(fit))};
    if (options.iterations) stop.iterations = options.iterations;
    stop.seconds = options.seconds;
    return stop;
}

Value known_of(const PreparedData& prepared) {
    Value known = Value::table();
    if (prepared.scaling.exists()) known.at("scaling") = prepared.scaling;
    const Names& groups = prepared.truth.groups;
    if (groups.empty()) return known;
    std::map<std::string, size_t> numbers;
    for (const std::string& group : groups)
        if (!group.empty()) numbers.emplace(group, 0);
    Value::List names, of_samples;
    for (auto& [name, number] : numbers) {
        names.emplace_back(name);
        number = names.size();
    }
    for (const std::string& group : groups) of_samples.emplace_back(group.empty() ? 0 : numbers[group]);
    known.at("groups") = Value::table(
        {{"mode", prepared.truth.grouped_mode + 1}, {"names", names}, {"of_samples", of_samples}});
    return known;
}

// `usual` if it takes the problem, or else the first of the others that does.
Choice first_that_fits(Choice usual, const Names& others, const Catalog& plugins, const auto& make) {
    for (const std::string& other : others) {
        try {
            make(usual);
            break;
        } catch (const InputError&) {
            usual = plugins.shipped(other.c_str());
        }
    }
    return usual;
}

template <class Real>
bool has_automatic_weight(const Problem<Real>& problem) {
    for (size_t t = 0; problem.has_terms() && t < problem.terms()->count(); ++t)
        if (problem.terms()->is_automatic(t)) return true;
    return false;
}

// Large data is learned from samples. Those have seen the trial moves and the long look of the tolerance, so
// the sweeps over all of it only go on while they gain.
template <class Real>
void learn_from_samples(Recipe& recipe, const Situation& fit, const Data<Real>& data,
                        const Catalog& plugins) {
    constexpr double least_work_of_a_pass = 5e7;
    if (data.stored_entries * static_cast<double>(fit.layout.width(fit.layout.bonds[0])) <
        least_work_of_a_pass)
        return;
    const double tolerance = usual_tolerance(fit);
    const Choice sampled =
        plugins.shipped({"sampled", {{"first", usual_start(fit)}, {"tolerance", tolerance}}});
    const Problem<Real> problem(data, plugins, recipe.model, recipe.proxes);
    try {
        make_start(problem, sampled);
    } catch (const InputError&) {
        return;
    }
    recipe.start = sampled;
    if (fit.options.tolerance) return;
    recipe.solver.options.merge(Value::table({{"stall", 0}, {"warm_up", 0}, {"jointly", true}}));
    // Under a budget the gains dwindle slowly, so more is left after a small one.
    recipe.stop.objective_change = has_budget(fit.options) ? tolerance / 2 : 2e-4;
}

// What takes a look at the problem itself.
template <class Real>
void suit_to_parts(Recipe& recipe, const FitOptions& options, const Data<Real>& data,
                   const Catalog& plugins) {
    const Problem<Real> bare(data, plugins, recipe.model, recipe.proxes);
    recipe.terms = terms_for(options, bare);
    recipe.notes = remarks_on_scale(bare, recipe.terms);
    const Problem<Real> problem(data, plugins, recipe.model, recipe.proxes, recipe.terms);
    // The plain fit may take half of the limit, and the search for the weights the rest.
    if (!options.iterations && has_automatic_weight(problem)) recipe.stop.iterations.value() *= 2;
    if (options.solver.empty())
        recipe.solver = first_that_fits(recipe.solver, {"abpl_plus"}, plugins,
                                        [&](const Choice& solver) { make_solver(problem, solver); });
    if (!options.start_from.empty()) {
        recipe.given_start = given_start_for(options, bare, recipe.notes);
        recipe.start = "";
    } else if (options.start.empty()) {
        recipe.start = first_that_fits(recipe.start, {"scaled_uniform", "sparse_uniform"}, plugins,
                                       [&](const Choice& start) { make_start(problem, start); });
    }
}

}  // namespace

Stop default_stop() { return {.iterations = 2000, .objective_change = 2e-4, .window = 25}; }

Recipe recipe_for(const FitOptions& options, const PreparedData& prepared) {
    return recipe_for(options, prepared, default_plugins());
}

Recipe recipe_for(const FitOptions& options, const PreparedData& prepared, const Catalog& plugins) {
    check_members(options, "fit");
    const Choice model = model_for(options, prepared, plugins);
    const auto instance = plugins.make<AnyModel, double>(Kind::model, model);
    const Layout layout = at_place(model.plugin.place(), [&] { return instance->layout(prepared.shape); });
    const Choice solver = options.solver.empty() ? plugins.shipped("abpl_hals")
                                                 : Choice::from(from("--solver", options.solver));
    const Situation fit{
        options,
        prepared,
        layout,
        has_squared_loss(options, plugins),
        plugins.make<AnySolver, double>(Kind::solver, solver)->tries_moves(),
        losses::Settings{.kind = options.loss, .catalog = &plugins}.make_loss<double>()->traits().form};
    Recipe recipe{
        .model = model,
        .proxes = proxes_for(options, layout, prepared.shape.size(), plugins),
        .start = options.start.empty() ? plugins.shipped(usual_start_with_options(fit))
                                       : Choice::from(from("--start", options.start)),
        .solver = fit.has_independent_rows() ? plugins.shipped("anls") : solver,
        .stop = stop_for(fit),
        .restarts = options.restarts,
        .balance_components = true,
        .sort_components = true,
        .examination = Examination{.image_shape = prepared.image_shape, .known = known_of(prepared)}};
    if (fit.has_own_parts() || !options.start_from.empty())
        prepared.with_data([&](const auto& data) { suit_to_parts(recipe, options, data, plugins); });
    else if (options.start.empty() && options.solver.empty() && layout.has_one_bond())
        prepared.with_data([&](const auto& data) { learn_from_samples(recipe, fit, data, plugins); });
    return recipe;
}

template <class Real>
Problem<Real> Recipe::checked_problem(const Data<Real>& data, const Catalog& plugins) const {
    Problem<Real> problem(data, plugins, model, proxes, terms);
    if (given_start.empty()) make_start(problem, start);
    make_solver(problem, solver);
    return problem;
}

template Problem<float> Recipe::checked_problem(const Data<float>&, const Catalog&) const;
template Problem<double> Recipe::checked_problem(const Data<double>&, const Catalog&) const;

Value Recipe::settings(const Catalog& plugins, size_t blocks) const {
    Value::List of_proxes, of_terms;
    for (size_t i = 0; i < blocks; ++i)
        of_proxes.push_back(
            plugins.make<AnyProx, double>(Kind::prox, proxes[proxes.size() == 1 ? 0 : i])->settings);
    for (const auto& [block, choice] : terms) {
        of_terms.push_back(plugins.make<losses::AnyTerm, double>(Kind::term, choice)->settings);
        of_terms.back().at("blocks") = Value::List{block + 1};
    }
    Checksum of_start;
    for (const Matrix<double>& block : given_start) of_start.add_bytes(std::as_bytes(block.values()));
    const bool has_start = given_start.empty() && !start.plugin.text().empty();
    Stop rules = stop;
    Options of_stop;
    rules.declare(of_stop);

    Value tables = Value::table(
        {{"model", plugins.make<AnyModel, double>(Kind::model, model)->settings}, {"prox", of_proxes}});
    if (!terms.empty()) tables.at("term") = of_terms;
    tables.at("start") = has_start ? plugins.make<AnyStart, double>(Kind::start, start)->settings
                                   : Value::table({{"checksum", of_start.hex()}});
    tables.at("stop") = of_stop.resolved();
    tables.at("solver") = plugins.make<AnySolver, double>(Kind::solver, solver)->settings;
    return tables;
}

}  // namespace blockprox

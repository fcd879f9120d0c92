module blockprox.experiment;

namespace blockprox {
namespace {

Value settings_of(const Fit& fit, const Value& data, const Catalog& plugins) {
    const Recipe& recipe = fit.recipe;
    Value settings = Value::table({{"data", resolved(fit.data)}});
    settings.at("data").merge(data);
    settings.merge(recipe.settings(plugins, fit.factors.size()));
    settings.at("output") = resolved(OutputSpec{recipe.balance_components, recipe.sort_components});
    settings.merge(resolved(GeneralSpec{.precision = fit.precision, .restarts = recipe.restarts}));
    return settings;
}

}  // namespace

WholeRun WholeRun::read(const StoredRun& stored) {
    WholeRun whole{.result = stored.result,
                   .factors = stored.factors(),
                   .names = stored.names(),
                   .findings = stored.findings()};
    whole.trace = read_trace(stored.folder / "trace.csv", whole.columns);
    return whole;
}

WholeRun WholeRun::of(Fit fit, const Value& data, size_t seed, const Catalog& plugins) {
    const Value& solver = fit.recipe.solver.plugin;
    const std::string data_label = data["path"].exists() ? label_of_file(data["path"].text()) : "array";
    const RunHeading heading{
        Value::table({{"label", solver}, {"solver_label", solver}, {"data_label", data_label}}),
        seed,
        settings_of(fit, data, plugins),
        fit.shape,
        checksums_of(fit.names),
        fit.component_names};
    Value result = describe_run(heading, fit, fit.trace);
    result.merge(fit.figures);
    Value::List nonzeros, shapes;
    for (const Matrix<double>& factor : fit.factors) {
        nonzeros.emplace_back(census(factor).nonzeros);
        shapes.push_back(Value::list_of(Shape{factor.rows(), factor.cols()}));
    }
    result.merge(Value::table({{"figures", figures_of(fit.columns, fit.figures, {})},
                               {"seconds", fit.seconds},
                               {"nonzeros", nonzeros},
                               {"factor_shapes", shapes},
                               {"has_findings", true}}));
    Names warnings = fit.notes;
    warnings.insert(warnings.end(), fit.hints.begin(), fit.hints.end());
    fit.findings.at("warnings") = Value::list_of(warnings);
    return {result,
            std::move(fit.factors),
            std::move(fit.names),
            std::move(fit.trace),
            std::move(fit.columns),
            std::move(fit.findings)};
}

Fit WholeRun::to_fit() && {
    Fit fit;
    static_cast<Verdict&>(fit) = {StoredRun{.result = result}.status(), result["message"].text()};
    fit.factors = std::move(factors);
    fit.shape = result["data_shape"].as_sizes();
    fit.names = std::move(names);
    for (const Value& name : result["component_names"].as_list()) fit.component_names.push_back(name.text());
    fit.findings = findings;
    const Value& settings = result["options"];
    Options preparation;
    fit.data.declare(preparation);
    for (const std::string& key : preparation.names())
        preparation.apply(Value::table({{key, settings["data"][key]}}), "[data]");
    fit.has_weights = settings["data"]["weights"].exists() || settings["data"]["uncertainty"].exists();
    fit.figures.merge(result["figures"]);
    fit.figures.at("tuned_terms") = result["tuned_terms"];
    fit.precision = settings["precision"].text() == "float32" ? Precision::float32 : Precision::float64;
    fit.recipe.model = Choice(settings["model"]);
    for (const Value& prox : settings["prox"].list()) fit.recipe.proxes.emplace_back(prox);
    for (Value term : settings["term"].as_list()) {
        const size_t block = term.take("blocks").as_sizes().at(0) - 1;
        fit.recipe.terms.push_back({block, Choice(term)});
    }
    return fit;
}

std::vector<FitOptions::GivenFactor> WholeRun::to_start(const std::string& name) && {
    const StoredRun stored{.result = result};
    if (factors.empty()) refuse_at(name, "has no factors, since its status is {}", name_of(stored.status()));
    std::vector<FitOptions::GivenFactor> start;
    for (Matrix<double>& factor : factors) start.push_back({std::move(factor), std::vector<Names>(2), name});
    const Layout layout{.mode_factors = stored.mode_factors()};
    for (size_t mode = names.size(); mode-- > 0;)
        if (const std::optional<Bond::End> indices = layout.indices_of(mode); indices && !names[mode].empty())
            start[indices->block].names[indices->axis == Axis::rows ? 0 : 1] = std::move(names[mode]);
    return start;
}

std::vector<GivenBasis> WholeRun::to_truth(const std::string& name) const {
    const Layout::ModeFactors layout = StoredRun{.result = result}.mode_factors();
    if (factors.empty() || layout.empty()) refuse_at(name, "has no factor for each mode");
    const ModeFactors<double> of_modes(layout, factors);
    std::vector<GivenBasis> truth;
    for (size_t mode = 0; mode < layout.size(); ++mode) {
        const bool is_wide = layout.size() == 2 && mode == 1;
        Matrix<double> factor;
        assign(factor, is_wide ? of_modes.views()[mode].transposed() : of_modes.views()[mode]);
        truth.push_back({Tensor<double>::from(factor), std::vector<Names>(2), name});
        if (mode < names.size()) truth.back().names[is_wide ? 1 : 0] = names[mode];
    }
    return truth;
}

StoredRun WholeRun::write(const Path& folder, bool overwrite, const Catalog& plugins) const {
    const ResultStore store(folder, ResultStore::Layout::one_run);
    if (!overwrite) store.check_holds_no_results();
    require_writable_folder(folder);
    // These would describe the results that are replaced.
    if (StoredSurvey::open(folder)) std::filesystem::remove(folder / "plan.json");
    if (const std::optional<StoredRun> earlier = StoredRun::open(folder);
        earlier && earlier->result["key"].text() != result["key"].text())
        for (const char* name : {"plan.json", "experiment.toml"}) std::filesystem::remove(folder / name);
    store.store_the_run([&](const Path& draft) {
        const RunFiles record{result, trace, columns, names, findings};
        if (result["options"]["precision"].text() != "float32")
            return write_run(draft, record, factors, plugins);
        Point<float> singles;
        for (const Matrix<double>& factor : factors) singles.push_back(cast<float>(factor));
        write_run(draft, record, singles, plugins);
    });
    return StoredRun::open(folder).value();
}

}  // namespace blockprox

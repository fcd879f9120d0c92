module blockprox.experiment;

namespace blockprox {
namespace {

Value settings_of(const Fit& fit, const Value& data, const Catalog& plugins) {
    const Recipe& recipe = fit.recipe;
    Value::List proxes;
    for (size_t i = 0; i < fit.factors.size(); ++i)
        proxes.push_back(
            plugins.make<AnyProx, double>(Kind::prox, recipe.proxes[recipe.proxes.size() == 1 ? 0 : i])
                ->settings);
    Value settings =
        Value::table({{"data", resolved(fit.data)},
                      {"model", plugins.make<AnyModel, double>(Kind::model, recipe.model)->settings},
                      {"prox", proxes},
                      {"start", table_of(recipe.start)},
                      {"stop", resolved(recipe.stop)},
                      {"solver", plugins.make<AnySolver, double>(Kind::solver, recipe.solver)->settings},
                      {"output", resolved(OutputSpec{recipe.balance_components, recipe.sort_components})}});
    settings.at("data").merge(data);
    settings.merge(resolved(GeneralSpec{.precision = fit.precision, .restarts = recipe.restarts}));
    return settings;
}

// With no entries.
Dataset dataset_of(const Value& result, std::vector<Names> names) {
    Dataset dataset;
    dataset.shape = result["data_shape"].as_sizes();
    for (const Value& name : result["component_names"].as_list())
        dataset.component_names.push_back(name.text());
    dataset.names = std::move(names);
    return dataset;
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
    Dataset dataset;
    dataset.shape = fit.shape;
    dataset.names = std::move(fit.names);
    dataset.component_names = fit.component_names;
    dataset.label = data["path"].exists() ? label_of_file(data["path"].text()) : "array";
    const std::string& solver = fit.recipe.solver.plugin.text();
    const Variant variant{.label = solver,
                          .solver_label = solver,
                          .dataset = &dataset,
                          .settings = settings_of(fit, data, plugins)};
    Value result = describe_run({&variant, seed}, fit, fit.trace);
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
            std::move(dataset.names),
            std::move(fit.trace),
            std::move(fit.columns),
            std::move(fit.findings)};
}

Fit WholeRun::to_fit() && {
    Dataset dataset = dataset_of(result, std::move(names));
    Fit fit;
    static_cast<Verdict&>(fit) = {StoredRun{.result = result}.status(), result["message"].text()};
    fit.factors = std::move(factors);
    fit.shape = dataset.shape;
    fit.names = std::move(dataset.names);
    fit.component_names = dataset.component_names;
    fit.findings = findings;
    const Value& settings = result["options"];
    Options preparation;
    fit.data.declare(preparation);
    for (const std::string& key : preparation.names())
        preparation.apply(Value::table({{key, settings["data"][key]}}), "[data]");
    fit.has_weights = settings["data"]["weights"].exists() || settings["data"]["uncertainty"].exists();
    fit.figures.merge(result["figures"]);
    fit.precision = settings["precision"].text() == "float32" ? Precision::float32 : Precision::float64;
    fit.recipe.model = Choice(settings["model"]);
    for (const Value& prox : settings["prox"].list()) fit.recipe.proxes.emplace_back(prox);
    return fit;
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
    const Dataset dataset = dataset_of(result, names);
    const Variant variant{.dataset = &dataset, .model = Choice(result["options"]["model"])};
    Names formats;
    for (const Value& format : result["options"]["output"]["formats"].as_list())
        formats.push_back(format.text());
    store.store({&variant}, overwrite, [&](const Path& draft) {
        const auto write_all = [&](const auto& blocks) {
            write_factors(draft, blocks);
            export_factors(draft, blocks, formats, variant, plugins);
        };
        Point<float> singles;
        for (size_t i = 0; result["options"]["precision"].text() == "float32" && i < factors.size(); ++i)
            singles.push_back(cast<float>(factors[i]));
        singles.empty() ? write_all(factors) : write_all(singles);
        write_record(draft, result, trace, columns, names, findings);
    });
    return StoredRun::open(folder).value();
}

}  // namespace blockprox

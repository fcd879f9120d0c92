module blockprox.experiment;

namespace blockprox {
namespace {

constexpr auto one_run = ResultStore::Layout::one_run;

Value experiment_for(const Recipe& recipe, const Value& start, const Dataset& dataset, Precision precision,
                     size_t seed, const Value& formats) {
    Value::List proxes;
    for (const Choice& prox : recipe.proxes) {
        proxes.push_back(table_of(prox));
        if (recipe.proxes.size() > 1) proxes.back().at("blocks") = Value::List{proxes.size()};
    }
    Value document = resolved(GeneralSpec{.precision = precision, .restarts = recipe.restarts});
    for (const char* key : {"grace_seconds", "skip_unfit"}) document.take(key);
    Value output = resolved(OutputSpec{recipe.balance_components, recipe.sort_components});
    output.at("formats") = formats;
    document.merge(Value::table({{"seeds", Value::List{seed}},
                                 {"data", dataset.settings},
                                 {"model", table_of(recipe.model)},
                                 {"prox", proxes.size() == 1 ? proxes[0] : proxes},
                                 {"start", start},
                                 {"stop", resolved(recipe.stop)},
                                 {"output", output},
                                 {"solver", Value::List{table_of(recipe.solver)}}}));
    return document;
}

bool can_resume(const ResultStore& store, const Plan& plan) {
    const std::optional<StoredRun> stored = store.resume_point();
    return stored && stored->is_on_the_path_of(plan.runs().front(), plan.plugins());
}

std::optional<StoredRun> run_to_resume(const Path& out, const std::string& name, const Dataset& dataset,
                                       size_t seed) {
    const auto point_in = [](const Path& folder) { return ResultStore(folder, one_run).resume_point(); };
    return point_in(!out.empty() ? out : default_folder(name, [&](const Path& folder) {
        const std::optional<StoredRun> stored = point_in(folder);
        return !stored ||
               stored->result["data_checksum"].to_string() != Value(dataset.checksum).to_string() ||
               stored->number("seed") != static_cast<double>(seed);
    }));
}

// A fit that an earlier release began goes on under the defaults of that release.
void keep_defaults_of(const StoredRun& stored, const FitOptions& options, Recipe& recipe) {
    const Value& then = stored.result["options"];
    if (!options.ridge.exists() && !then["model"]["ridge"].exists()) recipe.model.options.take("ridge");
    if (options.start.empty() && then["start"]["plugin"].exists())
        recipe.start = then["start"]["plugin"].text().c_str();
}

void prepare_fit_folder(const ResultStore& store, const Plan& plan, const RunSettings& settings) {
    const std::optional<StoredRun> earlier = settings.resume ? store.resume_point() : std::nullopt;
    if (earlier && !can_resume(store, plan))
        refuse_at(
            store.root().string(),
            "cannot be resumed: it was fitted with other data or flags; only the stopping rules may change");
    if (!earlier && !settings.overwrite) store.check_holds_no_results();
    store.check_checkpoint_is_ours();
    store.check_spares(plan.datasets().front()->spec);
    require_writable_folder(store.root());
    if (earlier && earlier->result["path_key"].text() != plan.runs().front().path_key)
        inform(
            "The saved factors are from another build of blockprox or its plugins, with the same data and "
            "settings\n");
    if (settings.resume)
        inform(earlier ? fmt::format("Going on from iteration {}\n", earlier->number("iterations"))
                       : "There is no checkpoint, so the fit begins anew\n");
}

std::optional<StoredRun> run_and_record(const Plan& plan, const Value& document, const ResultStore& store,
                                        const SingleRunSettings& settings, const Names& warnings,
                                        const Ranks& ranks) {
    catch_interrupts();
    RunSettings run = settings.run;
    run.examination = Examination{plan.datasets()[0]->image_shape};
    run.warnings = warnings;
    RunQueue queue({&plan.runs().front()});
    ranks.count() > 1 ? run_together(plan, {&queue[0]}, store, run, ranks) : run_all(plan, queue, store, run);
    const std::vector<StoredRun> stored = ranks.index() == 0 ? store.runs_of(plan) : std::vector<StoredRun>();
    if (stored.empty()) return std::nullopt;
    record_experiment(store, plan, document, settings.command_line);
    return stored[0];
}

// For a fit that stored only checksums of its names.
void compare_names(const StoredRun& fit, const Dataset& dataset, size_t new_mode) {
    const Value::List fitted = fit.result["name_checksums"].as_list();
    const Value::List found = dataset.name_checksums();
    for (size_t mode = 0; mode < std::min(fitted.size(), found.size()); ++mode)
        if (mode != new_mode && fitted[mode].exists() && found[mode].exists() &&
            fitted[mode].text() != found[mode].text())
            warn(
                fmt::format("the {} have other names than the fitted data's, or another order; they are "
                            "matched by position",
                            index_noun(mode, found.size(), true)));
}

// Returns the [start] table that names the files.
Value write_start(const Path& folder, const Point<double>& start) {
    Value::List files;
    for (size_t i = 0; i < start.size(); ++i) {
        const Path file = StoredRun{"start"}.factor_file(i);
        write_npy(folder / file, {start[i].rows(), start[i].cols()}, start[i].values());
        files.emplace_back(file.string());
    }
    return Value::table({{"files", files}});
}

}  // namespace

Path default_folder(const std::string& name, const std::function<bool(const Path&)>& is_taken) {
    const Path first = Path("results") / safe_file_name(name);
    Path folder = first;
    for (size_t number = 2; is_occupied(folder) && is_taken(folder); ++number)
        folder = fmt::format("{}-{}", first.string(), number);
    return folder;
}

std::unique_ptr<Dataset> load_for_fit(const FitOptions& options, const SingleRunSettings& settings,
                                      const Ranks& ranks) {
    Value data = settings.data;
    data.merge(resolved(options.data));
    return std::make_unique<Dataset>(data, Path(), options.precision, ranks);
}

Value experiment_for_fit(const Recipe& recipe, const Dataset& dataset, const FitOptions& options,
                         const SingleRunSettings& settings) {
    return experiment_for(recipe, table_of(recipe.start), dataset, options.precision, options.seed,
                          settings.formats);
}

Names remark_on_fit(const FitOptions& options, const Dataset& dataset, const SingleRunSettings& settings,
                    const Ranks& ranks) {
    for (const std::string& remark : remarks_on(options, dataset, dataset.spec.read.transpose)) warn(remark);
    Names hints = settings.hints ? hints_for(options, dataset) : Names();
    for (const std::string& hint : hints)
        if (ranks.index() == 0) inform("hint: " + hint + '\n');
    return hints;
}

void record_experiment(const ResultStore& store, const Plan& plan, const Value& document,
                       const std::string& command_line) {
    write_file(store.root() / "experiment.toml", to_toml(document));
    store.write_plan(plan, plan.datasets()[0]->label, to_toml(document), command_line);
}

std::optional<StoredRun> fit_file(const FitOptions& options, const SingleRunSettings& settings,
                                  const Registry& plugins, const Ranks& ranks) {
    KeptWarnings kept(true);
    std::unique_ptr<Dataset> dataset = load_for_fit(options, settings, ranks);
    const std::string name = fmt::format("{}-rank-{}", dataset->label,
                                         replace_all(format_shape(options.rank_for(*dataset)), "x", ","));
    Recipe recipe = recipe_for(options, *dataset, plugins);
    if (settings.run.resume)
        if (const auto stored = run_to_resume(settings.out, name, *dataset, options.seed))
            keep_defaults_of(*stored, options, recipe);
    const Value document = experiment_for_fit(recipe, *dataset, options, settings);
    const Plan plan(document, {}, plugins, std::move(dataset), ranks);
    const Names hints = remark_on_fit(options, *plan.datasets().front(), settings, ranks);
    kept.messages.insert(kept.messages.end(), hints.begin(), hints.end());

    const auto is_taken = [&](const Path& folder) {
        return settings.run.resume ? !can_resume({folder, one_run}, plan) : !settings.run.overwrite;
    };
    const ResultStore store(settings.out.empty() ? default_folder(name, is_taken) : settings.out, one_run);
    // All ranks have chosen the folder before the first makes it.
    ranks.total(0);
    if (ranks.index() == 0) prepare_fit_folder(store, plan, settings.run);
    return run_and_record(plan, document, store, settings, kept.messages, ranks);
}

StoredTransform transform_file(const Path& fit_folder, const TransformOptions& options,
                               const SingleRunSettings& settings, const Registry& plugins) {
    const std::optional<StoredRun> stored = StoredRun::open(fit_folder);
    if (!stored)
        refuse_at(fit_folder.string(), "has no result.json; name the folder of a fit, or of one run");
    if (stored->factor_count() == 0)
        refuse_at(fit_folder.string(), "has no factors, since its status is {}", name_of(stored->status()));
    const Fit fitted = stored->to_fit();
    KeptWarnings kept(true);

    DataSpec spec = DataSpec::from(settings.data);
    spec.read = knowing(fitted.names, spec.read);
    spec.read_like(stored->result["options"]["data"]);
    if (fitted.shape.size() == 2 && options.mode != 2) spec.least_columns = fitted.shape[1];
    Input input = load_input(spec, {});
    Names notes;
    const TransformPlan transform(fitted, input, options, plugins, notes);
    for (const std::string& note : notes) warn(note);
    if (!settings.data["transform"].exists()) spec.transform = transform.data.transform;
    if (!settings.data["missing"].exists() && spec.missing == Preparation::Missing::error)
        spec.missing = transform.data.missing;
    if (!fitted.names.empty()) spec.align = "start/names.json";
    auto dataset = std::make_unique<Dataset>(spec, std::move(input), fitted.precision);
    dataset->component_names = fitted.component_names;
    if (fitted.names.empty()) compare_names(*stored, *dataset, transform.mode);

    const Path folder = settings.out.empty()
                            ? default_folder(dataset->label + "-transform",
                                             [&](const Path&) { return !settings.run.overwrite; })
                            : settings.out;
    if (std::filesystem::weakly_canonical(folder / "") == std::filesystem::weakly_canonical(fit_folder / ""))
        refuse_at(folder.string(), "is the fit's own folder; choose another with --out");
    const ResultStore store(folder, one_run);
    if (!settings.run.overwrite) store.check_holds_no_results();
    store.check_spares(spec);
    require_writable_folder(folder / "start");
    if (std::vector<Names> names = fitted.names; !names.empty()) {
        names[transform.mode].clear();
        write_names(folder / spec.align, names);
    }
    const Value document =
        experiment_for(transform.recipe, write_start(folder, transform.recipe.given_start), *dataset,
                       fitted.precision, 0, stored->result["options"]["output"]["formats"]);
    const Plan plan(document, folder, plugins, std::move(dataset));
    return {run_and_record(plan, document, store, settings, kept.messages, Ranks::alone()), transform.block};
}

}  // namespace blockprox

module blockprox.experiment;

namespace blockprox {
namespace {

constexpr auto one_run = ResultStore::Layout::one_run;

Value experiment_for(const Plan& plan) {
    const Variant& variant = plan.variants().front();
    const Recipe& recipe = variant.recipe;
    const auto on_block = [](const Choice& choice, size_t block) {
        Value table = choice.table();
        table.at("blocks") = Value::List{block + 1};
        return table;
    };
    Value::List proxes, terms;
    for (const Choice& prox : recipe.proxes) proxes.push_back(on_block(prox, proxes.size()));
    for (const auto& [block, choice] : recipe.terms) terms.push_back(on_block(choice, block));
    const Value start = recipe.given_start.empty()
                            ? recipe.start.table()
                            : Value::table({{"files", variant.settings["start"]["files"]}});
    Value document = resolved(plan.general());
    for (const char* key : {"grace_seconds", "skip_unfit"}) document.take(key);
    document.merge(Value::table({{"seeds", Value::List{plan.runs().front().seed}},
                                 {"data", variant.dataset->settings},
                                 {"model", recipe.model.table()},
                                 {"prox", proxes.size() == 1 ? recipe.proxes[0].table() : proxes},
                                 {"term", terms.empty() ? Value() : terms},
                                 {"start", start},
                                 {"stop", resolved(recipe.stop)},
                                 {"output", resolved(plan.output())},
                                 {"solver", Value::List{recipe.solver.table()}}}));
    return document;
}

// What a fit's folder is called by default.
std::string name_of_fit(const FitOptions& options, const Dataset& dataset, const Recipe& recipe) {
    const std::vector<size_t> rank = options.rank_for(dataset);
    return dataset.label + (options.model ? '-' + recipe.model.plugin.text() : "") +
           (rank.empty() ? "" : "-rank-" + replace_all(format_shape(rank), "x", ","));
}

bool can_resume(const ResultStore& store, const Plan& plan) {
    const std::optional<StoredRun> stored = store.resume_point();
    return stored && stored->is_on_the_path_of(plan.runs().front(), plan.plugins());
}

std::optional<StoredRun> run_to_resume(const Path& out, const std::string& name, size_t seed,
                                       const std::function<bool(const Value&)>& has_the_data) {
    const auto point_in = [](const Path& folder) { return ResultStore(folder, one_run).resume_point(); };
    return point_in(!out.empty() ? out : default_folder(name, [&](const Path& folder) {
        const std::optional<StoredRun> stored = point_in(folder);
        return !stored || !has_the_data(stored->result) ||
               stored->number("seed") != static_cast<double>(seed);
    }));
}

std::optional<StoredRun> run_to_resume(const Path& out, const std::string& name, const Dataset& dataset,
                                       size_t seed) {
    return run_to_resume(out, name, seed, [&](const Value& result) {
        return result["data_checksum"].to_string() == Value(dataset.checksum).to_string();
    });
}

// Packed data has another checksum than the same in plain form, which is all that earlier releases knew.
bool was_kept_otherwise(const Path& out, const std::string& name, const Dataset& dataset, size_t seed) {
    const auto differs = [&](const Value& result) {
        return result["data_shape"].as_sizes() == dataset.shape && was_packed(result) != dataset.is_packed;
    };
    std::optional<StoredRun> stored = run_to_resume(out, name, dataset, seed);
    if (!stored) stored = run_to_resume(out, name, seed, differs);
    return stored && differs(stored->result);
}

// A fit that an earlier release began goes on under the defaults of that release.
void keep_defaults_of(const StoredRun& stored, const FitOptions& options, const Registry& plugins,
                      Recipe& recipe) {
    const Value& then = stored.result["options"];
    if (!options.ridge.exists() && !options.model && !then["model"]["ridge"].exists())
        recipe.model.options.take("ridge");
    if (!options.start.empty() || !options.start_from.empty() || !then["start"]["plugin"].exists()) return;
    const auto is_sampled = [&](const Choice& start) {
        return start.plugin.text() == plugins.shipped_name("sampled");
    };
    const Choice present = std::exchange(recipe.start, Choice(then["start"]));
    if (!is_sampled(present) || then["solver"]["plugin"].text() != recipe.solver.plugin.text()) return;
    // The solver's options and the rule that go with samples.
    recipe.solver = Choice(then["solver"]);
    if (!is_sampled(recipe.start)) recipe.stop.objective_change.reset();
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

std::optional<StoredRun> run_and_record(const Plan& plan, const ResultStore& store,
                                        const SingleRunSettings& settings, const Names& warnings,
                                        const Ranks& ranks) {
    catch_interrupts();
    RunSettings run = settings.run;
    run.warnings = warnings;
    RunQueue queue({&plan.runs().front()});
    ranks.count() > 1 ? run_together(plan, {&queue[0]}, store, run, ranks) : run_all(plan, queue, store, run);
    const std::vector<StoredRun> stored = ranks.index() == 0 ? store.runs_of(plan) : std::vector<StoredRun>();
    if (stored.empty()) return std::nullopt;
    record_experiment(store, plan, settings.command_line);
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

}  // namespace

Path default_folder(const std::string& name, const std::function<bool(const Path&)>& is_taken) {
    const Path first = Path("results") / safe_file_name(name);
    Path folder = first;
    for (size_t number = 2; is_occupied(folder) && is_taken(folder); ++number)
        folder = fmt::format("{}-{}", first.string(), number);
    return folder;
}

std::unique_ptr<Dataset> load_for_fit(const FitOptions& options, const SingleRunSettings& settings,
                                      const Registry& plugins, const Ranks& ranks) {
    Value data = settings.data;
    data.merge(resolved(options.data));
    return std::make_unique<Dataset>(data, Path(), options.precision, ranks, options.loss_setting(), &plugins,
                                     options.preparation(plugins).room);
}

FitOptions with_start(FitOptions options, const SingleRunSettings& settings,
                      const std::vector<Names>& known) {
    for (const std::string& name : settings.start_from) {
        const Path path = at_place("--start-from", [&] { return find_data_file(name, {}); });
        if (std::filesystem::is_directory(path)) {
            const std::optional<StoredRun> stored = StoredRun::open(path);
            if (!stored || settings.start_from.size() > 1)
                refuse(
                    "--start-from: takes the folder of one fit, with its result.json, or a file for each "
                    "factor");
            options.start_from = WholeRun::read(*stored).to_start(name);
            continue;
        }
        Array array = read_array(path, knowing(known));
        warn_of_notes(array);
        if (array.tensor.order() == 0 || array.tensor.order() > 2)
            refuse_at(name, "is {}, and a factor is a matrix", format_shape(array.tensor.shape));
        array.names.resize(2);
        options.start_from.push_back({array.tensor.to_matrix(), std::move(array.names), name});
    }
    return options;
}

Names remark_on_fit(const FitOptions& options, const Dataset& dataset, const SingleRunSettings& settings,
                    const Registry& plugins, const Ranks& ranks) {
    for (const std::string& remark : remarks_on(options, dataset, dataset.spec.read.transpose, plugins))
        warn(remark);
    Names hints = settings.hints ? hints_for(options, dataset, plugins) : Names();
    for (const std::string& hint : hints)
        if (ranks.index() == 0) inform("hint: " + hint + '\n');
    return hints;
}

void record_experiment(const ResultStore& store, const Plan& plan, const std::string& command_line) {
    const Point<double>& start = plan.variants().front().recipe.given_start;
    if (!start.empty()) {
        require_writable_folder(store.root() / "start");
        write_factors(store.root() / "start", start);
    }
    const std::string experiment = to_toml(experiment_for(plan));
    write_file(store.root() / "experiment.toml", experiment);
    store.write_plan(plan, plan.datasets()[0]->label, experiment, command_line);
}

std::optional<StoredRun> fit_file(const FitOptions& given, const SingleRunSettings& settings,
                                  const Registry& plugins, const Ranks& ranks) {
    KeptWarnings kept(true);
    std::unique_ptr<Dataset> dataset = load_for_fit(given, settings, plugins, ranks);
    FitOptions options = with_start(given, settings, dataset->names);
    Recipe recipe = recipe_for(options, *dataset, plugins);
    const std::string name = name_of_fit(options, *dataset, recipe);
    if (settings.run.resume && !options.data.packed && options.memory.empty() &&
        was_kept_otherwise(settings.out, name, *dataset, options.seed)) {
        options.data.packed = !std::exchange(dataset, nullptr)->is_packed;
        dataset = load_for_fit(options, settings, plugins, ranks);
    }
    if (settings.run.resume)
        if (const auto stored = run_to_resume(settings.out, name, *dataset, options.seed))
            keep_defaults_of(*stored, options, plugins, recipe);
    const Plan plan({std::move(recipe), options.seed, options.precision, settings.formats},
                    std::move(dataset), plugins, ranks);
    for (const std::string& note : plan.variants().front().recipe.notes) warn(note);
    const Names hints = remark_on_fit(options, *plan.datasets().front(), settings, plugins, ranks);
    kept.messages.insert(kept.messages.end(), hints.begin(), hints.end());

    const auto is_taken = [&](const Path& folder) {
        return settings.run.resume ? !can_resume({folder, one_run}, plan) : !settings.run.overwrite;
    };
    const ResultStore store(settings.out.empty() ? default_folder(name, is_taken) : settings.out, one_run);
    // All ranks have chosen the folder before the first makes it.
    ranks.total(0);
    if (ranks.index() == 0) prepare_fit_folder(store, plan, settings.run);
    return run_and_record(plan, store, settings, kept.messages, ranks);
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
    spec.room = {options.memory, true};
    Input input = load_input(spec, {});
    Names notes;
    TransformPlan transform(fitted, input, options, plugins, notes);
    for (const std::string& note : notes) warn(note);
    if (!settings.data["transform"].exists()) spec.transform = transform.data.transform;
    if (!settings.data["missing"].exists() && spec.missing == Preparation::Missing::error)
        spec.missing = transform.data.missing;
    if (!fitted.names.empty()) spec.align = "start/names.json";
    const Value scaling = input.scaling;
    if (scaling.exists()) spec.scaling = "start/scaling.json";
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
    if (scaling.exists()) write_file(folder / spec.scaling, to_json(scaling, false) + '\n');
    transform.recipe.examination = Examination{dataset->image_shape};
    const Plan plan(
        {std::move(transform.recipe), 0, fitted.precision, stored->result["options"]["output"]["formats"]},
        std::move(dataset), plugins, Ranks::alone());
    return {run_and_record(plan, store, settings, kept.messages, Ranks::alone()), transform.block};
}

}  // namespace blockprox

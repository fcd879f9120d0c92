module blockprox.experiment;

namespace blockprox {
namespace {

using Type = Value::Type;

const Names& section_names() {
    static const Names names{"seeds", "data", "model",  "prox",   "term",
                             "start", "stop", "solver", "output", "tune"};
    return names;
}

void read_general(const Value& document, GeneralSpec& general) {
    Options options;
    general.declare(options);
    Names valid = options.names();
    valid.insert(valid.end(), section_names().begin(), section_names().end());
    Value plain = document;
    for (const std::string& key : document.keys())
        if (std::ranges::find(valid, key) == valid.end())
            refuse_at(document[key].place(), "an experiment has no key \"{}\"; {}", key, suggest(key, valid));
    for (const std::string& name : section_names()) plain.take(name);
    options.apply(plain, "the experiment");
}

// An inner table that names its own plugin or files stands alone. Any other changes some of the outer one's
// keys.
Value refined(const Value& outer, const Value& inner) {
    if (!inner.exists()) return outer;
    if (!outer.is(Type::table) || !inner.is(Type::table) || inner["plugin"].exists() ||
        inner["files"].exists())
        return inner;
    Value both = outer;
    both.merge(inner);
    return both;
}

Value required(const Value& value, const Value& document, std::string_view heading) {
    if (value.as_list().empty()) refuse_at(document.place(), "the experiment needs a {} table", heading);
    return value;
}

Checksum path_of(const Variant& variant) {
    return Checksum()
        .add(variant.fingerprint)
        .add(variant.settings["precision"].text())
        .add(variant.settings["restarts"].to_string());
}

std::string key_of(const Variant& variant) {
    Checksum sum = path_of(variant)
                       .add(variant.settings["stop"].to_string())
                       .add(variant.settings["output"].to_string());
    if (const std::string truth = variant.dataset->truth.checksum(); !truth.empty()) sum.add(truth);
    return sum.add(Value(variant.dataset->name_checksums()).to_string()).hex();
}

void warn_of_negatives(const Dataset& dataset, bool they_matter) {
    for (const std::string& remark : remarks_on_negatives(they_matter ? dataset.negatives : 0, dataset.label))
        warn(remark);
}

}  // namespace

std::vector<std::uint64_t> seeds_of(const Value& setting, std::uint64_t first) {
    if (!setting.exists()) return {first};
    std::vector<std::uint64_t> seeds;
    if (setting.is(Type::integer) && setting.integer() >= 1 && setting.integer() <= most_seeds) {
        seeds.resize(setting.integer());
        std::iota(seeds.begin(), seeds.end(), first);
    } else if (setting.is(Type::list)) {
        for (const Value& seed : setting.list()) {
            if (seed.integer() < 0) refuse_at(seed.place(), "a seed cannot be negative");
            if (std::ranges::count(seeds, static_cast<std::uint64_t>(seed.integer())) > 0)
                refuse_at(seed.place(), "seed {} is listed twice", seed.integer());
            seeds.push_back(seed.integer());
        }
    }
    if (seeds.empty())
        refuse_at(setting.place(), "\"seeds\" must be a count from 1 to {} or a list of seeds, not {}",
                  most_seeds, setting.to_string());
    return seeds;
}

void GeneralSpec::declare(Options& options) {
    declare_precision(options, precision);
    declare_restarts(options, restarts);
    options.add("grace_seconds", grace_seconds, above(0),
                "How far past its time limit a run may hang before it is ended");
    options.add("skip_unfit", skip_unfit,
                "Leaves out, with a note, the pairs of plugins and data that do not go together");
    Preparation::Room::declare(options, memory);
}

void OutputSpec::declare(Options& options) {
    options.add(
        "balance_components", balance_components,
        "Gives a component the same norm in each factor, unless a prox or the model depends on its scale");
    options.add("sort_components", sort_components,
                "Puts the components in order of their shares, largest first");
    options.add("formats", formats, {"npy", "csv", "tsv", "mtx", "mat"},
                "Formats for the factors, beside .npy; the default is csv if the data has names");
    options.add("stationarity", stationarity,
                "Adds the column stationarity to trace.csv, measured off the clock");
}

Plan::Plan(const Value& document, const Path& folder, const Registry& plugins,
           std::unique_ptr<Dataset> loaded, const Ranks& ranks, const std::vector<File>& given)
    : plugins_(plugins), ranks_(ranks), folder_(folder) {
    FileSearch search(given);
    read_general(document, general_);
    Options output;
    output_.declare(output);
    output.apply(document["output"], "[output]");
    race_seeds_ = seeds_of(document["seeds"]);

    std::vector<std::pair<Value, std::string>> data_tables;
    for (const Value& table : required(document["data"], document, "[data]").as_list())
        for (auto& point : expand_grid(table)) data_tables.push_back(std::move(point));
    for (const auto& [table, grid_label] : data_tables)
        add_variants(document, table, grid_label, data_tables.size() > 1, std::exchange(loaded, nullptr));
    for (const std::string& note : skipped_) warn("skipped " + note);
    if (variants_.empty()) refuse_at(document.place(), "no solver fits any of the problems");
    files_ = std::move(search.files);
    std::erase_if(files_,
                  [named = texts_in(document)](const File& file) { return !named.contains(file.name); });
    if (document["tune"].exists())
        begin_tuning(document["tune"]);
    else
        add_runs(race_seeds_);
}

Plan::Plan(OneRun run, std::unique_ptr<Dataset> dataset, const Registry& plugins, const Ranks& ranks)
    : plugins_(plugins),
      ranks_(ranks),
      general_{.precision = run.precision, .restarts = run.recipe.restarts},
      output_(from_table<OutputSpec>(Value::table({{"formats", run.formats}}), "[output]")) {
    output_.balance_components = run.recipe.balance_components;
    output_.sort_components = run.recipe.sort_components;
    const Dataset& data = *datasets_.emplace_back(std::move(dataset));
    const std::string label = as_utf8(run.recipe.solver.plugin.text());
    const Value start_files =
        run.recipe.given_start.empty() ? Value() : own_start_files(run.recipe.given_start.size());
    Variant& variant = add_variant(make_variant(std::move(run.recipe), start_files, data, {}, plugins));
    variant.label = variant.solver_label = label;
    warn_of_negatives(data, variant.nonnegative);
    add_runs({run.seed});
}

Variant& Plan::add_variant(Variant variant) {
    Recipe& recipe = variant.recipe;
    recipe.restarts = general_.restarts;
    recipe.balance_components = output_.balance_components;
    recipe.sort_components = output_.sort_components;
    recipe.stop.logs_stationarity = output_.stationarity;
    std::tie(variant.model, variant.proxes, variant.start, variant.given_start, variant.solver,
             variant.stop) =
        std::tie(recipe.model, recipe.proxes, recipe.start, recipe.given_start, recipe.solver, recipe.stop);
    variant.settings.merge(resolved(general_));
    variant.settings.at("output") = resolved(output_);
    variant.key = key_of(variant);
    return variants_.emplace_back(std::move(variant));
}

void Plan::add_variants(const Value& document, Value data_table, const std::string& grid_label,
                        bool several_datasets, std::unique_ptr<Dataset> loaded) {
    const auto section = [&](const char* name) { return refined(document[name], data_table.take(name)); };
    const VariantTables shared{.model = required(section("model"), document, "[model]"),
                               .proxes = required(section("prox"), document, "[prox]").as_list(),
                               .terms = section("term").as_list(),
                               .start = section("start"),
                               .stop = section("stop")};
    const Value::List solvers = required(document["solver"], document, "[[solver]]").as_list();
    if (data_table["scale"].exists() && shared.model["grid"]["loss"].exists())
        refuse_at(data_table["scale"].place(),
                  "a scale suits one loss, so give each loss a [[data]] with its own model");
    if (!loaded)
        loaded =
            std::make_unique<Dataset>(data_table, folder_, general_.precision, ranks_, shared.model["loss"],
                                      &plugins_, Preparation::Room{general_.memory});
    loaded->label += as_utf8(grid_label);
    const Dataset& dataset = *datasets_.emplace_back(std::move(loaded));

    std::set<std::string> labels;
    for (const Variant& variant : variants_) labels.insert(variant.label);
    bool negatives_matter = false;
    for (const Value& solver : solvers) {
        VariantTables tables = shared;
        tables.solver = solver;
        const Value label = tables.solver.take("label");
        if (label.exists() && trim(label.text()).empty()) refuse_at(label.place(), "a label cannot be empty");
        tables.start = refined(shared.start, tables.solver.take("start"));
        tables.stop = refined(shared.stop, tables.solver.take("stop"));

        for (const VariantTables& point : expand_grids(tables)) {
            const auto labelled = [&] {
                const std::string own =
                    as_utf8((label.exists() ? label : point.solver["plugin"]).text() + point.grid_label);
                return std::pair(own, (several_datasets ? dataset.label + '.' : "") + own);
            };
            try {
                add_variant(make_variant(read_recipe(point, dataset, folder_, plugins_), point.start["files"],
                                         dataset, folder_, plugins_));
            } catch (const Misfit& misfit) {
                if (!general_.skip_unfit)
                    refuse("{}{}", misfit.what(),
                           several_datasets || solvers.size() > 1
                               ? "; skip_unfit = true leaves such pairs out"
                               : "");
                skipped_.push_back(fmt::format("{}: {}", labelled().second, misfit.what()));
                continue;
            }
            Variant& variant = variants_.back();
            std::tie(variant.solver_label, variant.label) = labelled();
            variant.entrant =
                as_utf8((label.exists() ? label : point.solver["plugin"]).text() + point.problem_label);
            if (!labels.insert(variant.label).second)
                refuse_at(solver.place(),
                          "two runs have the label \"{}\"; give each solver and each data set a \"label\" of "
                          "its own",
                          variant.label);
            negatives_matter |= variant.nonnegative;
        }
    }
    warn_of_negatives(dataset, negatives_matter);
}

void Plan::add_runs(const std::vector<std::uint64_t>& seeds) {
    for (const std::uint64_t seed : seeds) {
        const std::string digits = std::to_string(seed);
        for (const Variant& variant : variants_)
            runs_.push_back({&variant, seed, Checksum().add(variant.key).add(digits).hex(),
                             path_of(variant).add(digits).hex()});
    }
}

}  // namespace blockprox

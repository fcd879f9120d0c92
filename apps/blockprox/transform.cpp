module blockprox.commands;

namespace blockprox {
namespace {

// The mode whose names are not the fit's, or else whose size is not; else the first. Counting from 0.
size_t new_mode(const Shape& fitted, const std::vector<Names>& names, const Array& array) {
    const auto novelty = [&](size_t mode) {
        const bool other_size = array.tensor.shape[mode] != fitted[mode];
        if (mode >= names.size() || names[mode].empty() || array.names_of(mode).empty())
            return other_size ? 2.0 : 0.0;
        const auto shared = static_cast<double>(shared_names(array.names_of(mode), names[mode]));
        // Some of the fitted rows, or all of them and more, are new data too.
        return (1 - shared / static_cast<double>(std::max(fitted[mode], array.tensor.shape[mode]))) +
               (other_size ? 1e-9 : 0) +
               (2 * shared < static_cast<double>(std::min(fitted[mode], array.tensor.shape[mode])) ? 1 : 0);
    };
    size_t best = 0;
    for (size_t mode = 1; mode < fitted.size(); ++mode)
        if (novelty(mode) > novelty(best)) best = mode;
    return best;
}

// Brings every mode but the new one, which it returns, into the fit's order.
size_t match_to_fit(Array& array, const std::string& file, const Shape& fitted,
                    const std::vector<Names>& names, size_t asked) {
    Shape& shape = array.tensor.shape;
    const auto refuse_shape = [&](std::string_view rule) {
        refuse("the data is {} and the fitted data was {}: {}", format_shape(shape), format_shape(fitted),
               rule);
    };
    if (shape.size() != fitted.size()) refuse_shape("they must have the same number of modes");
    if (asked > shape.size()) refuse("--mode: the data has only {}", counted(shape.size(), "mode"));
    // The format does not say how many columns there are.
    if (array.format == "LIBSVM") shape[1] = std::max(shape[1], fitted[1]);
    if (names.size() == 2) {
        const auto shared = [&](size_t mode, size_t fitted_mode) {
            return shared_names(array.names_of(mode), names[fitted_mode]);
        };
        if (shared(0, 0) + shared(1, 1) == 0 &&
            (2 * shared(0, 1) > fitted[1] || 2 * shared(1, 0) > fitted[0]))
            refuse_at(file, "has the fit's rows as its columns, or the reverse; pass --transpose");
    }
    const size_t changed = asked > 0 ? asked - 1 : new_mode(fitted, names, array);
    for (size_t mode = 0; mode < fitted.size(); ++mode) {
        if (mode != changed && mode < names.size()) align(array, mode, names[mode], file, "the fit");
        if (mode != changed && shape[mode] != fitted[mode])
            refuse_shape(fmt::format("they may differ in mode {} alone", changed + 1));
    }
    return changed;
}

// The block whose shape follows that mode of the data.
std::pair<size_t, BlockShape> block_of_mode(const Registry& plugins, const Choice& model, const Shape& data,
                                            size_t mode) {
    const Layout layout = plugins.make<AnyModel, double>(Kind::model, model)->layout(data);
    if (!layout.reconstructs) refuse("model \"{}\" has no coefficients for new data", model.plugin.text());
    const std::optional<Bond::End> end = locate_mode(plugins, model, data, mode);
    if (!end) refuse("model \"{}\" has no block for mode {}", model.plugin.text(), mode + 1);
    return {end->block, layout.blocks[end->block]};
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
                            mode == 0 ? "rows" : "columns"));
}

// The fit's prox, with a budget for the whole block scaled to the new size.
Value prox_for_new_block(Value prox, size_t fitted_size, size_t size) {
    const std::string& plugin = prox["plugin"].text();
    if (plugin == "fixed") return Value::table({{"plugin", "nonnegative"}});
    if ((plugin == "nonnegative_l0" || plugin == "l0") && prox["count"].exists())
        prox.at("count") = static_cast<size_t>(
            std::ceil(prox["count"].number() * static_cast<double>(size) / static_cast<double>(fitted_size)));
    return prox;
}

}  // namespace

ExitCode TransformCommand::operator()() const {
    const std::optional<StoredRun> fit = StoredRun::open(fit_folder);
    if (!fit) refuse_at(fit_folder, "has no result.json; name the folder of a fit, or of one run");
    if (fit->factor_count() == 0)
        refuse_at(fit_folder, "has no factors, since its status is {}", name_of(fit->status()));
    const Value& fitted = fit->result["options"];
    set_thread_count(threads);
    const Registry plugins = load_plugins();

    Shape fitted_shape;
    for (const Value& dimension : fit->result["data_shape"].list())
        fitted_shape.push_back(dimension.integer());
    std::vector<Names> names = fit->names();
    Array array = read_array(file(), knowing(names, DataSpec::from(data).read));
    warn_of_notes(array);
    const size_t changed = match_to_fit(array, file().string(), fitted_shape, names, mode);

    Value data_table = data;
    if (!data_table["transform"].exists()) data_table.at("transform") = fitted["data"]["transform"];
    if (!data_table["missing"].exists() && std::isnan(census<double>(array.tensor.values).magnitude))
        data_table.at("missing") = fitted["data"]["missing"];
    auto dataset = std::make_unique<Dataset>(
        data_table, Path(), fitted["precision"].text() == "float32" ? Precision::float32 : Precision::float64,
        Ranks::alone(), std::move(array));
    const auto [block, shape] = block_of_mode(plugins, Choice(fitted["model"]), dataset->shape, changed);
    if (names.empty()) compare_names(*fit, *dataset, changed);

    const Path folder =
        out.empty()
            ? default_folder(dataset->label + "-transform",
                             [&](const Path& taken) { return !force && std::filesystem::exists(taken); })
            : Path(out);
    if (std::filesystem::weakly_canonical(folder / "") == std::filesystem::weakly_canonical(fit->folder / ""))
        refuse_at(folder.string(), "is the fit's own folder; choose another with --out");
    const ResultStore store(folder, ResultStore::Layout::one_run);
    if (!force) store.check_holds_no_results();
    check_spares_inputs(store, *dataset);
    require_writable_folder(folder / "start");

    if (!names.empty()) {
        names[changed].clear();
        write_names(folder / "start/names.json", names);
        dataset->settings.at("align") = "start/names.json";
    }

    // From the fitted coefficients, J can only fall below the fit's. They mean nothing for data of another
    // size.
    Point<double> start = fit->factors();
    const size_t fitted_size = start[block].size();
    const Value prox = prox_for_new_block(fitted["prox"].list()[block], fitted_size, shape.size());
    if (shape.size() != fitted_size) {
        start[block] = Matrix<double>(shape.rows, shape.cols);
        const auto projection = plugins.make<AnyProx, double>(Kind::prox, Choice(prox));
        projection->prepare(shape);
        projection->apply(start[block], 0);
    }
    Value::List files;
    Value::List proxes;
    for (size_t i = 0; i < start.size(); ++i) {
        write_npy(StoredRun{folder / "start"}.factor_file(i), {start[i].rows(), start[i].cols()},
                  std::as_const(start[i]).values());
        files.emplace_back(StoredRun{"start"}.factor_file(i).string());
        proxes.push_back(i == block ? prox : Value::table({{"plugin", "fixed"}}));
        proxes.back().at("blocks") = Value::List{i + 1};
    }
    Value stop = default_stop();
    stop.at("objective_change") = 1e-6;
    const Value document = Value::table({{"precision", fitted["precision"]},
                                         {"data", dataset->settings},
                                         {"model", fitted["model"]},
                                         {"prox", proxes},
                                         {"start", Value::table({{"files", files}})},
                                         {"stop", stop},
                                         {"output", Value::table({{"formats", fitted["output"]["formats"]}})},
                                         {"solver", Value::List{Value::table({{"plugin", "abpl_hals"}})}}});
    const ExitCode code = run_single(Plan(document, folder, plugins, std::move(dataset)), document, store,
                                     *this, {.overwrite = force});
    if (code == exit_done)
        print(fmt::format("The coefficients are in {}\n", StoredRun{folder}.factor_file(block).string()));
    return code;
}

}  // namespace blockprox

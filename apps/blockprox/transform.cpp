module blockprox.commands;

namespace blockprox {
namespace {

// Counting from 0.
size_t new_mode(const Shape& fitted, const Shape& data, size_t asked) {
    const auto refuse_shape = [&](std::string_view rule) {
        refuse("the data is {} and the fitted data was {}: {}", format_shape(data), format_shape(fitted),
               rule);
    };
    if (data.size() != fitted.size()) refuse_shape("they must have the same number of modes");
    if (asked > data.size()) refuse("--mode: the data has only {}", counted(data.size(), "mode"));
    const auto differing = static_cast<size_t>(std::ranges::mismatch(data, fitted).in1 - data.begin());
    const size_t mode = asked > 0 ? asked - 1 : differing % data.size();
    for (size_t other = 0; other < data.size(); ++other)
        if (other != mode && data[other] != fitted[other])
            refuse_shape(fmt::format("they may differ in mode {} alone", mode + 1));
    return mode;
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

    Value data_table = data;
    for (const char* key : {"transform", "missing"})
        if (!data_table[key].exists()) data_table.at(key) = fitted["data"][key];
    auto dataset = std::make_unique<Dataset>(
        data_table, Path(),
        fitted["precision"].text() == "float32" ? Precision::float32 : Precision::float64);
    Shape fitted_shape;
    for (const Value& dimension : fit->result["data_shape"].list())
        fitted_shape.push_back(dimension.integer());
    const size_t changed = new_mode(fitted_shape, dataset->shape, mode);
    const auto [block, shape] = block_of_mode(plugins, Choice(fitted["model"]), dataset->shape, changed);
    compare_names(*fit, *dataset, changed);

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

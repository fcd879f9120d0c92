module blockprox.experiment;

namespace blockprox {

std::optional<StoredRun> StoredRun::open(const Path& folder) {
    const Path file = folder / "result.json";
    std::error_code error;
    if (!std::filesystem::exists(file, error)) return std::nullopt;
    StoredRun run{folder, read_json(file)};
    at_place(file.string(), [&] {
        if (!run.result["format"].is(Value::Type::integer))
            refuse("is not a result of blockprox: it has no \"format\"");
        if (const auto format = run.result["format"].integer(); format > result_format)
            refuse("has format {}, from a later blockprox; this one reads up to {}", format, result_format);
        for (const char* key : {"status", "message", "label", "key"})
            if (!run.result[key].is(Value::Type::text)) refuse("lacks \"{}\"", key);
        run.status();
    });
    return run;
}

Status StoredRun::status() const {
    const std::string& name = result["status"].text();
    if (const std::optional<Status> known = status_named(name)) return *known;
    refuse("has the unknown status \"{}\"", name);
}

double StoredRun::number(std::string_view key) const {
    const Value& value = result[key].exists() ? result[key] : result["figures"][key];
    return value.is_number() ? value.number() : not_a_number;
}

Point<double> StoredRun::factors() const {
    Point<double> x;
    for (size_t i = 0; i < factor_count(); ++i) x.push_back(read_array(factor_file(i)).tensor.to_matrix());
    return x;
}

std::vector<Names> StoredRun::names() const {
    const bool has_names =
        !result["name_checksums"].as_list().empty() && std::filesystem::exists(folder / "names.json");
    return has_names ? read_names(folder / "names.json") : std::vector<Names>();
}

Value StoredRun::findings() const {
    const bool has_file =
        result["has_findings"].exists() && std::filesystem::exists(folder / "findings.json");
    return has_file ? read_json(folder / "findings.json") : Value::table();
}

Fit StoredRun::to_fit() const {
    return WholeRun{.result = result, .factors = factors(), .names = names(), .findings = findings()}
        .to_fit();
}

Names StoredRun::own_files() const {
    Names extensions;
    for (const Value& format : result["options"]["output"]["formats"].as_list())
        extensions.push_back(format.text());
    if (extensions.empty() && !result["name_checksums"].as_list().empty()) extensions = {"csv"};
    extensions.emplace_back("npy");
    Names files{"result.json", "trace.csv"};
    if (!result["name_checksums"].as_list().empty()) files.emplace_back("names.json");
    if (result["has_findings"].exists()) files.insert(files.end(), {"findings.json", "components.csv"});
    for (size_t i = 0; i < factor_count(); ++i)
        for (const std::string& extension : extensions)
            files.push_back(factor_file(i).filename().replace_extension(extension).string());
    return files;
}

bool holds_only_own_files(const Path& folder) try {
    if (!is_occupied(folder)) return true;
    if (std::filesystem::is_symlink(folder) || !std::filesystem::is_directory(folder)) return false;
    const Names own = StoredRun::open(folder).value_or(StoredRun()).own_files();
    for (const auto& item : std::filesystem::directory_iterator(folder)) {
        const std::string name = item.path().filename().string();
        if (name == "best" ? !holds_only_own_files(item.path())
                           : std::ranges::count(own, name) == 0 || !item.is_regular_file())
            return false;
    }
    return std::filesystem::is_empty(folder) || std::filesystem::exists(folder / "result.json");
} catch (const InputError&) {
    return false;
}

bool StoredRun::is_on_the_path_of(const Run& run, const Registry& plugins) const try {
    const Value& then = result["options"];
    const Value& now = run.variant->settings;
    bool is_same = result["data_checksum"].text() == run.variant->dataset->checksum &&
                   result["seed"].to_string() == Value(run.seed).to_string();
    for (const char* key : {"precision", "restarts", "file_checksums"})
        is_same &= then[key].to_string() == now[key].to_string();
    for (const std::string& kind : kind_names()) {
        // An option that was added since takes its default.
        is_same &= std::ranges::equal(
            then[kind].as_list(), now[kind].as_list(), [&](const Value& stored, const Value& present) {
                if (!stored["plugin"].exists()) return stored.to_string() == present.to_string();
                const Kind found = plugins.named(stored["plugin"].text()).plugin->kind;
                const std::unique_ptr<Component> component(
                    plugins.find(found, Choice(stored)).make_float64());
                Options options;
                component->declare(options);
                Value settings = Value::table({{"plugin", stored["plugin"]}});
                options.apply(Choice(stored).options, kind);
                settings.merge(options.resolved());
                return settings.to_string() == present.to_string();
            });
    }
    return is_same;
} catch (const InputError&) {
    return false;
}

bool StoredRun::is_reusable() const {
    bool whole = std::filesystem::exists(folder / "trace.csv");
    for (size_t i = 0; i < factor_count(); ++i) whole = whole && std::filesystem::exists(factor_file(i));
    return whole && is_finished(status());
}

void write_record(const Path& folder, const Value& result, const Trace& trace, const TraceColumns& columns,
                  const std::vector<Names>& names, const Value& findings) {
    if (!names.empty() && result["factor_shapes"].exists()) write_names(folder / "names.json", names);
    if (result["has_findings"].exists())
        write_file(folder / "findings.json", to_json(findings, false) + '\n');
    write_trace(folder / "trace.csv", trace, columns);
    write_file(folder / "result.json", to_json(result));
}

Value table_of(const Choice& choice) {
    Value table = Value::table({{"plugin", choice.plugin}});
    table.merge(choice.options);
    return table;
}

Value figures_of(const TraceColumns& columns, const Value& metrics, const Value& reported) {
    Value figures = Value::table();
    for (size_t c = 0; c < columns.names.size(); ++c)
        for (const double value : columns.values[c])
            if (!std::isnan(value)) figures.at(columns.names[c]) = value;
    for (const std::string& name : metrics.keys())
        if (metrics[name].is_number() && name != "live_components" && name != "compared_restarts")
            figures.at(name) = metrics[name];
    figures.merge(reported);
    return figures;
}

Value labels_of(const Run& run) {
    const Variant& variant = *run.variant;
    return Value::table({{"label", variant.label},
                         {"solver_label", variant.solver_label},
                         {"data_label", variant.dataset->label}});
}

Value describe_run(const Run& run, const Verdict& verdict, const Trace& trace) {
    const TraceRow last =
        trace.empty() ? TraceRow{0, 0, not_a_number, not_a_number, not_a_number} : trace.back();
    const double change = trace.size() < 2
                              ? not_a_number
                              : std::abs(last.relative_error - trace[trace.size() - 2].relative_error);
    static const std::string processor = processor_name();
    Value result = Value::table({{"format", result_format}});
    result.merge(labels_of(run));
    result.merge(Value::table({
        {"seed", run.seed},
        {"status", name_of(verdict.status)},
        {"message", verdict.message},
        {"iterations", last.iteration},
        {"seconds", last.seconds},
        {"objective", last.objective},
        {"relative_error", last.relative_error},
        {"relative_error_change", change},
        {"momentum", last.momentum},
        {"options", run.variant->settings},
        {"data_checksum", run.variant->dataset->checksum},
        {"data_shape", Value::list_of(run.variant->dataset->shape)},
        {"name_checksums", run.variant->dataset->name_checksums()},
        {"key", run.key},
        {"variant_key", run.variant->key},
        {"path_key", run.path_key},
        {"version", std::string(version())},
        {"machine", Value::table({{"processor", processor},
                                  {"threads", thread_count()},
                                  {"simd", simd_targets().front()},
                                  {"blas", blas_name()}})},
    }));
    if (const Names& names = run.variant->dataset->component_names; !names.empty())
        result.at("component_names") = Value::list_of(names);
    return result;
}

}  // namespace blockprox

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

// Earlier releases did not store it.
Layout::ModeFactors StoredRun::mode_factors() const {
    if (!result["mode_factors"].exists()) {
        std::vector<BlockShape> blocks;
        for (const Value& shape : result["factor_shapes"].as_list())
            blocks.push_back({shape.as_sizes().at(0), shape.as_sizes().at(1)});
        return ModeFactors<double>::layout_of(result["options"]["model"]["plugin"].text(), blocks);
    }
    Layout::ModeFactors layout;
    for (const Value& layers : result["mode_factors"].list()) {
        layout.emplace_back();
        for (const Value& layer : layers.list()) {
            const auto block = static_cast<size_t>(layer["factor"].integer() - 1);
            layout.back().push_back({block, layer["inner"].text() == "rows" ? Axis::rows : Axis::columns});
        }
        const auto is_stored = [&](Bond::End end) { return end.block < factor_count(); };
        if (layout.back().empty() || !std::ranges::all_of(layout.back(), is_stored))
            refuse_at((folder / "result.json").string(), "\"mode_factors\" does not name its factors");
    }
    return layout;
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
    for (const Kind kind : {Kind::model, Kind::prox, Kind::term, Kind::start, Kind::solver}) {
        // An option that was added since takes its default.
        const auto are_equal = [&](Value stored, Value present) {
            if (stored.take("blocks").to_string() != present.take("blocks").to_string()) return false;
            if (stored["plugin"].exists()) stored = plugins.configure(kind, Choice(stored), false)->settings;
            return stored.to_string() == present.to_string();
        };
        is_same &= std::ranges::equal(then[name_of(kind)].as_list(), now[name_of(kind)].as_list(), are_equal);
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

}  // namespace blockprox

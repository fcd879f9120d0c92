module blockprox.experiment;

namespace blockprox {

std::optional<StoredSurvey> StoredSurvey::open(const Path& folder) {
    StoredSurvey survey{folder, ResultStore(folder, ResultStore::Layout::many_runs).read_plan()};
    if (!survey.plan.is(Value::Type::table) || !survey.plan["survey_key"].exists()) return std::nullopt;
    return survey;
}

void StoredSurvey::check_folder(const Path& folder, const std::vector<size_t>& ranks, bool may_replace,
                                const DataSpec& inputs) {
    std::vector<Path> folders{folder};
    for (const size_t rank : ranks) folders.push_back(StoredSurvey{folder}.folder_of(rank));
    for (const Path& each : folders) {
        const ResultStore store(each, ResultStore::Layout::one_run);
        if (!may_replace) store.check_holds_no_results();
        store.check_spares(inputs);
    }
    for (const char* name : {"survey.json", "survey.csv", "clusters.csv"}) {
        std::error_code error;
        if (std::filesystem::equivalent(folder / name, inputs.path, error) ||
            (!may_replace && is_occupied(folder / name)))
            refuse_at((folder / name).string(),
                      "would be replaced by the results; choose another folder with --out");
    }
    if (StoredRun::open(folder)) refuse_at(folder.string(), "holds a fit; choose another folder with --out");
}

StoredSurvey StoredSurvey::begin(const Path& folder, const std::string& name, const std::string& command,
                                 const std::string& key, const std::vector<size_t>& ranks, const Names& keys,
                                 std::optional<size_t> samples) {
    StoredSurvey survey{folder, Value::table({{"format", result_format},
                                              {"name", name},
                                              {"command", command.empty() ? Value() : Value(command)},
                                              {"survey_key", key},
                                              {"ranks", Value::list_of(ranks)},
                                              {"run_keys", Value::list_of(keys)},
                                              {"samples", samples ? Value(*samples) : Value()}})};
    require_writable_folder(folder);
    write_file(folder / "plan.json", to_json(survey.plan));
    return survey;
}

std::optional<StoredRun> StoredSurvey::fit_of(size_t rank) const {
    const std::vector<size_t> listed = ranks();
    const std::string& key =
        plan["run_keys"].list().at(std::ranges::find(listed, rank) - listed.begin()).text();
    std::optional<StoredRun> fit = StoredRun::open(folder_of(rank));
    return fit && fit->result["key"].text() == key ? fit : std::nullopt;
}

std::map<size_t, StoredRun> StoredSurvey::fits() const {
    std::map<size_t, StoredRun> found;
    for (const size_t rank : ranks())
        if (const std::optional<StoredRun> fit = fit_of(rank)) found[rank] = *fit;
    return found;
}

Value StoredSurvey::summary() const {
    Value::List results;
    for (const size_t rank : ranks()) {
        const std::optional<StoredRun> fit = fit_of(rank);
        results.push_back(fit ? fit->result : Value::table({{"status", "not begun"}}));
        results.back().at("rank") = rank;
    }
    Value summary = Value::table({{"format", result_format}});
    summary.merge(summarise_survey(
        results, plan["samples"].exists() ? std::optional<size_t>(plan["samples"].integer()) : std::nullopt));
    return summary;
}

}  // namespace blockprox

// Runs a result folder again: finds what it needs, and says what has changed.
module blockprox.experiment;

namespace blockprox {
namespace {

namespace fs = std::filesystem;

constexpr size_t most_listed = 10;

// A fit, or a race of an earlier release, knows only where the files of its [data] were.
Value::List inputs_by_plan(const Value& plan, const std::set<std::string>& named) {
    Value::List inputs;
    for (const Value& data : plan["data"].as_list())
        for (const std::string& path : texts_in(data["options"]))
            for (const std::string& name : named)
                if (Path(path).is_absolute() &&
                    path.ends_with(name.starts_with('/') ? name : '/' + Path(name).filename().string()))
                    inputs.push_back(Value::table({{"name", name}, {"path", path}}));
    return inputs;
}

// Those that exist, from the most likely on.
std::vector<Path> places_of(const Value& input, const Path& folder) {
    const Path name = input["name"].text();
    std::vector<Path> places;
    if (input["copy"].exists()) places.push_back(folder / repeat_folder / input["copy"].text());
    places.emplace_back(input["path"].text());
    std::vector<Path> folders = search_path("BLOCKPROX_DATA_PATH");
    folders.insert(folders.begin(), {folder, folder / "..", "."});
    for (const Path& each : folders)
        places.insert(places.end(), {each / name, each / (name / "").parent_path().filename()});
    std::error_code error;
    std::erase_if(places, [&](const Path& place) { return !fs::exists(place, error); });
    return places;
}

Plan::File choose_among(const std::vector<Path>& places, const Value& input) {
    const auto same = std::ranges::find_if(places, [&](const Path& place) {
        return !input["checksum"].exists() || checksum_of_file(place) == input["checksum"].text();
    });
    if (same == places.end())
        warn(fmt::format("{}: differs from the {} that the folder was made with", places[0].string(),
                         input["name"].text()));
    return {input["name"].text(), same == places.end() ? places[0] : *same, input["copy"].exists()};
}

// Returns those that the document names and that are absent.
Names compare_plugins(const Value& checksums, const Value& document, const Registry& plugins) {
    Names absent, different;
    for (const std::string& name : checksums.keys()) {
        try {
            if (plugins.checksum(name) != checksums[name].text()) different.push_back(name);
        } catch (const InputError&) {
            if (to_toml(document).find('"' + name) != std::string::npos)
                absent.push_back(fmt::format(
                    "the plugin \"{}\"; build it, and put its folder on BLOCKPROX_PLUGIN_PATH", name));
        }
    }
    if (!different.empty())
        warn(fmt::format(
            "the plugins {} differ from those that the folder was made with, if only by their build",
            quote_all(different)));
    return absent;
}

bool has_the_same_bits(const StoredRun& then, const StoredRun& now) {
    bool is_same = then.factor_count() == now.factor_count() && then.status() == now.status() &&
                   then.result["objective"].to_string() == now.result["objective"].to_string();
    for (size_t i = 0; is_same && i < now.factor_count(); ++i)
        is_same = fs::exists(then.factor_file(i)) &&
                  checksum_of_file(then.factor_file(i)) == checksum_of_file(now.factor_file(i));
    return is_same;
}

std::string difference_of(const StoredRun& then, const StoredRun& now) {
    Names causes;
    if (then.status() != now.status())
        causes.push_back(
            fmt::format("it ended as {}, and now as {}", name_of(then.status()), name_of(now.status())));
    else if (now.status() == Status::time_limit)
        causes.emplace_back("the clock ends it");
    const auto compare = [&](const char* what, const Value& a, const Value& b) {
        if (a.exists() && a.to_string() != b.to_string())
            causes.push_back(fmt::format("{} was {}, and is {}", what, a.to_string(), b.to_string()));
    };
    compare("the version", then.result["version"], now.result["version"]);
    compare("the instruction set", then.result["machine"]["simd"], now.result["machine"]["simd"]);
    compare("BLAS", then.result["machine"]["blas"], now.result["machine"]["blas"]);
    compare("the solver", then.result["options"]["solver"], now.result["options"]["solver"]);
    return fmt::format("J was {}, and is {}{}", then.number("objective"), now.number("objective"),
                       causes.empty() ? "" : "; " + join(causes, "; "));
}

}  // namespace

ExperimentRecord::Repeat::Repeat(const Path& folder)
    : folder_(folder), plan_(ResultStore(folder, ResultStore::Layout::many_runs).read_plan()) {
    if (StoredSurvey::open(folder))
        refuse_at(folder.string(), "is a survey; name the folder of one of its ranks");
    if (!plan_["experiment"].exists())
        refuse_at(
            folder.string(),
            "holds no experiment to run again; name a TOML file, or the folder that a run or a fit wrote");
    const Path contents = folder / repeat_folder / "contents.json";
    // A fit that has replaced a race leaves that folder behind.
    if (fs::exists(contents) && !fs::exists(folder / "result.json")) contents_ = read_json(contents);
}

ExperimentRecord ExperimentRecord::Repeat::record() const {
    const Path kept = folder_ / repeat_folder;
    const bool has_file = contents_.exists() && fs::exists(kept / "experiment.toml");
    return {.name = plan_["name"].text(),
            .document = has_file ? read_toml(kept / "experiment.toml")
                                 : parse_toml(plan_["experiment"].text(), (folder_ / "plan.json").string()),
            .python_sources = contents_["files"]["python/plugins.json"].exists() ? kept / "python" : Path()};
}

Path ExperimentRecord::Repeat::usual_out() const {
    return default_folder(plan_["name"].text() + "-again", [](const Path&) { return true; });
}

std::vector<Plan::File> ExperimentRecord::Repeat::find_inputs(const Value& tables,
                                                              const Registry& plugins) const {
    const std::set<std::string> named = texts_in(tables);
    Names absent = compare_plugins(contents_["plugins"], tables, plugins);
    std::vector<Plan::File> found;
    for (const Value& input :
         contents_.exists() ? contents_["inputs"].as_list() : inputs_by_plan(plan_, named)) {
        if (!named.contains(input["name"].text())) continue;
        if (const std::vector<Path> places = places_of(input, folder_); !places.empty())
            found.push_back(choose_among(places, input));
        else
            absent.push_back(
                fmt::format("the file {}, which was {}; put it into the folder, or on BLOCKPROX_DATA_PATH",
                            input["name"].text(), input["path"].text()));
    }
    if (!absent.empty())
        refuse_at(folder_.string(), "cannot be run again without\n  {}", join(absent, "\n  "));
    for (const std::string& kept : contents_["files"].keys())
        if (const Path file = folder_ / repeat_folder / kept;
            !kept.starts_with("inputs/") && fs::exists(file) &&
            checksum_of_file(file) != contents_["files"][kept].text())
            warn(file.string() + ": differs from what the folder was made with");
    return found;
}

void ExperimentRecord::Repeat::compare_data(const Plan& plan) const {
    for (const auto& dataset : plan.datasets())
        for (const Value& then : plan_["data"].as_list())
            if (then["label"].text() == dataset->label && then["checksum"].text() != dataset->checksum)
                warn(fmt::format(
                    "the data \"{}\", as it is fitted, differs from what the folder was made with",
                    dataset->label));
}

std::string ExperimentRecord::Repeat::compare_runs(const std::vector<StoredRun>& again) const {
    const auto name_of_run = [](const StoredRun& run) {
        return fmt::format("{}, seed {}", run.result["label"].text(), run.result["seed"].to_string());
    };
    std::map<std::string, StoredRun> earlier;
    for (StoredRun& run : ResultStore(folder_, ResultStore::Layout::many_runs).all_runs())
        earlier.emplace(name_of_run(run), std::move(run));
    Names lines;
    for (const StoredRun& now : again) {
        const auto then = earlier.find(name_of_run(now));
        if (then == earlier.end())
            lines.push_back(fmt::format("  {}: is not in the folder\n", name_of_run(now)));
        else if (fs::equivalent(then->second.folder, now.folder))
            return "";
        else if (!has_the_same_bits(then->second, now))
            lines.push_back(fmt::format("  {}: {}\n", name_of_run(now), difference_of(then->second, now)));
    }
    const size_t others = lines.size();
    if (others > most_listed) {
        lines.resize(most_listed);
        lines.push_back(fmt::format("  and {} more\n", others - most_listed));
    }
    return fmt::format("The same bits as in {}: {} of {}\n{}", folder_.string(), again.size() - others,
                       counted(again.size(), "run"), join(lines, ""));
}

}  // namespace blockprox

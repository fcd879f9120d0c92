module blockprox.experiment;

namespace blockprox {
namespace {

namespace fs = std::filesystem;

// In order of name, without drafts.
std::vector<Path> entries_of(const Path& folder) {
    std::vector<Path> entries;
    std::error_code error;
    for (const auto& item : fs::directory_iterator(folder, error))
        if (!item.path().filename().string().starts_with('.')) entries.push_back(item.path());
    std::ranges::sort(entries);
    return entries;
}

std::optional<StoredRun> open_or_warn(const Path& folder) {
    try {
        return StoredRun::open(folder);
    } catch (const InputError& error) {
        warn(error.what());
        return std::nullopt;
    }
}

std::vector<StoredRun> runs_under(const Path& folder) {
    std::vector<StoredRun> runs;
    for (const Path& label : entries_of(folder))
        for (const Path& seed : entries_of(label))
            if (auto run = open_or_warn(seed)) runs.push_back(std::move(*run));
    return runs;
}

bool is_finished_run(const Path& folder) {
    const auto run = StoredRun::open(folder);
    return run && is_finished(run->status());
}

bool is_run_file(const Path& file) {
    const std::string name = file.filename().string();
    return name == "result.json" || name == "trace.csv" || name == "names.json" || name == "findings.json" ||
           (name.starts_with("factor-") && name.find_first_not_of("0123456789", 7) == name.rfind('.') &&
            format_by_extension(file) != Format::automatic);
}

// The other names that results take at the top of their folder.
Names reserved_names(ResultStore::Layout layout) {
    Names names{"checkpoint", "runs",    "summary.csv", "report.html",
                "plan.json",  "figures", "table.md",    "table.tex"};
    if (layout == ResultStore::Layout::one_run)
        names.insert(names.end(), {"experiment.toml", "start", "components.csv"});
    else
        names.insert(names.end(), {"replaced", "truth"});
    return names;
}

}  // namespace

std::string safe_file_name(std::string_view label) {
    constexpr std::string_view unsafe = "/\\:*?\"<>|%";
    constexpr size_t longest = 150;
    std::string name;
    for (const char letter : label) {
        const bool continues_letter = (letter & 0xC0) == 0x80;
        if (name.size() >= longest && !continues_letter)
            return name + '~' + Checksum().add(label).hex().substr(0, 12);
        const bool escaped = (letter & 0xE0) == 0 || unsafe.find(letter) != std::string_view::npos ||
                             (name.empty() && letter == '.');
        name += escaped ? fmt::format("%{:02X}", static_cast<int>(letter)) : std::string(1, letter);
    }
    return name;
}

Path ResultStore::folder_of(const Run& run) const {
    if (layout_ == Layout::one_run) return root_;
    return root_ / "runs" / safe_file_name(run.variant->label) / fmt::format("seed-{}", run.seed);
}

std::optional<StoredRun> ResultStore::resume_point() const {
    for (const Path& folder : {checkpoint_folder(), root_})
        if (auto stored = StoredRun::open(folder); stored && stored->factor_count() > 0) return stored;
    return std::nullopt;
}

void ResultStore::check_checkpoint_is_ours() const {
    if (!holds_only_own_files(checkpoint_folder()))
        refuse_at(
            checkpoint_folder().string(),
            "holds something other than a checkpoint, and a fit needs that name; move it, or choose another "
            "folder with --out");
}

void ResultStore::remove_checkpoint() const {
    if (holds_only_own_files(checkpoint_folder())) fs::remove_all(checkpoint_folder());
}

void ResultStore::check_spares(const DataSpec& data) const {
    Names inputs = data.truth;
    inputs.insert(inputs.end(), {data.path, data.mask, data.target, data.weights, data.uncertainty,
                                 data.basis, data.groups});
    for (const Path input : inputs) {
        const Path file = fs::weakly_canonical(input);
        std::error_code error;
        if (input.is_absolute() && fs::equivalent(file.parent_path(), root_, error) &&
            (is_run_file(file) || std::ranges::count(reserved_names(layout_), file.filename().string()) > 0))
            refuse_at(input.string(),
                      "is an input, and the results would replace it; choose another folder with --out");
    }
}

std::vector<StoredRun> ResultStore::all_runs() const {
    if (const auto only = StoredRun::open(root_)) return {*only};
    return runs_under(root_ / "runs");
}

std::vector<StoredRun> ResultStore::runs_of(const Plan& plan) const {
    std::vector<StoredRun> runs;
    for (const Run& run : plan.runs())
        if (auto stored = open_or_warn(folder_of(run)); stored && stored->result["key"].text() == run.key)
            runs.push_back(std::move(*stored));
    return runs;
}

void ResultStore::refuse_folder(std::string_view contents) const {
    refuse_at(root_.string(), "already holds {}; choose another folder with --out, or overwrite with --force",
              contents);
}

void ResultStore::check_holds_no_results() const {
    if (layout_ == Layout::one_run && fs::exists(checkpoint_folder() / "result.json"))
        refuse_folder("an unfinished fit, which --resume would go on with");
    const Names ours = reserved_names(layout_);
    for (const Path& entry : entries_of(root_))
        if (is_run_file(entry) || std::ranges::count(ours, entry.filename().string()) > 0)
            refuse_folder(fmt::format("other results ({})", entry.filename().string()));
}

void ResultStore::check_is_free_for(const Plan& plan, const std::string& experiment_name) const {
    if (!fs::exists(root_ / "plan.json") || fs::exists(root_ / "result.json"))
        return check_holds_no_results();

    // An experiment may change its file's name or its data, but one that changes both is another experiment.
    const Value earlier = read_plan();
    if (!earlier.is(Value::Type::table) || !earlier["variant_keys"].exists()) return check_holds_no_results();
    bool related = earlier["name"].to_string() == Value(experiment_name).to_string();
    for (const Value& data : earlier["data"].as_list())
        for (const auto& dataset : plan.datasets())
            related |= data["checksum"].to_string() == Value(dataset->checksum).to_string();
    if (!related && !all_runs().empty())
        refuse_folder("the results of another experiment, " + earlier["name"].to_string());
}

void ResultStore::write_plan(const Plan& plan, const std::string& experiment_name,
                             const std::string& experiment_text, const std::string& command) const {
    Value::List labels;
    Value::List keys;
    for (const Variant& variant : plan.variants()) {
        labels.emplace_back(variant.label);
        keys.emplace_back(variant.key);
    }
    Value::List data;
    for (const auto& dataset : plan.datasets())
        data.push_back(Value::table(
            {{"label", dataset->label}, {"checksum", dataset->checksum}, {"options", dataset->settings}}));
    Value record = Value::table({{"format", result_format},
                                 {"name", experiment_name},
                                 {"command", command},
                                 {"experiment", experiment_text},
                                 {"runs", plan.runs().size()},
                                 {"labels", labels},
                                 {"variant_keys", keys},
                                 {"skipped", Value::list_of(plan.skipped())},
                                 {"data", data}});
    if (plan.tuning()["chosen"].exists()) record.at("tuning") = plan.tuning();
    write_file(root_ / "plan.json", to_json(record));
}

Value ResultStore::read_plan() const {
    return fs::exists(root_ / "plan.json") ? read_json(root_ / "plan.json") : Value::table();
}

std::vector<const Run*> ResultStore::reuse_finished(const std::vector<const Run*>& runs,
                                                    bool look_only) const {
    std::map<std::string, std::vector<StoredRun>> finished;
    for (const char* part : {"runs", "replaced"})
        for (StoredRun& stored : runs_under(root_ / part))
            if (stored.is_reusable()) finished[stored.result["key"].text()].push_back(stored);

    std::vector<const Run*> to_do;
    // All copies are made before any is put in place, since that may move the original of another.
    std::vector<std::unique_ptr<DraftFolder>> copies;
    for (const Run* run : runs) {
        std::vector<StoredRun>& equals = finished[run->key];
        if (equals.empty()) to_do.push_back(run);
        if (look_only || equals.empty() ||
            std::ranges::count(equals, folder_of(*run), &StoredRun::folder) > 0)
            continue;
        const Path& copy = copies.emplace_back(std::make_unique<DraftFolder>(folder_of(*run)))->path();
        for (const std::string& name : equals[0].own_files()) {
            if (!fs::exists(equals[0].folder / name) || fs::exists(copy / name)) continue;
            fs::copy(equals[0].folder / name, copy / name);
            sync_to_disk(copy / name);
        }
        equals[0].result.merge(labels_of(*run));
        write_file(copy / "result.json", to_json(equals[0].result));
    }
    for (const auto& copy : copies) publish(*copy, false);
    return to_do;
}

void ResultStore::store(const Run& run, bool overwrite, const std::function<void(const Path&)>& write) const {
    if (layout_ == Layout::one_run) return store_the_run(write);
    DraftFolder draft(folder_of(run));
    write(draft.path());
    publish(draft, overwrite && is_finished_run(draft.path()));
}

void ResultStore::store_the_run(const std::function<void(const Path&)>& write) const {
    const DraftFolder draft(root_ / "run");
    write(draft.path());
    publish_files(draft);
}

void ResultStore::publish(DraftFolder& draft, bool overwrite) const {
    const Path& target = draft.target();
    if (!holds_only_own_files(target) || (!overwrite && is_finished_run(target))) {
        const Path shelf = root_ / "replaced" / target.parent_path().filename();
        fs::create_directories(shelf);
        size_t version = 1;
        const auto place = [&] { return shelf / fmt::format("{}.{}", target.filename().string(), version); };
        while (is_occupied(place())) ++version;
        fs::rename(target, place());
        sync_to_disk(shelf);
    }
    draft.replace_target();
}

// result.json goes first and comes last, so that it never describes another run's factors.
void ResultStore::publish_files(const DraftFolder& draft) const {
    const std::vector<Path> files = entries_of(draft.path());
    for (const Path& file : files) inherit_permissions(file, root_ / file.filename());
    if (const auto earlier = open_or_warn(root_))
        for (const std::string& name : earlier->own_files()) fs::remove(root_ / name);
    for (const Path& file : files)
        if (file.filename() != "result.json") fs::rename(file, root_ / file.filename());
    sync_to_disk(root_);
    fs::rename(draft.path() / "result.json", root_ / "result.json");
    sync_to_disk(root_);
}

}  // namespace blockprox

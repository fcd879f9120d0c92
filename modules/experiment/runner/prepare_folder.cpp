module blockprox.experiment;

namespace blockprox {
namespace {

void write_planted_factors(const Plan& plan, const Path& root) {
    for (const auto& dataset : plan.datasets()) {
        if (dataset->spec.generator != DataSpec::Generator::planted) continue;
        const StoredRun truth{root / "truth" / safe_file_name(dataset->label)};
        std::filesystem::create_directories(truth.folder);
        const Point<double> factors = dataset->spec.planted.factors();
        for (size_t i = 0; i < factors.size(); ++i)
            write_npy(truth.factor_file(i), {factors[i].rows(), factors[i].cols()}, factors[i].values());
    }
}

}  // namespace

std::vector<const Run*> prepare_folder(const ResultStore& store, const Plan& plan,
                                       const ExperimentRecord& record, const std::vector<const Run*>& runs,
                                       bool overwrite, bool look_only) {
    if (!overwrite) store.check_is_free_for(plan, record.name);
    for (const auto& dataset : plan.datasets()) store.check_spares(dataset->spec);
    if (look_only) return overwrite ? runs : store.reuse_finished(runs, true);
    require_writable_folder(store.root());
    store.write_plan(plan, record.name, to_toml(record.document), record.command_line);
    if (!plan.is_tuning()) {
        write_planted_factors(plan, store.root());
        keep_for_repeating(store.root(), plan, record);
    }
    std::vector<const Run*> to_do = overwrite ? runs : store.reuse_finished(runs);
    if (to_do.size() < runs.size())
        inform(fmt::format("{} of {} finished earlier\n", runs.size() - to_do.size(),
                           counted(runs.size(), "run")));
    return to_do;
}

}  // namespace blockprox

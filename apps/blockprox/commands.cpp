module blockprox.commands;

namespace blockprox {

Registry load_plugins() {
    Registry plugins;
    for (const std::string& fault : plugins.faults()) warn(fault);
    return plugins;
}

Path DataArguments::file() const { return find_data_file(data["path"].text(), {}); }

Array DataArguments::read() const {
    Array array = read_array(file(), DataSpec::from(data).read);
    warn_of_notes(array);
    return array;
}

void check_spares_inputs(const ResultStore& store, const Dataset& dataset) {
    for (const std::string& input : {dataset.spec.path, dataset.spec.mask, dataset.spec.target})
        if (Path(input).is_absolute()) store.check_spares(input);
}

ExitCode outcome_of(const std::vector<StoredRun>& runs, size_t planned) {
    const auto finished = static_cast<size_t>(std::ranges::count_if(runs, is_finished, &StoredRun::status));
    if (interrupted() || std::ranges::count(runs, Status::interrupted, &StoredRun::status) > 0)
        return exit_interrupted;
    return finished == planned ? exit_done : exit_run_failed;
}

}  // namespace blockprox

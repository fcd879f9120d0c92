module blockprox.commands;

namespace blockprox {

ExitCode ReportCommand::operator()() const {
    if (!std::filesystem::is_directory(folder)) refuse_at(folder, "is not a folder");
    if (const std::optional<StoredSurvey> survey = StoredSurvey::open(folder)) {
        require_writable_folder(folder);
        for (const auto& [rank, fit] : survey->fits()) write_fit_report(fit);
        print(write_survey_report(*survey) +
              fmt::format("Report: {}\n", (survey->folder / "report.html").string()));
        return exit_done;
    }
    const ResultStore store(folder, ResultStore::Layout::many_runs);
    const std::vector<StoredRun> runs = all ? store.all_runs() : current_runs(store);
    if (runs.empty()) refuse_at(folder, "holds no runs to report on");
    if (const Value planned = store.read_plan()["runs"];
        planned.exists() && planned.number() > static_cast<double>(runs.size()))
        warn(fmt::format("only {} of the experiment's {} runs are there", runs.size(), planned.integer()));
    require_writable_folder(folder);
    print(summary_table(write_report(store, runs)));
    print(fmt::format("Report: {}\n", (store.root() / "report.html").string()));
    return exit_done;
}

}  // namespace blockprox

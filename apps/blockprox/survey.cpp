module blockprox.commands;

namespace blockprox {

ExitCode SurveyCommand::operator()() const {
    const SingleRunSettings how = settings();
    const auto chosen = from_table<SurveyOptions>(options, "survey");
    const Cluster& cluster = join_cluster(chosen.fit.threads);
    const bool together = !distribute.empty();
    const Registry plugins = load_plugins();
    const SurveyOfFile survey(chosen, how, plugins, together ? cluster : Ranks::alone());

    catch_interrupts();
    // All processes have chosen the folder before the first makes it.
    cluster.total(0);
    std::vector<size_t> to_do = cluster.is_root() ? survey.prepare_folder() : std::vector<size_t>();
    cluster.broadcast(to_do);
    const Cluster& takers = together ? Cluster::single() : cluster;
    SharedQueue queue(takers, survey.runs_of(to_do));
    survey.work(queue, takers.count(), write_fit_report);
    queue.close();
    if (!cluster.is_root()) return exit_done;

    const StoredSurvey stored = StoredSurvey::open(survey.folder()).value();
    std::vector<StoredRun> fits;
    for (const auto& [rank, fit] : stored.fits()) {
        fits.push_back(fit);
        // A process may have been ended between a fit and its report.
        if (!std::filesystem::exists(fit.folder / "components.csv")) write_fit_report(fit);
    }
    print(write_survey_report(stored));
    print(fmt::format("Report: {}\n", (stored.folder / "report.html").string()));
    const ExitCode code = outcome_of(fits, stored.ranks().size());
    if (code == exit_interrupted) inform("The same command goes on with the ranks that are left\n");
    return code;
}

}  // namespace blockprox

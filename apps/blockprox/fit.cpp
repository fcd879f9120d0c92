// fit and transform.
module blockprox.commands;

namespace blockprox {
namespace {

void print_result(const StoredRun& run) {
    std::vector<Names> rows = describe_misfit(run);
    if (const Value& variable = run.result["options"]["data"]["variable"]; variable.exists())
        rows.insert(rows.begin(), {"variable", variable.text()});
    rows.push_back({"time", fmt::format("{:.3g} s, {}", run.number("seconds"),
                                        counted(run.result["iterations"].integer(), "iteration"))});
    for (size_t i = 0; i < run.factor_count(); ++i) {
        const Value::List& shape = run.result["factor_shapes"].list()[i].list();
        const Value& nonzeros = run.result["nonzeros"].list()[i];
        rows.push_back({fmt::format("factor {}", i + 1),
                        fmt::format("{}x{}, {} ({:.3g}%)", shape[0].integer(), shape[1].integer(),
                                    counted(nonzeros.integer(), "nonzero"),
                                    100 * nonzeros.number() / (shape[0].number() * shape[1].number()))});
    }
    if (run.result["live_components"].exists())
        rows.push_back({"components", fmt::format("{} in use", run.number("live_components"))});
    rows.push_back({"stopped", name_of(run.status()) + ": " + run.result["message"].text()});
    rows.push_back({"results", run.folder.string()});
    rows.push_back({"report", (run.folder / "report.html").string()});
    print(align_columns(rows, 2));
}

ExitCode report_on(const std::optional<StoredRun>& run) {
    if (!run) return exit_interrupted;
    const std::string findings = write_fit_report(*run);
    print(findings.empty() ? "" : findings + '\n');
    print_result(*run);
    return outcome_of({*run}, 1);
}

}  // namespace

const Cluster& FitArguments::join_cluster(size_t threads) const {
    const Cluster& cluster = Cluster::join();
    Value work = options;
    work.take("threads");
    if (!cluster.agrees_on(work.to_string() + out + join(start_from, ",")))
        refuse("{}the ranks were given different flags", distribute.empty() ? "" : "--distribute data: ");
    if (!distribute.empty()) cluster.require_same_kernels();
    set_thread_count(threads > 0 ? threads : cluster.fair_thread_count());
    return cluster;
}

SingleRunSettings FitArguments::settings() const {
    if (options["seed"].is(Value::Type::list))
        refuse("--seed: takes one seed; to try several, use --restarts");
    // Commas part the files, unless they are in the name of one.
    const bool has_commas = start_from.size() == 1 && !is_occupied(start_from[0]);
    return {data,
            out,
            from_flag("--format", formats),
            {.overwrite = force, .in_process = in_process},
            command_line,
            !options["loss"].exists(),
            has_commas ? split(start_from[0], ',') : start_from};
}

ExitCode FitCommand::operator()() const {
    if (const Value& rank = options["rank"];
        rank.is(Value::Type::text) && rank.text().find(':') != std::string::npos)
        refuse("--rank: a fit has one rank; to compare several, run: blockprox survey {} --ranks {}",
               shell_word(data["path"].text()), shell_word(rank.text()));
    if (!options["rank"].exists() && !data["basis"].exists() && !options["model"].exists())
        refuse("--rank is required, unless there is a --basis");
    SingleRunSettings how = settings();
    how.run.checkpoint_seconds = checkpoint_seconds;
    how.run.resume = resume;
    const auto chosen = from_table<FitOptions>(options, "fit");
    const Cluster& cluster = join_cluster(chosen.threads);
    if (cluster.count() > 1 && distribute.empty()) refuse("a fit on several ranks needs --distribute data");
    const auto stored = fit_file(chosen, how, load_plugins(), cluster);
    return cluster.is_root() ? report_on(stored) : exit_done;
}

ExitCode TransformCommand::operator()() const {
    const auto chosen = from_table<TransformOptions>(options, "transform");
    set_thread_count(chosen.threads);
    const auto [stored, block] = transform_file(
        fit_folder, chosen, {data, out, {}, {.overwrite = force, .in_process = in_process}, command_line},
        load_plugins());
    const ExitCode code = report_on(stored);
    if (code == exit_done)
        print(fmt::format("The coefficients are in {}\n", stored->factor_file(block).string()));
    return code;
}

}  // namespace blockprox

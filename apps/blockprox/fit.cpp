// fit and transform.
module blockprox.commands;

namespace blockprox {
namespace {

void print_result(const StoredRun& run) {
    std::vector<Names> rows = describe_misfit(run);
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
    write_report({run->folder, ResultStore::Layout::one_run}, {*run});
    print_result(*run);
    return outcome_of({*run}, 1);
}

template <class Struct>
Struct from_flags(const Value& flags, std::string_view command) {
    Struct filled;
    Options options;
    filled.declare(options);
    options.apply(flags, command);
    return filled;
}

}  // namespace

ExitCode FitCommand::operator()() const {
    if (options["seed"].is(Value::Type::list))
        refuse("--seed: takes one seed; to try several, use --restarts");
    const auto chosen = from_flags<FitOptions>(options, "fit");
    const Cluster& cluster = Cluster::join();
    if (cluster.count() > 1 && distribute.empty()) refuse("a fit on several ranks needs --distribute data");
    Value work = options;
    work.take("threads");
    if (!cluster.agrees_on(work.to_string() + out))
        refuse("--distribute data: the ranks were given different flags");
    cluster.require_same_kernels();
    set_thread_count(chosen.threads > 0 ? chosen.threads : cluster.fair_thread_count());

    const RunSettings run{.overwrite = force,
                          .checkpoint_seconds = checkpoint_seconds,
                          .resume = resume,
                          .in_process = in_process};
    const auto stored = fit_file(
        chosen, {data, out, from_flag("--format", formats), run, command_line, !options["loss"].exists()},
        load_plugins(), cluster);
    return cluster.is_root() ? report_on(stored) : exit_done;
}

ExitCode TransformCommand::operator()() const {
    const auto chosen = from_flags<TransformOptions>(options, "transform");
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

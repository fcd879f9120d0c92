module blockprox.commands;

namespace blockprox {
namespace {

void print_dry_run(const Plan& plan, const std::vector<const Run*>& runs,
                   const std::vector<const Run*>& to_do, size_t jobs) {
    std::vector<Names> rows{{"label", "seed", "state", "stop"}};
    const std::set<const Run*> pending(to_do.begin(), to_do.end());
    for (const Run* run : runs)
        rows.push_back({run->variant->label, std::to_string(run->seed),
                        pending.contains(run) ? "to do" : "finished",
                        run->variant->settings["stop"].to_string()});
    print(align_columns(rows, rows[0].size()));

    double seconds = 0;
    size_t unbounded = 0;
    for (const Run* run : to_do) {
        seconds += run->variant->stop.seconds.value_or(0);
        unbounded += run->variant->stop.seconds ? 0 : 1;
    }
    print(fmt::format("{} on {}, {} to do; their time limits add up to {:.10g} s ({:.3g} h){}{}\n",
                      counted(runs.size(), "run"), counted(plan.datasets().size(), "data set"), to_do.size(),
                      seconds, seconds / 3600, jobs > 1 ? fmt::format(", shared by {} jobs", jobs) : "",
                      unbounded > 0 ? fmt::format(", and {} of them have none", unbounded) : ""));
}

// Shard N is shard 0, so that a job array may count from either.
std::vector<const Run*> runs_of_shard(const Plan& plan, const std::string& shard) {
    size_t index = 0;
    size_t count = 1;
    at_place("--shard", [&] {
        if (shard.empty()) return;
        const Names parts = split(shard, '/');
        if (parts.size() != 2) refuse("expected I/N, such as 2/8, found \"{}\"", shard);
        index = parse_count(parts[0]);
        count = parse_count(parts[1]);
        if (count == 0 || index > count) refuse("there is no shard {} of {}", index, count);
    });
    std::vector<const Run*> runs;
    for (size_t position = index % count; position < plan.runs().size(); position += count)
        runs.push_back(&plan.runs()[position]);
    return runs;
}

// The processes that do the runs.
struct Workers {
    const RunCommand& command;
    const ExperimentRecord& record;
    const Cluster& cluster;
    // All work on one run at a time.
    bool together;
    bool share_a_host;
    bool have_the_same_work;

    void work_through(const Plan& plan, const ResultStore& store) const {
        const std::vector<const Run*> runs = runs_of_shard(plan, command.shard);
        const std::vector<const Run*> to_do = broadcast_runs(
            cluster, plan,
            cluster.is_root() ? prepare_folder(store, plan, record, runs, command.force, command.dry_run)
                              : runs);
        if (command.dry_run) {
            if (cluster.is_root())
                print_dry_run(plan, runs, to_do, command.jobs * (together ? 1 : cluster.count()));
            return;
        }
        if (together) return run_together(plan, to_do, store, {.overwrite = command.force}, cluster);
        SharedQueue queue(cluster, to_do);
        run_all(plan, queue, store,
                {.jobs = command.jobs,
                 .shares_cores = share_a_host && (to_do.size() > 1 || !have_the_same_work),
                 .overwrite = command.force,
                 .in_process = command.in_process});
        queue.close();
    }
};

// Returns whether the race can begin.
bool tune(Plan& plan, const ResultStore& store, const Workers& workers) {
    const bool is_root = workers.cluster.is_root();
    const bool is_dry = workers.command.dry_run;
    if (is_root) {
        prepare_folder(store, plan, workers.record, {}, workers.command.force, true);
        (is_dry ? print : inform)("Tuning\n");
    }
    const ResultStore tuning = store.tuning();
    workers.work_through(plan, tuning);
    std::vector<size_t> chosen;
    if (is_root) {
        const std::vector<StoredRun> done = tuning.runs_of(plan);
        const bool is_whole =
            done.size() == plan.runs().size() && outcome_of(done, done.size()) != exit_interrupted;
        if (is_whole || is_dry) chosen = tuning.best_points(plan);
        if (is_whole && !is_dry) write_report(tuning, done);
        if (chosen.empty() && !interrupted())
            print(
                fmt::format("{} of the {} runs of the tuning are done. Once all are, start the same shards "
                            "again for the race\n",
                            done.size(), plan.runs().size()));
    }
    workers.cluster.broadcast(chosen);
    if (chosen.empty()) return false;
    plan.end_tuning(chosen);
    if (is_root) (is_dry ? print : inform)("The race, with each solver's best point\n");
    return true;
}

ExitCode conclude(const ResultStore& store, const Plan& plan, const std::vector<const Run*>& runs,
                  const std::optional<ExperimentRecord::Repeat>& repeat) {
    std::vector<StoredRun> stored = store.runs_of(plan);
    if (runs.size() < plan.runs().size()) {
        std::set<Path> folders;
        for (const Run* run : runs) folders.insert(store.folder_of(*run));
        std::erase_if(stored, [&](const StoredRun& run) { return !folders.contains(run.folder); });
        print(summary_table(group_by_label(stored, store.read_plan()["labels"])));
        print(fmt::format("Once all shards are done: blockprox report {}\n",
                          shell_word(store.root().string())));
    } else {
        print(summary_table(write_report(store, stored)) + plan.chosen_points());
        print(fmt::format("Report: {}\n", (store.root() / "report.html").string()));
    }
    if (repeat) print(repeat->compare_runs(stored));
    return outcome_of(stored, runs.size());
}

}  // namespace

ExitCode RunCommand::operator()() const {
    const Cluster& launched =
        shard.empty() || !distribute.empty() ? Cluster::join() : Cluster::join_if_able();
    if (in_process && jobs > 1) refuse("--jobs: with --in-process, there is one run at a time");
    const Path file = experiment;
    std::optional<ExperimentRecord::Repeat> repeat;
    if (std::filesystem::is_directory(file)) repeat.emplace(file);
    ExperimentRecord record =
        repeat ? repeat->record() : ExperimentRecord{as_utf8(file.stem().string()), read_toml(file)};
    if (!record.python_sources.empty()) go_on_in_python(launched);
    record.command_line = command_line;
    for (const std::string& assignment : overrides) apply_override(record.document, assignment);

    const bool same_work = launched.agrees_on(
        join({to_toml(record.document), record.name, out, shard, dry_run ? "dry" : ""}, "\n"));
    if (!same_work && !distribute.empty())
        refuse("--distribute data: the ranks were given different experiments, folders or shards");
    if (!same_work) silence_warnings(false);
    const Cluster& cluster = same_work ? launched : Cluster::single();
    const bool together = !distribute.empty() && cluster.count() > 1;
    if (together && jobs > 1) refuse("--jobs: with --distribute data, all ranks work on one run at a time");
    if (together) cluster.require_same_kernels();
    if (repeat && out.empty() && (!shard.empty() || launched.count() > 1))
        refuse("--out: is needed, so that all jobs that run a folder again write to the same new one");
    set_thread_count(threads > 0 ? threads : std::max<size_t>(1, launched.fair_thread_count() / jobs));

    const Registry plugins = load_plugins();
    Plan plan(record.document, repeat ? file : file.parent_path(), plugins, nullptr,
              together ? cluster : Ranks::alone(),
              repeat ? repeat->find_inputs(record.document, plugins) : std::vector<Plan::File>());
    if (repeat) repeat->compare_data(plan);
    const Path usual_out = repeat ? repeat->usual_out() : Path("results") / file.stem();
    const ResultStore store(out.empty() ? usual_out : Path(out), ResultStore::Layout::many_runs);
    const Workers workers{*this,    record, cluster, together, jobs * launched.ranks_on_this_host() > 1,
                          same_work};

    catch_interrupts();
    if (plan.is_tuning() && !tune(plan, store, workers)) return interrupted() ? exit_interrupted : exit_done;
    workers.work_through(plan, store);
    return cluster.is_root() && !dry_run ? conclude(store, plan, runs_of_shard(plan, shard), repeat)
                                         : exit_done;
}

}  // namespace blockprox

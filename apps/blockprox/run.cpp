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

ExitCode conclude(const ResultStore& store, const Plan& plan, const std::vector<const Run*>& runs) {
    std::vector<StoredRun> stored = store.runs_of(plan);
    const bool is_shard = runs.size() < plan.runs().size();
    if (!is_shard) {
        print(summary_table(write_report(store, stored)));
        print(fmt::format("Report: {}\n", (store.root() / "report.html").string()));
        return outcome_of(stored, runs.size());
    }
    std::set<Path> folders;
    for (const Run* run : runs) folders.insert(store.folder_of(*run));
    std::erase_if(stored, [&](const StoredRun& run) { return !folders.contains(run.folder); });
    print(summary_table(group_by_label(stored, store.read_plan()["labels"])));
    print(fmt::format("Once all shards are done: blockprox report {}\n", shell_word(store.root().string())));
    return outcome_of(stored, runs.size());
}

}  // namespace

ExitCode RunCommand::operator()() const {
    const Cluster& launched =
        shard.empty() || !distribute.empty() ? Cluster::join() : Cluster::join_if_able();
    if (in_process && jobs > 1) refuse("--jobs: with --in-process, there is one run at a time");
    const Path file = experiment;
    Value document = read_toml(file);
    for (const std::string& assignment : overrides) apply_override(document, assignment);

    const bool same_work = launched.agrees_on(
        join({to_toml(document), file.stem().string(), out, shard, dry_run ? "dry" : ""}, "\n"));
    if (!same_work && !distribute.empty())
        refuse("--distribute data: the ranks were given different experiments, folders or shards");
    if (!same_work) silence_warnings(false);
    const Cluster& cluster = same_work ? launched : Cluster::single();
    const bool together = !distribute.empty() && cluster.count() > 1;
    if (together && jobs > 1) refuse("--jobs: with --distribute data, all ranks work on one run at a time");
    if (together) cluster.require_same_kernels();
    set_thread_count(threads > 0 ? threads : std::max<size_t>(1, launched.fair_thread_count() / jobs));

    const Registry plugins = load_plugins();
    const Plan plan(document, file.parent_path(), plugins, nullptr, together ? cluster : Ranks::alone());
    const ResultStore store(out.empty() ? Path("results") / file.stem() : Path(out),
                            ResultStore::Layout::many_runs);
    const std::vector<const Run*> runs = runs_of_shard(plan, shard);

    catch_interrupts();
    const ExperimentRecord record{as_utf8(file.stem().string()), document, command_line};
    const std::vector<const Run*> to_do = broadcast_runs(
        cluster, plan, cluster.is_root() ? prepare_folder(store, plan, record, runs, force, dry_run) : runs);
    if (dry_run) {
        if (cluster.is_root()) print_dry_run(plan, runs, to_do, jobs * (together ? 1 : cluster.count()));
        return exit_done;
    }
    if (together) {
        run_together(plan, to_do, store, {.overwrite = force}, cluster);
    } else {
        SharedQueue queue(cluster, to_do);
        const bool shares_cores =
            jobs * launched.ranks_on_this_host() > 1 && (to_do.size() > 1 || !same_work);
        run_all(plan, queue, store,
                {.jobs = jobs, .shares_cores = shares_cores, .overwrite = force, .in_process = in_process});
        queue.close();
    }
    return cluster.is_root() ? conclude(store, plan, runs) : exit_done;
}

}  // namespace blockprox

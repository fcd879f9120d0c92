module blockprox.commands;

namespace blockprox {
namespace {

// Leaves out what was not given.
Value table_of(std::initializer_list<Value::Member> members) {
    Value table = Value::table();
    for (const auto& [key, value] : members)
        if (value.exists()) table.at(key) = value;
    return table;
}

Value or_else(const Value& given, const Value& otherwise) { return given.exists() ? given : otherwise; }

Value experiment_for(const FitCommand& fit, const Dataset& dataset) {
    const Value ranks = from_flag("--rank", fit.rank);
    const bool is_matrix = dataset.shape.size() == 2;
    const bool is_layered = ranks.is(Value::Type::list);
    if (is_layered && !is_matrix)
        refuse("--rank: several layers need a matrix, and the data is {}", format_shape(dataset.shape));
    Value inner = ranks.as_list();
    inner.set_place(ranks.place());

    Value stop = default_stop();
    stop.merge(table_of({{"iterations", from_flag("--iterations", fit.iterations)},
                         {"seconds", from_flag("--seconds", fit.seconds)}}));
    return table_of({
        {"seeds", or_else(from_flag("--seed", fit.seed), 0).as_list()},
        {"precision", from_flag("--precision", fit.precision)},
        {"restarts", from_flag("--restarts", fit.restarts)},
        {"data", dataset.settings},
        {"model", is_matrix ? table_of({{"plugin", "multilayer"}, {"inner", inner}})
                            : table_of({{"plugin", "cp"}, {"rank", ranks}})},
        {"prox", table_of({{"plugin", fit.sparsity.empty() ? "nonnegative" : "nonnegative_l0"},
                           {"fraction", from_flag("--sparsity", fit.sparsity)}})},
        {"start", table_of({{"plugin", or_else(from_flag("--start", fit.start),
                                               is_layered ? "bottleneck" : "scaled_uniform")}})},
        {"stop", stop},
        {"output", table_of({{"balance_components", true},
                             {"sort_components", true},
                             {"formats", from_flag("--format", fit.formats)}})},
        {"solver",
         Value::List{table_of({{"plugin", or_else(from_flag("--solver", fit.solver), "abpl_hals")}})}},
    });
}

bool can_resume(const ResultStore& store, const Plan& plan) {
    const std::optional<StoredRun> stored = store.resume_point();
    return stored && stored->is_on_the_path_of(plan.runs().front(), plan.plugins());
}

void prepare_folder(const FitCommand& fit, const ResultStore& store, const Plan& plan) {
    const bool has_earlier = fit.resume && store.resume_point();
    if (has_earlier && !can_resume(store, plan))
        refuse_at(store.root().string(),
                  "cannot be resumed: it was fitted with other data or flags; only the stopping "
                  "rules may change");
    if (!has_earlier && !fit.force) store.check_holds_no_results();
    store.check_checkpoint_is_ours();
    check_spares_inputs(store, *plan.datasets().front());
    require_writable_folder(store.root());
    if (has_earlier && store.resume_point()->result["path_key"].text() != plan.runs().front().path_key)
        inform(
            "The saved factors are from another build of blockprox or its plugins, with the same data and "
            "settings\n");
    if (fit.resume)
        inform(has_earlier
                   ? fmt::format("Going on from iteration {}\n", store.resume_point()->number("iterations"))
                   : "There is no checkpoint, so the fit begins anew\n");
}

}  // namespace

ExitCode FitCommand::operator()() const {
    if (seed.find(',') != std::string::npos) refuse("--seed: takes one seed; to try several, use --restarts");
    const Cluster& cluster = Cluster::join();
    if (cluster.count() > 1 && distribute.empty()) refuse("a fit on several ranks needs --distribute data");
    cluster.require_same_kernels();
    set_thread_count(threads > 0 ? threads : cluster.fair_thread_count());
    const Registry plugins = load_plugins();
    auto dataset = std::make_unique<Dataset>(
        data, Path(), precision == "float32" ? Precision::float32 : Precision::float64, cluster);
    const Value document = experiment_for(*this, *dataset);
    Value work = document;
    work.take("data");
    if (!cluster.agrees_on(to_toml(work) + out))
        refuse("--distribute data: the ranks were given different flags");
    const std::string name = fmt::format("{}-rank-{}", dataset->label, rank);
    const Plan plan(document, {}, plugins, std::move(dataset), cluster);
    warn_of_dominant_line(*plan.datasets().front());
    if (const size_t widths = split(rank, ',').size(); widths > 1 && cluster.is_root())
        inform(fmt::format("--rank {} fits one product of {} layers; to compare ranks, fit each on its own\n",
                           rank, widths + 1));

    const auto is_taken = [&](const Path& folder) {
        if (!std::filesystem::exists(folder)) return false;
        return resume ? !can_resume({folder, ResultStore::Layout::one_run}, plan) : !force;
    };
    const ResultStore store(out.empty() ? default_folder(name, is_taken) : Path(out),
                            ResultStore::Layout::one_run);
    // All ranks have chosen the folder before the root makes it.
    cluster.total(0);
    if (cluster.is_root()) prepare_folder(*this, store, plan);
    return run_single(plan, document, store, *this,
                      {.overwrite = force, .checkpoint_seconds = checkpoint_seconds, .resume = resume});
}

}  // namespace blockprox

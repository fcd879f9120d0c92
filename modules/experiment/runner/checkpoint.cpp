// A checkpoint is a stored run, with the best of the earlier restarts as another one inside it.
module blockprox.experiment;

namespace blockprox {
namespace {

template <class Real>
void write_solution(const Path& folder, const Run& run, const Solution<Real>& solution,
                    const Verdict& verdict, const Value& more, const SplitBlock<Real>& first) {
    std::filesystem::create_directories(folder);
    Value result = describe_run(RunHeading::of(run), verdict, solution.trace);
    result.merge(write_factors(folder, solution.x, &first));
    result.merge(more);
    write_trace(folder / "trace.csv", solution.trace, solution.columns);
    write_file(folder / "result.json", to_json(result));
}

template <class Real>
Solution<Real> read_solution(const StoredRun& stored) {
    Solution<Real> solution{{stored.status(), stored.result["message"].text()}};
    solution.trace = read_trace(stored.folder / "trace.csv", solution.columns);
    for (const Matrix<double>& block : stored.factors()) solution.x.push_back(cast<Real>(block));
    return solution;
}

}  // namespace

template <class Real>
void save_checkpoint(const ResultStore& store, const Run& run, const SearchState<Real>& state,
                     const Solution<Real>& so_far, const SplitBlock<Real>& first) {
    store.check_checkpoint_is_ours();
    DraftFolder draft(store.checkpoint_folder());
    write_solution(draft.path(), run, so_far, {Status::interrupted, "a checkpoint"},
                   Value::table({{"restart", state.restart}, {"earlier_seconds", state.earlier_seconds}}),
                   first);
    if (state.best && has_factors(*state.best))
        write_solution(draft.path() / "best", run, *state.best, *state.best, {}, first);
    draft.replace_target();
}

template <class Real>
SearchState<Real> load_checkpoint(const StoredRun& stored, size_t restarts) {
    SearchState<Real> state{.restart = restarts - 1, .resumed = read_solution<Real>(stored)};
    if (stored.result["restart"].exists()) {
        state.restart = stored.result["restart"].integer();
        state.earlier_seconds = stored.number("earlier_seconds");
    } else {
        state.earlier_seconds =
            stored.number("seconds") - state.resumed->trace.at(state.resumed->trace.size() - 1).seconds;
    }
    if (const auto best = StoredRun::open(stored.folder / "best")) state.best = read_solution<Real>(*best);
    // The start may have been cut short, so it is made again.
    if (stored.number("iterations") == 0) state.resumed.reset();
    return state;
}

template void save_checkpoint(const ResultStore&, const Run&, const SearchState<float>&,
                              const Solution<float>&, const SplitBlock<float>&);
template void save_checkpoint(const ResultStore&, const Run&, const SearchState<double>&,
                              const Solution<double>&, const SplitBlock<double>&);
template SearchState<float> load_checkpoint(const StoredRun&, size_t);
template SearchState<double> load_checkpoint(const StoredRun&, size_t);

}  // namespace blockprox

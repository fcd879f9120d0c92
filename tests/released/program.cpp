import blockprox.check;
import blockprox.cluster;
import blockprox.report;

using namespace blockprox;

namespace {

void require(bool holds, const char* claim) {
    if (!holds) throw std::logic_error(claim);
}

void read_and_solve(const Registry& plugins) {
    const Array array = read_array("counts.csv", {.format = Format::csv, .header = true, .row_names = true});
    write_array("new/program.npz", Array{array.tensor.to_sparse(), "", "A"});
    require(read_array("new/program.npz").tensor.shape == array.tensor.shape, "an array reads back");

    const Data<float> data(cast<float>(array.tensor));
    Problem<float> problem(data, plugins, {"multilayer", {{"inner", 2}}}, {"nonnegative"});
    size_t rows = 0;
    const Solution<float> found = solve(problem, "scaled_uniform", "abpl_plus", {.iterations = 9}, 1,
                                        [&](const Solution<float>&) { ++rows; });
    const auto [iteration, seconds, objective, error, momentum] = found.trace.back();
    require(rows == 10 && iteration == 9 && is_finished(found.status), "the solver runs");
    write_trace("new/program.csv", Trace{{iteration, seconds, objective, error, momentum}});
    require(read_trace("new/program.csv").at(0).objective == objective, "a trace reads back");
    require(locate_mode(plugins, {"cp", {{"rank", 2}}}, {3, 4, 5}, 2)->block == 2, "a mode has its block");
}

void plan_and_run(const Registry& plugins) {
    const DataSpec spec{.path = "counts.csv",
                        .transform = DataSpec::Transform::abs,
                        .storage = DataSpec::Storage::dense,
                        .missing = DataSpec::Missing::error,
                        .holdout = 0};
    auto dataset = std::make_unique<Dataset>(Value::table({{"path", spec.path}}), Path(), Precision::float64);
    require(dataset->with_data([](const auto& data) { return data.shape; }) == dataset->shape &&
                dataset->negatives == 0 && dataset->names.size() == 2,
            "the data loads");
    Value document = read_toml("race.toml");
    apply_override(document, "seeds=1");
    const Plan plan(document, {}, plugins, std::move(dataset), Cluster::present());
    const ResultStore store("new/program", ResultStore::Layout::many_runs);
    require_writable_folder(store.root());
    store.write_plan(plan, "race", to_toml(document), "program");
    RunQueue queue({&plan.runs().front()});
    run_all(plan, queue, store, RunSettings{1, false, true});
    require(write_report(store, store.runs_of(plan)).at(0).spread("objective").exists(), "a run is reported");
    require(StoredRun::open("stored/fit")->factors().size() == 2, "a stored fit opens");
}

}  // namespace

int main() {
    const Registry plugins;
    read_and_solve(plugins);
    plan_and_run(plugins);
    for (const Finding& finding : check_plugin(plugins, "nonnegative"))
        require(finding.fault.empty(), "a prox conforms");
}

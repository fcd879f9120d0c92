// One run in this process: the search of blockprox.fit, with checkpoints and the store around it.
module blockprox.experiment;

namespace blockprox {
namespace {

// One that cannot be written is no reason to give up the fit. They take at most 5% of the time.
class Checkpoints {
public:
    Checkpoints(const ResultStore& store, const Run& run, const Ranks& ranks,
                std::optional<double> least_pause)
        : store_(store),
          run_(run),
          ranks_(ranks),
          least_pause_(least_pause.value_or(infinity)),
          pause_(least_pause_) {}

    // The first rank decides, and writes. Every rank must call both.
    bool is_due() const { return agreed(since_last_.seconds() >= pause_); }

    template <class Real>
    void save(const Search<Real>& search, const Solution<Real>& so_far) {
        if (agreed(pause_ == infinity)) return;
        const Share& share = search.first_share();
        size_t streamed = 0;
        const SplitBlock<Real> first{share.whole.rows, [&](const Matrix<Real>& mine, const auto& write) {
                                         ++streamed;
                                         stream_to_the_end<Real>(share, mine, write);
                                     }};
        const Stopwatch writing;
        try {
            if (ranks_.index() == 0) save_checkpoint(store_, run_, search.state, so_far, first);
            pause_ = std::max(least_pause_, 20 * writing.seconds());
        } catch (const std::exception& error) {
            warn(fmt::format("going on without checkpoints: {}", error.what()));
            pause_ = infinity;
        }
        const auto ignore = [](std::span<const Real>) {};
        if (streamed == 0) first.stream(so_far.x[0], ignore);
        if (const auto& best = search.state.best; streamed == 1 && best && has_factors(*best))
            first.stream(best->x[0], ignore);
        since_last_ = {};
    }

private:
    bool agreed(bool mine) const { return ranks_.gather(mine ? 1 : 0)[0] > 0; }

    // The other ranks go on sending, whatever becomes of the file.
    template <class Real>
    static void stream_to_the_end(const Share& share, const Matrix<Real>& mine, const auto& write) {
        std::exception_ptr fault;
        share.stream<Real>(mine, [&](std::span<const Real> rows) {
            try {
                if (!fault) write(rows);
            } catch (const std::exception&) {
                fault = std::current_exception();
            }
        });
        if (fault) std::rethrow_exception(fault);
    }

    const ResultStore& store_;
    const Run& run_;
    const Ranks& ranks_;
    double least_pause_;
    double pause_;
    Stopwatch since_last_;
};

template <class Real>
struct Outcome {
    Solution<Real> best;
    // For result.json.
    Value figures = Value::table();
    Value findings = Value::table();
};

template <class Real>
Outcome<Real> search_for(const Plan& plan, const Run& run, const Data<Real>& data, const ResultStore& store,
                         const RunSettings& settings, const std::function<void(const RunEvent&)>& tell) {
    std::optional<Recipe> examined;
    if (settings.examination) examined.emplace(run.variant->recipe).examination = settings.examination;
    const Recipe& recipe = examined ? *examined : run.variant->recipe;
    Outcome<Real> outcome;
    std::optional<Search<Real>> search;
    try {
        const Stopwatch setup;
        search.emplace(data, plan.plugins(), recipe, run.seed);
        outcome.figures.at("setup_seconds") = setup.seconds();
        if (const auto stored = settings.resume ? store.resume_point() : std::nullopt)
            search->state = load_checkpoint<Real>(*stored, recipe.restarts);
        Checkpoints checkpoints(store, run, *data.ranks, settings.checkpoint_seconds);
        const auto save = [&](const Solution<Real>& so_far) { checkpoints.save(*search, so_far); };
        // A start or an iteration may take long. It asks whether to stop, and that shows that it is alive.
        TraceRow last_row{.objective = not_a_number, .relative_error = not_a_number};
        Stopwatch since_row, since_pulse;
        const ScopedCancellation pulse([&] {
            if (since_row.seconds() > 0.1 && since_pulse.seconds() > 0.1) {
                RunEvent event{RunEvent::Type::pulse, last_row};
                event.row.seconds += since_row.seconds();
                tell(event);
                since_pulse = {};
            }
            return settings.is_cancelled();
        });
        tell({RunEvent::Type::clock_started});
        outcome.best = std::move(search->run(
            [&](const Solution<Real>& so_far) {
                tell({RunEvent::Type::row, last_row = so_far.trace.back()});
                since_row = {};
                for (const std::string& name : so_far.columns.names) {
                    if (name == "passes") continue;
                    RunEvent event{.type = RunEvent::Type::column,
                                   .value = so_far.columns.at(name, so_far.trace.size() - 1)};
                    name.copy(event.name.data(), event.name.size() - 1);
                    tell(event);
                }
                if (checkpoints.is_due() && std::isfinite(so_far.trace.back().objective)) save(so_far);
            },
            save));
    } catch (const std::exception& error) {
        if (data.ranks->count() > 1) throw;
        if (search && search->state.best) outcome.best = std::move(*search->state.best);
        static_cast<Verdict&>(outcome.best) = {Status::failed, error.what()};
        return outcome;
    }
    if (const Dataset& dataset = *run.variant->dataset; has_factors(outcome.best)) {
        const Value scores = dataset.truth.scores(search->layout(), dataset.shape, outcome.best.x);
        search->figures.merge(scores);
        if (scores.keys().empty() && !(dataset.spec.groups.empty() && dataset.spec.truth.empty()) &&
            data.ranks->index() == 0)
            warn(Input::Truth::no_scores);
    }
    outcome.figures.merge(search->figures);
    outcome.findings = search->findings;
    if (recipe.examination) outcome.findings.at("warnings") = Value::list_of(settings.warnings);
    outcome.figures.at("figures") = figures_of(outcome.best.columns, search->figures, outcome.best.figures);
    if (recipe.restarts > 1) outcome.figures.at("seconds") = search->state.earlier_seconds;
    return outcome;
}

}  // namespace

void execute(const Plan& plan, const Run& run, const ResultStore& store, const RunSettings& settings,
             const std::function<void(const RunEvent&)>& tell) {
    run.variant->dataset->with_data([&]<class Real>(const Data<Real>& data) {
        const Outcome<Real> outcome = search_for(plan, run, data, store, settings, tell);
        tell({RunEvent::Type::solved});
        const Ranks& ranks = *data.ranks;
        const double peak = std::ranges::max(ranks.gather(static_cast<double>(peak_memory())));
        if (ranks.index() > 0) return;

        Value result = describe_run(RunHeading::of(run), outcome.best, outcome.best.trace);
        result.at("setup_seconds") = 0.0;
        result.merge(outcome.figures);
        result.at("peak_memory_bytes") = static_cast<size_t>(peak);
        result.at("machine").merge(
            Value::table({{"ranks", ranks.count()}, {"shared_cores", settings.shares_cores}}));
        const Solution<Real>& best = outcome.best;
        const RunFiles record{result, best.trace, best.columns, run.variant->dataset->names,
                              outcome.findings};
        const Point<Real> none;
        store.store(run, settings.overwrite, [&](const Path& folder) {
            write_run(folder, record, has_factors(best) ? best.x : none, plan.plugins());
        });
        if (settings.checkpoint_seconds && is_finished(outcome.best.status)) store.remove_checkpoint();
    });
}

}  // namespace blockprox

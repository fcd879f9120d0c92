module blockprox.experiment;

namespace blockprox {
namespace {

template <class Real>
bool has_factors(const Solution<Real>& solution) {
    return solution.status <= Status::interrupted;
}

template <class Real>
bool is_better(const Solution<Real>& a, const Solution<Real>& b) {
    return has_factors(a) && (!has_factors(b) || a.trace.back().objective < b.trace.back().objective);
}

template <class Real>
class Execution {
public:
    Execution(const Plan& plan, const Run& run, const Data<Real>& data, const ResultStore& store,
              const RunSettings& settings, const std::function<void(const RunEvent&)>& tell)
        : plan_(plan),
          run_(run),
          variant_(*run.variant),
          data_(data),
          store_(store),
          settings_(settings),
          tell_(tell) {}

    void run() {
        try {
            const Stopwatch setup;
            problem_.emplace(data_, plan_.plugins(), variant_.model, variant_.proxes);
            problem_->load();
            setup_seconds_ = setup.seconds();
            if (const auto stored = settings_.resume ? store_.resume_point() : std::nullopt)
                state_ = RunState<Real>::load(*stored, plan_.general().restarts);
            tell_({RunEvent::Type::clock_started});
            try_all_starts();
            if (has_factors(*best_)) metrics_ = problem_->metrics(best_->x);
        } catch (const std::exception& error) {
            // Other ranks may be waiting for this one, and only an end to them all can free them.
            if (ranks_.count() > 1) throw;
            if (!best_) best_.emplace();
            best_->status = Status::failed;
            best_->message = error.what();
        }
        tell_({RunEvent::Type::solved});
        peak_memory_ = ranks_.gather(static_cast<double>(peak_memory()));
        if (ranks_.index() > 0) return;
        if (has_factors(*best_)) arrange(best_->x);
        store_.store(run_, settings_.overwrite, [&](const Path& folder) { write(folder, *best_); });
        if (settings_.checkpoint_seconds && is_finished(best_->status)) store_.remove_checkpoint();
    }

private:
    void arrange(Point<Real>& x) const {
        const Layout& layout = problem_->layout();
        bool is_scale_free = layout.reconstructs;
        for (size_t i = 0; i < x.size(); ++i) is_scale_free &= problem_->traits(i).scale_invariant;
        if (plan_.output().balance_components && is_scale_free) balance_components(layout, x);
        if (plan_.output().sort_components) sort_components(layout, x);
    }

    void try_all_starts() {
        const size_t restarts = plan_.general().restarts;
        for (; state_.restart < restarts; ++state_.restart) {
            Stop stop = variant_.stop;
            if (stop.seconds)
                stop.seconds = std::max(0.0, *stop.seconds - state_.earlier_seconds) /
                               static_cast<double>(restarts - state_.restart);
            Solution<Real> solution = attempt(stop);
            const Verdict verdict = solution;
            if (verdict.status == Status::failed && ranks_.count() > 1)
                throw std::runtime_error(verdict.message);
            if (verdict.status == Status::interrupted) save_checkpoint(solution);
            if (!solution.trace.empty())
                state_.earlier_seconds += ranks_.gather(solution.trace.back().seconds)[0];
            if (!best_ || is_better(solution, *best_)) best_ = std::move(solution);
            if (verdict.status == Status::interrupted) static_cast<Verdict&>(*best_) = verdict;
            if (verdict.status == Status::interrupted || verdict.status == Status::target_reached) break;
        }
    }

    Solution<Real> attempt(const Stop& stop) {
        // The first try is the run that the seed gives without restarts.
        const std::uint64_t seed = state_.restart == 0 ? run_.seed : Random(run_.seed, state_.restart).bits();
        const Observer<Real> observer = [&](const Solution<Real>& so_far) {
            tell_({RunEvent::Type::row, so_far.trace.back()});
            const bool is_due = since_checkpoint_.seconds() >=
                                std::max(settings_.checkpoint_seconds.value_or(infinity), checkpoint_pause_);
            if (is_due && std::isfinite(so_far.trace.back().objective)) save_checkpoint(so_far);
        };
        if (!state_.resumed && variant_.given_start.empty())
            return solve(*problem_, variant_.start, variant_.solver, stop, seed, observer);
        Solution<Real> solution = std::exchange(state_.resumed, std::nullopt).value_or(Solution<Real>());
        for (size_t i = solution.x.size(); i < variant_.given_start.size(); ++i)
            solution.x.push_back(cast<Real>(variant_.given_start[i]));
        iterate(*problem_, *make_solver(*problem_, variant_.solver), stop, seed, solution, 0, observer);
        return solution;
    }

    // A checkpoint that cannot be written is no reason to give up the fit. Checkpoints take at most 5% of the
    // time.
    void save_checkpoint(const Solution<Real>& so_far) {
        if (!settings_.checkpoint_seconds || ranks_.index() > 0 || checkpoint_pause_ == infinity) return;
        const Stopwatch writing;
        try {
            state_.save(store_, run_, so_far);
            checkpoint_pause_ = 20 * writing.seconds();
        } catch (const std::exception& error) {
            warn(fmt::format("going on without checkpoints: {}", error.what()));
            checkpoint_pause_ = infinity;
        }
        since_checkpoint_ = {};
    }

    void write(const Path& folder, const Solution<Real>& solution) const {
        Value result = describe_run(run_, solution, solution.trace);
        result.merge(metrics_);
        if (plan_.general().restarts > 1) result.at("seconds") = state_.earlier_seconds;
        result.at("setup_seconds") = setup_seconds_;
        result.at("peak_memory_bytes") = static_cast<size_t>(std::ranges::max(peak_memory_));
        result.at("machine").merge(
            Value::table({{"ranks", ranks_.count()}, {"shared_cores", settings_.shares_cores}}));
        if (has_factors(solution)) {
            result.merge(write_factors(folder, solution.x));
            export_factors(folder, solution.x, plan_, variant_);
            if (!variant_.dataset->names.empty()) write_names(folder / "names.json", variant_.dataset->names);
            result.merge(facts_of(solution.x));
        }
        write_trace(folder / "trace.csv", solution.trace);
        write_file(folder / "result.json", to_json(result));
    }

    Value facts_of(const Point<Real>& x) const {
        Value facts = Value::table();
        if (const Layout& layout = problem_->layout(); layout.bonds.size() == 1) {
            std::vector<double> weights(layout.width(layout.bonds[0]));
            component_weights(layout.bonds[0], x, weights);
            facts.at("live_components") = weights.size() - std::ranges::count(weights, 0);
        }
        const DataSpec& spec = variant_.dataset->spec;
        if (const Point<double> found = spec.generator == DataSpec::Generator::planted
                                            ? as_cp_factors(problem_->layout(), x)
                                            : Point<double>();
            found.size() == data_.shape.size())
            facts.at("factor_match_score") = factor_match_score(spec.planted.factors(), found);
        return facts;
    }

    const Plan& plan_;
    const Run& run_;
    const Variant& variant_;
    const Data<Real>& data_;
    const ResultStore& store_;
    const RunSettings& settings_;
    const std::function<void(const RunEvent&)>& tell_;

    std::optional<Problem<Real>> problem_;
    const Ranks& ranks_ = *data_.ranks;
    RunState<Real> state_;
    std::optional<Solution<Real>>& best_ = state_.best;
    Stopwatch since_checkpoint_;
    double checkpoint_pause_ = 0;
    std::vector<double> peak_memory_;
    double setup_seconds_ = 0;
    Value metrics_;
};

}  // namespace

void execute(const Plan& plan, const Run& run, const ResultStore& store, const RunSettings& settings,
             const std::function<void(const RunEvent&)>& tell) {
    run.variant->dataset->with_data([&]<class Real>(const Data<Real>& data) {
        Execution<Real>(plan, run, data, store, settings, tell).run();
    });
}

}  // namespace blockprox

// What the run loop measures besides J.
export module blockprox.core:measures;

import blockprox.misfit;
import :problem;
import :run;

namespace blockprox {

inline void check_column_name(std::string_view name) {
    constexpr std::array<std::string_view, 7> taken{"iteration", "seconds", "objective",   "relative_error",
                                                    "momentum",  "passes",  "stationarity"};
    if (name.empty() ||
        name.find_first_not_of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_ -.") !=
            std::string_view::npos ||
        std::ranges::count(taken, name) > 0)
        throw std::invalid_argument(fmt::format(
            "\"{}\" cannot name a column: use letters, digits and _, and no name that the trace has already",
            name));
}

// Fills in the other columns of each row, off the clock. It asks a second Problem, so that it neither fills
// nor empties the caches that the solver meets.
template <class Real>
class Measurer {
public:
    Measurer(Problem<Real>& problem, const Stop& stop, Solution<Real>& solution)
        : problem_(problem),
          solution_(solution),
          measures_stationarity_(stop.stationarity || stop.logs_stationarity),
          passes_(solution.columns.at("passes", std::max<size_t>(1, solution.trace.size()) - 1)) {
        if (std::isnan(passes_)) passes_ = solution.trace.empty() ? 0 : not_a_number;
    }

    void measure(const WorkCounter& work) {
        const size_t row = solution_.trace.size() - 1;
        TraceColumns& columns = solution_.columns;
        std::array<double, 2> entries{work.entries, work.entries_of_models};
        problem_.data().ranks->add_up(entries);
        model_counts_entries_ |= entries[1] > 0;
        passes_ += entries[0] / std::max(1.0, problem_.data().stored_entries) +
                   (model_counts_entries_ ? 0 : work.evaluations);
        columns.set("passes", row, passes_);
        const auto log = [&](std::string_view name, double value) {
            check_column_name(name);
            columns.set(name, row, value);
        };
        for (auto& [name, value] : problem_.journal.row) log(name, std::exchange(value, not_a_number));
        if (const std::optional<size_t> steps = inner_steps())
            columns.set("inner_steps", row, static_cast<double>(*steps));
        if (!std::isfinite(solution_.trace.back().objective)) return;
        if (measures_stationarity_ || problem_.layout().has_trace_columns) twin().adapt_model(solution_.x);
        if (measures_stationarity_) columns.set("stationarity", row, twin().stationarity(solution_.x));
        if (!problem_.layout().has_trace_columns) return;
        const Value logged = twin().trace_columns(solution_.x);
        for (const std::string& name : logged.keys()) log(name, logged[name].number());
    }

private:
    std::optional<size_t> inner_steps() const {
        std::optional<size_t> steps;
        for (size_t i = 0; i < problem_.size(); ++i)
            if (const auto* const loop = problem_.prox(i).inner_loop())
                steps = steps.value_or(0) + loop->steps;
        return steps;
    }

    Problem<Real>& twin() {
        const size_t version = problem_.has_terms() ? problem_.terms()->version() : 0;
        if (std::exchange(version_of_terms_, version) == version && twin_) return *twin_;
        std::vector<Choice> proxes;
        proxes.reserve(problem_.size());
        for (size_t i = 0; i < problem_.size(); ++i) proxes.emplace_back(problem_.prox(i).settings);
        twin_
            .emplace(problem_.data(), problem_.catalog(), Choice(problem_.model_settings()), proxes,
                     problem_.term_settings())
            .begin_run(solution_.x, Random(0));
        return *twin_;
    }

    Problem<Real>& problem_;
    Solution<Real>& solution_;
    bool measures_stationarity_;
    double passes_;
    bool model_counts_entries_ = false;
    size_t version_of_terms_ = 0;
    std::optional<Problem<Real>> twin_;
};

// The work that this thread started while one existed.
class WorkSince {
public:
    WorkCounter so_far() const {
        return {WorkCounter::here().entries - before_.entries,
                WorkCounter::here().evaluations - before_.evaluations,
                WorkCounter::here().entries_of_models - before_.entries_of_models};
    }

private:
    WorkCounter before_ = WorkCounter::here();
};

}  // namespace blockprox

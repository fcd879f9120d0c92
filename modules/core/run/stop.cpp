module blockprox.core;

namespace blockprox {

const Names& status_names() {
    static const Names names{"converged", "target_reached", "iteration_limit", "time_limit", "stopped",
                             "stalled",   "interrupted",    "not_finite",      "failed"};
    return names;
}

const std::string& name_of(Status status) { return status_names().at(static_cast<size_t>(status)); }

std::optional<Status> status_named(std::string_view name) {
    const auto found = std::ranges::find(status_names(), name);
    if (found == status_names().end()) return std::nullopt;
    return static_cast<Status>(found - status_names().begin());
}

void Stop::declare(Options& options) {
    options.add("iterations", iterations, at_least(0), "Stop after this many iterations");
    options.add("seconds", seconds, above(0), "Stop after the iteration in which this time is passed");
    options.add("passes", passes, above(0),
                "Stop after the iteration in which this many passes over the data are made");
    options.add("relative_error", relative_error, at_least(0), "Stop at or below this relative error");
    options.add("relative_error_change", relative_error_change, at_least(0),
                "Stop when the relative error changes by less than this");
    options.add("objective_change", objective_change, at_least(0),
                "Stop when J changes by no more than this share of itself");
    options.add("tolerance", tolerance, at_least(0),
                "Stop when about this much relative error is left to gain, or more if it is dear");
    options.add("objective", objective, any_number, "Stop at or below this J");
    options.add("stationarity", stationarity, at_least(0),
                "Stop at or below this stationarity, which is measured off the clock");
    options.add("window", window, at_least(1), "The number of iterations over which a change is taken");
}

void Stop::check(const Layout& layout) const {
    if (!has_rule()) refuse("there is no stopping rule; set \"iterations\" or \"seconds\", for example");
    if ((relative_error || relative_error_change) && !layout.has_relative_error())
        refuse(
            "this model reconstructs nothing, so it has no relative error to stop on; use "
            "\"objective_change\"");
}

std::optional<Verdict> Stop::verdict(const Trace& trace, double clock) const {
    const TraceRow& now = trace.back();
    if (relative_error && now.relative_error <= *relative_error)
        return Verdict{Status::target_reached,
                       fmt::format("the relative error, {:.6g}, reached the target of {}", now.relative_error,
                                   *relative_error)};
    if (objective && now.objective <= *objective)
        return Verdict{Status::target_reached, fmt::format("the objective, {:.6g}, reached the target of {}",
                                                           now.objective, *objective)};
    if (trace.size() > window) {
        const TraceRow& then = trace[trace.size() - 1 - window];
        if (const double change = std::abs(now.relative_error - then.relative_error);
            relative_error_change && change < *relative_error_change)
            return Verdict{Status::converged,
                           fmt::format("the relative error changed by {:.3g} in {}, less than {}", change,
                                       counted(window, "iteration"), *relative_error_change)};
        if (const double change = std::abs(now.objective - then.objective);
            objective_change && change <= *objective_change * std::abs(then.objective))
            return Verdict{Status::converged,
                           fmt::format("the objective changed by {:.3g} of itself in {}, no more than {}",
                                       change == 0 ? 0 : change / std::abs(then.objective),
                                       counted(window, "iteration"), *objective_change)};
    }
    if (iterations && now.iteration >= *iterations)
        return Verdict{Status::iteration_limit,
                       fmt::format("reached the limit of {}", counted(*iterations, "iteration"))};
    if (seconds && clock >= *seconds)
        return Verdict{Status::time_limit,
                       fmt::format("ran for {:.3g} s, past the limit of {:.3g} s", clock, *seconds)};
    return std::nullopt;
}

std::optional<Verdict> Stop::verdict_by_passes(std::span<const double> made) const {
    if (!passes) return std::nullopt;
    if (made.back() >= *passes)
        return Verdict{Status::iteration_limit,
                       fmt::format("made {:.6g} passes, and the limit is {}", made.back(), *passes)};
    // A model may need no further pass, as when all blocks but one are fixed.
    constexpr size_t patience = 1000;
    if (!iterations && !seconds && made.size() > patience &&
        !(made.back() > made[made.size() - 1 - patience]))
        return Verdict{Status::iteration_limit,
                       fmt::format("made no pass in {} iterations, so the limit of {} is out of reach",
                                   patience, *passes)};
    return std::nullopt;
}

}  // namespace blockprox

module blockprox.experiment;

namespace blockprox {

void TimeLeft::see(const TraceRow& row) {
    constexpr size_t kept = 3;
    if (!rows_.empty() && row.iteration < rows_.back().iteration) rows_.clear();
    if (std::isfinite(row.objective) && (rows_.empty() || row.iteration > rows_.back().iteration))
        rows_.push_back(row);
    if (rows_.size() > kept) rows_.erase(rows_.begin());
}

// The gains are taken to go on shrinking as they last did, until a rule finds them too small.
std::optional<double> TimeLeft::iterations_to_converge(const Stop& stop) const {
    constexpr double iterations_in_a_look = 20;
    if (rows_.size() < 3) return std::nullopt;
    const auto iterations = [&](size_t k) {
        return static_cast<double>(rows_[k].iteration - rows_[k - 1].iteration);
    };
    const auto gain = [&](size_t k) {
        return (rows_[k - 1].objective - rows_[k].objective) / std::abs(rows_[k].objective) / iterations(k);
    };
    const double error = std::isnan(rows_[2].relative_error) ? 1 : rows_[2].relative_error;
    const double enough = std::max(stop.objective_change.value_or(0) / static_cast<double>(stop.window),
                                   2 * stop.tolerance.value_or(0) / iterations_in_a_look / error);
    const double shrinking = std::log(gain(1) / gain(2)) / (iterations(1) + iterations(2)) * 2;
    const bool is_foreseeable = enough > 0 && gain(2) > enough && shrinking > 0;
    if (!is_foreseeable) return std::nullopt;
    return std::ceil(std::log(gain(2) / enough) / shrinking);
}

std::string TimeLeft::in_words(const Stop& stop, double seconds) const {
    if (rows_.size() < 2) return "";
    const TraceRow &first = rows_.front(), &last = rows_.back();
    const double pace =
        (last.seconds - first.seconds) / static_cast<double>(last.iteration - first.iteration);
    double end = stop.seconds.value_or(infinity);
    if (stop.iterations)
        end = std::min(end, last.seconds + pace * (static_cast<double>(*stop.iterations) -
                                                   static_cast<double>(last.iteration)));
    const std::optional<double> converging = iterations_to_converge(stop);
    if (converging) end = std::min(end, last.seconds + pace * *converging);
    if (!std::isfinite(end) || end <= seconds) return "";
    return fmt::format(", {} {} left", converging ? "about" : "at most", rounded(end - seconds));
}

std::string TimeLeft::rounded(double seconds) {
    constexpr double minute = 60;
    return seconds < 2 * minute ? fmt::format("{} s", std::ceil(seconds))
                                : fmt::format("{} min", std::ceil(seconds / minute));
}

}  // namespace blockprox

module;

#include <algorithm>

module blockprox.report;

namespace blockprox {
namespace {

// A number from a row of a run of a series.
using Coordinate = std::function<double(size_t series, const RunTrace& run, size_t row)>;

Coordinate field(double TraceRow::* member) {
    return [member](size_t, const RunTrace& run, size_t row) { return run.rows[row].*member; };
}

Coordinate column(const std::string& name) {
    return [name](size_t, const RunTrace& run, size_t row) { return run.columns.at(name, row); };
}

struct Samples {
    std::vector<double> x;
    std::vector<double> y;
    Status status;

    bool has_broken_down() const { return status > Status::interrupted; }
    bool was_cut() const {
        return status == Status::iteration_limit || status == Status::time_limit ||
               status >= Status::interrupted;
    }
};

// Half of them evenly spaced, and half evenly on a logarithmic axis.
std::set<double> sample_positions(const std::vector<double>& x, double first, size_t points) {
    const auto rows = static_cast<double>(x.size());
    std::set<double> positions;
    for (size_t k = 0, half = points / 2; k <= half; ++k) {
        const double share = static_cast<double>(k) / static_cast<double>(half);
        for (const double row : {share * (rows - 1), std::pow(rows, share) - 1})
            positions.insert(std::max(first, x[std::lround(row)]));
    }
    return positions;
}

// Every point is of the same runs. One that came to rest keeps its last value, and the curve ends where a
// limit cut the first. One that broke down counts only if all did.
Curve curve_of(const Section& section, size_t s, const Coordinate& x, const Coordinate& y, size_t points) {
    std::vector<Samples> runs;
    for (const RunTrace& run : section.traces[s]) {
        Samples samples{.status = run.status};
        for (size_t row = 0; row < run.rows.size(); ++row) {
            const double across = x(s, run, row);
            const double up = y(s, run, row);
            if (!std::isfinite(across) || !std::isfinite(up)) continue;
            samples.x.push_back(across);
            samples.y.push_back(up);
        }
        if (!samples.x.empty()) runs.push_back(std::move(samples));
    }
    if (runs.empty()) return {};
    if (!std::ranges::all_of(runs, &Samples::has_broken_down))
        std::erase_if(runs, [](const Samples& run) { return run.has_broken_down(); });
    const auto end_of = [](const Samples& run) { return run.was_cut() ? run.x.back() : infinity; };
    const auto first_cut = std::ranges::min_element(runs, {}, end_of);
    const auto longest = std::ranges::max_element(runs, {}, [](const Samples& run) { return run.x.back(); });
    const std::vector<double>& span = (first_cut->was_cut() ? first_cut : longest)->x;
    double all_started = 0;
    for (const Samples& run : runs) all_started = std::max(all_started, run.x.front());

    Curve curve;
    for (const double position : sample_positions(span, std::min(all_started, span.back()), points)) {
        std::vector<double> values;
        for (const Samples& run : runs)
            if (position >= run.x.front())
                values.push_back(run.y[std::ranges::upper_bound(run.x, position) - run.x.begin() - 1]);
        curve.x.push_back(position);
        curve.y.push_back(Spread::of(values));
    }
    return curve;
}

// J less the least J that any run on the same problem met. A gap below rounding is raised to it.
Coordinate suboptimality(const Section& section) {
    std::map<std::string, double> least;
    for (size_t s = 0; s < section.series.size(); ++s) {
        double& best = least.emplace(problem_of(section.series[s]), infinity).first->second;
        for (const RunTrace& run : section.traces[s])
            for (const TraceRow& row : run.rows)
                if (std::isfinite(row.objective)) best = std::min(best, row.objective);
    }
    std::vector<double> best(section.series.size());
    for (size_t s = 0; s < best.size(); ++s) best[s] = least[problem_of(section.series[s])];
    return [best](size_t s, const RunTrace& run, size_t row) {
        return std::max(run.rows[row].objective - best[s], 1e-14 * std::abs(best[s]));
    };
}

// From the best end up to where a typical curve is after its first plunge, and to the worst end within
// reason.
Interval focus_on_the_ends(const std::vector<Curve>& curves) {
    std::vector<double> ends;
    std::vector<double> early;
    double low = infinity;
    for (const Curve& curve : curves) {
        if (curve.x.empty()) continue;
        ends.push_back(curve.y.back().median);
        const auto after_plunge =
            std::lower_bound(curve.x.begin(), curve.x.end(), 0.97 * curve.x.front() + 0.03 * curve.x.back());
        early.push_back(curve.y[std::min<size_t>(after_plunge - curve.x.begin(), curve.y.size() - 1)].median);
        for (const Spread& point : curve.y) low = std::min(low, point.least);
    }
    if (ends.empty()) return {};
    const double typical = Spread::of(ends).median;
    const double reason = typical > 0 ? 30 * typical : infinity;
    double high = std::min(Spread::of(early).median, reason);
    for (const double end : ends)
        if (end <= reason) high = std::max(high, end + (end - low) / 4);
    return {low, high};
}

Interval whole_range(const std::vector<Curve>& curves) {
    Interval range{infinity, -infinity};
    for (const Curve& curve : curves)
        for (const Spread& point : curve.y)
            range = {std::min(range.low, point.least), std::max(range.high, point.greatest)};
    return range.low <= range.high ? range : Interval{};
}

Interval range_from_zero(const std::vector<Curve>& curves) {
    const Interval range = whole_range(curves);
    return {std::min(range.low, 0.0), range.high};
}

// Of the medians that are positive, and at least a decade.
Interval decades_of_medians(const std::vector<Curve>& curves) {
    Interval range{infinity, 0};
    for (const Curve& curve : curves)
        for (const Spread& point : curve.y)
            if (point.median > 0)
                range = {std::min(range.low, point.median), std::max(range.high, point.median)};
    return range.high > 0 ? Interval{std::clamp(range.low, 1e-20 * range.high, range.high / 10), range.high}
                          : Interval{0.1, 1};
}

void add_margins(Figure& figure) {
    auto& [low, high] = figure.focus;
    figure.log_y = low > 0 && high > 4 * low;
    if (figure.log_y) {
        const double factor = std::pow(high / low, 0.04);
        figure.focus = {low / factor, high * factor};
    } else {
        const double margin =
            high - low > 1e-9 * std::abs(high) ? 0.04 * (high - low) : std::max(0.01 * std::abs(high), 1e-12);
        figure.focus = {low - margin, high + margin};
    }
}

}  // namespace

std::string problem_of(const Series& series) {
    const Value& options = series.runs.front().result["options"];
    return to_json(
        Value::table({{"model", options["model"]}, {"prox", options["prox"]}, {"term", options["term"]}}),
        false);
}

bool Section::has_one_objective() const {
    return std::ranges::all_of(series,
                               [&](const Series& each) { return problem_of(each) == problem_of(series[0]); });
}

std::vector<Figure> figures_of(const Section& section, size_t points_per_curve) {
    std::vector<Figure> figures;
    const auto draw = [&](Figure figure, const Coordinate& x, const Coordinate& y, auto choose_focus) {
        std::vector<Curve> shown;
        for (size_t s = 0; s < section.series.size(); ++s) {
            figure.curves.push_back(curve_of(section, s, x, y, points_per_curve));
            if (section.shown[s]) shown.push_back(figure.curves.back());
        }
        if (std::ranges::all_of(figure.curves, [](const Curve& curve) { return curve.x.empty(); })) return;
        figure.focus = choose_focus(shown);
        add_margins(figure);
        figures.push_back(std::move(figure));
    };
    const Coordinate time = field(&TraceRow::seconds);
    const Coordinate iteration = [](size_t, const RunTrace& run, size_t row) {
        return static_cast<double>(run.rows[row].iteration);
    };
    const auto draw_measure = [&](const std::string& name, const char* title, const Coordinate& y,
                                  bool is_on_the_page) {
        draw({.name = name + "-time",
              .x_title = "Time (s)",
              .y_title = title,
              .is_on_the_page = is_on_the_page},
             time, y, focus_on_the_ends);
        draw({.name = name + "-iterations",
              .x_title = "Iteration",
              .y_title = title,
              .is_on_the_page = is_on_the_page},
             iteration, y, focus_on_the_ends);
    };
    if (!section.compares_errors()) draw_measure("objective", "Objective", field(&TraceRow::objective), true);
    if (section.has_error)
        draw_measure("error", "Relative error", field(&TraceRow::relative_error), section.compares_errors());

    const Coordinate gap = suboptimality(section);
    draw({"suboptimality-time", "Time (s)", "J − best J"}, time, gap, decades_of_medians);
    draw({"suboptimality-iterations", "Iteration", "J − best J"}, iteration, gap, decades_of_medians);
    draw({"suboptimality-passes", "Passes over the data", "J − best J"}, column("passes"), gap,
         decades_of_medians);

    bool has_momentum = false;
    std::set<std::string> logged;
    for (const std::vector<RunTrace>& runs : section.traces) {
        for (const RunTrace& run : runs) {
            has_momentum |=
                std::ranges::any_of(run.rows, [](const TraceRow& row) { return row.momentum != 0; });
            logged.insert(run.columns.names.begin(), run.columns.names.end());
        }
    }
    const Coordinate momentum = [](size_t, const RunTrace& run, size_t row) {
        return run.rows[row].iteration == 0 ? not_a_number : run.rows[row].momentum;
    };
    if (has_momentum) draw({"momentum", "Iteration", "Momentum"}, iteration, momentum, range_from_zero);
    logged.erase("passes");
    for (const std::string& name : logged)
        draw({"logged-" + safe_file_name(name), "Iteration", replace_all(name, "_", " ")}, iteration,
             column(name), name == "stationarity" ? decades_of_medians : whole_range);
    return figures;
}

}  // namespace blockprox

module blockprox.report;

namespace blockprox {
namespace {

using Entry = ReportTable::Entry;

enum class Best { none, least, greatest };

struct Column {
    std::string_view key;
    std::string_view title;
    int digits;
    Best best;
};

constexpr std::array columns{
    Column{"objective", "Objective", 5, Best::least},
    Column{"seconds", "Time (s)", 3, Best::none},
    Column{"iterations", "Iterations", 9, Best::none},
    Column{"momentum", "Final momentum", 4, Best::none},
    Column{"relative_error", "Relative error", 5, Best::least},
    Column{"relative_error_change", "Last change", 2, Best::none},
    Column{"holdout_error", "Holdout error", 5, Best::least},
    Column{"accuracy", "Accuracy", 4, Best::greatest},
    Column{"holdout_accuracy", "Holdout accuracy", 4, Best::greatest},
    Column{"accuracy_of_clusters", "Accuracy of clusters", 4, Best::greatest},
    Column{"nmi", "NMI", 4, Best::greatest},
    Column{"ari", "ARI", 4, Best::greatest},
    Column{"factor_match_score", "Factor match", 4, Best::greatest},
};

// A row is compared only with those that have its objective.
void add_column(ReportTable& table, const Names& objectives, std::string title,
                const std::vector<Spread>& spreads, int digits, Best best) {
    const auto text_of = [&](double number) {
        return std::isfinite(number) ? fmt::format("{:.{}g}", number, digits) : "–";
    };
    std::map<std::string_view, std::vector<double>> medians;
    for (size_t row = 0; row < spreads.size(); ++row) medians[objectives[row]].push_back(spreads[row].median);
    std::map<std::string_view, std::string> winners;
    for (const auto& [objective, rivals] : medians)
        if (const Spread across = Spread::of(rivals); best != Best::none && rivals.size() > 1)
            winners[objective] = text_of(best == Best::least ? across.least : across.greatest);
    table.header.push_back(std::move(title));
    for (size_t row = 0; row < spreads.size(); ++row) {
        const Spread& spread = spreads[row];
        Entry entry{text_of(spread.median), {text_of(spread.least), text_of(spread.greatest)}};
        if (entry.range[0] == entry.range[1]) entry.range.clear();
        entry.is_best = std::isfinite(spread.median) && entry.text == winners[objectives[row]];
        table.rows[row].push_back(entry);
    }
}

Names objectives_of(const Section& section) {
    Names objectives;
    for (const Series& series : section.series) objectives.push_back(problem_of(series));
    return objectives;
}

ReportTable with_labels(const Section& section, std::string caption) {
    ReportTable table{fmt::format("{}: {}", section.title, caption), {"Solver"}};
    for (const Series& series : section.series) table.rows.push_back({{series.solver_label}});
    return table;
}

ReportTable results_table(const Section& section) {
    size_t seeds = 0;
    for (const Series& series : section.series) seeds = std::max(seeds, series.runs.size());
    ReportTable table = with_labels(
        section,
        seeds == 1
            ? "the end of each run."
            : fmt::format("the median over {}, with the least and the greatest. The best{} is in bold.",
                          counted(seeds, "seed"),
                          section.has_one_objective() ? "" : " of the rows that share an objective"));
    const Names objectives = objectives_of(section);
    const Names extras = extra_metrics(section.series);
    std::vector<Column> all(columns.begin(), columns.end());
    for (const std::string& key : extras)
        if (std::ranges::count(columns, key, &Column::key) == 0) all.push_back({key, key, 4, Best::none});
    for (const Column& column : all) {
        std::vector<Spread> spreads;
        spreads.reserve(section.series.size());
        for (const Series& series : section.series) spreads.push_back(series.spread(column.key));
        if (std::ranges::any_of(spreads, &Spread::exists))
            add_column(table, objectives, replace_all(std::string(column.title), "_", " "), spreads,
                       column.digits, column.best);
    }
    table.header.emplace_back("Status");
    for (size_t row = 0; row < section.series.size(); ++row)
        table.rows[row].push_back({replace_all(section.series[row].statuses(), "_", " ")});
    return table;
}

// The experiment's own target, and up to three that follow from the results and lie well apart.
std::set<double, std::greater<>> targets_of(const Section& section) {
    std::set<double, std::greater<>> targets;
    std::vector<double> ends;
    for (const Series& series : section.series) {
        ends.push_back(series.spread(section.measure()).median);
        const Value& given = series.runs.front().result["options"]["stop"][section.measure()];
        if (given.exists() && targets.empty()) targets.insert(given.number());
    }
    const Spread end = Spread::of(ends);
    if (!end.exists()) return targets;
    for (const auto& [base, margin] :
         {std::pair(end.least, 0.01), std::pair(end.median, 0.01), std::pair(end.least, 0.05)}) {
        const double target =
            std::strtod(fmt::format("{:.4g}", base + margin * std::abs(base)).c_str(), nullptr);
        const auto is_near = [&](double other) { return std::abs(target - other) < 0.03 * std::abs(other); };
        if (std::ranges::none_of(targets, is_near)) targets.insert(target);
    }
    return targets;
}

ReportTable target_table(const Section& section) {
    ReportTable table = with_labels(section,
                                    "seconds until a target is first reached. A dash means never; for a "
                                    "median, in half of the runs or more.");
    for (const double target : targets_of(section)) {
        std::vector<Spread> spreads;
        for (const std::vector<RunTrace>& traces : section.traces) {
            std::vector<double> times;
            for (const auto& [trace, logged, status] : traces) {
                const auto first = std::ranges::find_if(
                    trace, [&](const TraceRow& row) { return section.measure_of(row) <= target; });
                times.push_back(first == trace.end() ? infinity : first->seconds);
            }
            spreads.push_back(Spread::of(times));
        }
        add_column(table, objectives_of(section),
                   fmt::format("{} {}", section.compares_errors() ? "Error" : "Objective", target), spreads,
                   3, Best::least);
    }
    return table;
}

}  // namespace

std::optional<ReportTable> tuning_table(const Section& section, const std::vector<Series>& tried,
                                        const Value& tuning) {
    Section own{.title = section.title, .series = tried};
    std::erase_if(own.series, [&](const Series& series) { return series.data_label != section.title; });
    if (own.series.empty()) return std::nullopt;
    ReportTable table = with_labels(own, fmt::format("the tuning, on {} that the race does not use.",
                                                     counted(tuning["seeds"].list().size(), "seed")));
    for (const Column& column : {columns[0], Column{"passes", "Passes", 6, Best::none}}) {
        std::vector<Spread> spreads;
        spreads.reserve(own.series.size());
        for (const Series& series : own.series) spreads.push_back(series.spread(column.key));
        add_column(table, objectives_of(own), std::string(column.title), spreads, column.digits, Best::none);
    }
    table.header.insert(table.header.end(), {"Status", "Raced as"});
    for (size_t row = 0; row < own.series.size(); ++row) {
        const auto raced = std::ranges::find_if(section.series, [&](const Series& series) {
            const Value& point = tuning["chosen"][series.label];
            return point.exists() && point.text() == own.series[row].label;
        });
        table.rows[row].push_back({replace_all(own.series[row].statuses(), "_", " ")});
        table.rows[row].push_back({raced == section.series.end() ? "" : raced->solver_label});
    }
    return table;
}

std::vector<ReportTable> tables_of(const Section& section) {
    return {results_table(section), target_table(section)};
}

}  // namespace blockprox

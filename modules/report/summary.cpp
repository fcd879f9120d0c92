module blockprox.report;

namespace blockprox {
namespace {

std::string exact(double number) { return std::isnan(number) ? "" : fmt::format("{}", number); }
std::string rounded(double number, int digits) {
    return std::isnan(number) ? "-" : fmt::format("{:.{}g}", number, digits);
}

Spread seconds_per_iteration(const Series& series) {
    std::vector<double> values;
    for (const StoredRun& run : series.runs)
        if (run.number("iterations") > 0) values.push_back(run.number("seconds") / run.number("iterations"));
    return Spread::of(values);
}

}  // namespace

Names extra_metrics(const std::vector<Series>& all) {
    Names present;
    for (const char* key : {"holdout_error", "accuracy", "holdout_accuracy", "factor_match_score"})
        if (std::ranges::any_of(all, [&](const Series& series) { return series.spread(key).exists(); }))
            present.emplace_back(key);
    for (const Series& series : all)
        for (const StoredRun& run : series.runs)
            for (const std::string& key : run.result["figures"].keys())
                if (std::ranges::count(present, key) == 0) present.push_back(key);
    return present;
}

Spread Spread::of(std::vector<double> values) {
    std::erase_if(values, [](double value) { return std::isnan(value); });
    if (values.empty()) return {};
    std::ranges::sort(values);
    const double low = values[(values.size() - 1) / 2];
    const double high = values[values.size() / 2];
    return {low == high ? low : low / 2 + high / 2, values.front(), values.back()};
}

Spread Series::spread(std::string_view key) const {
    std::vector<double> values;
    for (const StoredRun& run : runs)
        if (run.status() <= Status::interrupted) values.push_back(run.number(key));
    return Spread::of(values);
}

std::string Series::statuses() const {
    std::map<Status, size_t> counts;
    for (const StoredRun& run : runs) ++counts[run.status()];
    Names parts;
    for (const auto& [status, count] : counts)
        parts.push_back(counts.size() == 1 ? name_of(status) : fmt::format("{} {}", count, name_of(status)));
    return join(parts, ", ");
}

std::vector<Series> group_by_label(std::vector<StoredRun> runs, const Value& labels) {
    std::map<std::string, size_t> positions;
    for (const Value& label : labels.as_list()) positions.emplace(label.text(), positions.size());
    for (const StoredRun& run : runs) positions.emplace(run.result["label"].text(), positions.size());
    std::ranges::stable_sort(runs, {}, [](const StoredRun& run) { return run.number("seed"); });

    std::vector<Series> all(positions.size());
    for (StoredRun& run : runs) {
        Series& series = all[positions[run.result["label"].text()]];
        series.label = run.result["label"].text();
        series.solver_label = run.result["solver_label"].text();
        series.data_label = run.result["data_label"].text();
        series.runs.push_back(std::move(run));
    }
    std::erase_if(all, [](const Series& series) { return series.runs.empty(); });
    return all;
}

std::string summary_csv(const std::vector<Series>& all) {
    Names keys{"iterations", "seconds", "objective", "relative_error", "relative_error_change", "momentum"};
    for (const std::string& key : extra_metrics(all)) keys.push_back(key);
    std::string text = "label,data,runs,status";
    for (const std::string& key : keys)
        text += fmt::format(",{},{},{}", csv_text(key), csv_text(key + "_min"), csv_text(key + "_max"));
    for (const Series& series : all) {
        text += fmt::format("\n{},{},{},{}", csv_text(series.label), csv_text(series.data_label),
                            series.runs.size(), csv_text(series.statuses()));
        for (const std::string& key : keys) {
            const Spread spread = series.spread(key);
            text +=
                fmt::format(",{},{},{}", exact(spread.median), exact(spread.least), exact(spread.greatest));
        }
    }
    return text + '\n';
}

std::string summary_table(const std::vector<Series>& all) {
    const Names extras = extra_metrics(all);
    std::vector<Names> rows{{"label", "status", "runs", "iterations", "seconds", "s/iteration", "memory",
                             "momentum", "objective", "relative error"}};
    for (const std::string& key : extras) rows[0].push_back(replace_all(key, "_", " "));
    for (const Series& series : all) {
        const auto median = [&](std::string_view key, int digits) {
            return rounded(series.spread(key).median, digits);
        };
        const Spread memory = series.spread("peak_memory_bytes");
        rows.push_back({series.label, series.statuses(), std::to_string(series.runs.size()),
                        median("iterations", 9), median("seconds", 3),
                        rounded(seconds_per_iteration(series).median, 3),
                        memory.exists() ? format_bytes(memory.greatest) : "-", median("momentum", 4),
                        median("objective", 6), median("relative_error", 6)});
        for (const std::string& key : extras) rows.back().push_back(median(key, 6));
    }
    return align_columns(rows, 2);
}

}  // namespace blockprox

export module blockprox.report:summary;

import blockprox.experiment;

export namespace blockprox {

// Of the values that are not NaN; all NaN if there are none.
struct Spread {
    double median = not_a_number;
    double least = not_a_number;
    double greatest = not_a_number;

    static Spread of(std::vector<double> values);
    bool exists() const { return !std::isnan(median); }
};

// The runs of one label: one for each seed.
struct Series {
    std::string label;
    std::string solver_label;
    std::string data_label;
    std::vector<StoredRun> runs;

    // Of a number in result.json, over the runs that have factors.
    Spread spread(std::string_view key) const;
    // "converged", or "2 converged, 1 failed".
    std::string statuses() const;
};

// In the order of `labels`; any others follow.
std::vector<Series> group_by_label(std::vector<StoredRun> runs, const Value& labels);

std::string summary_csv(const std::vector<Series>& all);
// For a terminal.
std::string summary_table(const std::vector<Series>& all);

}  // namespace blockprox

namespace blockprox {

// The figures that only some solvers, models and data give.
Names extra_metrics(const std::vector<Series>& all);

}  // namespace blockprox

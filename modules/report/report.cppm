export module blockprox.report;

export import blockprox.experiment;
export import :summary;
export import :parts;

export namespace blockprox {

// The runs in a folder that belong to the experiment as it was last run, whatever their seeds. Warns of
// others.
std::vector<StoredRun> current_runs(const ResultStore& store);

// Writes summary.csv, report.html, table.md, table.tex and figures/ into the store's folder.
std::vector<Series> write_report(const ResultStore& store, std::vector<StoredRun> runs);

// Rows of a label and a text.
std::vector<Names> describe_misfit(const StoredRun& run);

}  // namespace blockprox

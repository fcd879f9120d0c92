export module blockprox.report;

export import blockprox.experiment;
export import :summary;
export import :parts;
export import :plot;
export import :reading;

export namespace blockprox {

// The runs in a folder that belong to the experiment as it was last run, whatever their seeds. Warns of
// others.
std::vector<StoredRun> current_runs(const ResultStore& store);

// Writes summary.csv, report.html, table.md, table.tex and figures/ into the store's folder.
std::vector<Series> write_report(const ResultStore& store, std::vector<StoredRun> runs);

// The same for the folder of a fit, whose report gives the findings, and which gets components.csv. Returns
// the findings as a terminal shows them.
std::string write_fit_report(const StoredRun& fit);

// Writes survey.json, survey.csv, clusters.csv and report.html, and returns the table and the suggestion for
// a terminal.
std::string write_survey_report(const StoredSurvey& survey);

// Rows of a label and a text.
std::vector<Names> describe_misfit(const StoredRun& run);

}  // namespace blockprox

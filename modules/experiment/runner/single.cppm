// A fit or a transform of a file. Each is an experiment of one run, whose files go straight into its folder.
export module blockprox.experiment:single;

import blockprox.fit;
import :plan;
import :store;
import :runner;

export namespace blockprox {

struct SingleRunSettings {
    // The keys of [data].
    Value data = Value::table();
    // By default, a new folder under results/.
    Path out;
    // As `formats` of [output].
    Value formats;
    RunSettings run;
    // For the report.
    std::string command_line;
    // Suggests other options where the data calls for them.
    bool hints = false;
    // The folder of a fit, or a file for each factor.
    Names start_from;
};

// Nothing on a rank other than the first, or if an interrupt came before the run.
std::optional<StoredRun> fit_file(const FitOptions& options, const SingleRunSettings& settings,
                                  const Registry& plugins, const Ranks& ranks = Ranks::alone());

struct StoredTransform {
    std::optional<StoredRun> run;
    // Which of its factors is new.
    size_t block = 0;
};
StoredTransform transform_file(const Path& fit_folder, const TransformOptions& options,
                               const SingleRunSettings& settings, const Registry& plugins);

}  // namespace blockprox

namespace blockprox {

// results/NAME, or results/NAME-2 and so on if `is_taken`.
Path default_folder(const std::string& name, const std::function<bool(const Path&)>& is_taken);

std::unique_ptr<Dataset> load_for_fit(const FitOptions& options, const SingleRunSettings& settings,
                                      const Registry& plugins, const Ranks& ranks);
// With the factors that `start_from` names. `known` are the data's names.
FitOptions with_start(FitOptions options, const SingleRunSettings& settings, const std::vector<Names>& known);
// Warns of what the user should know, and returns the hints.
Names remark_on_fit(const FitOptions& options, const Dataset& dataset, const SingleRunSettings& settings,
                    const Registry& plugins, const Ranks& ranks);
// Beside the files of a plan's one run: an experiment that repeats it, and its start if that was given.
void record_experiment(const ResultStore& store, const Plan& plan, const std::string& command_line);

}  // namespace blockprox

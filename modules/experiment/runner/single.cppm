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

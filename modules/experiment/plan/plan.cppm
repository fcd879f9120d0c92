export module blockprox.experiment:plan;

import blockprox.fit;
import blockprox.io;
import :dataset;

export namespace blockprox {

// The keys at the top of an experiment file.
struct GeneralSpec {
    Precision precision = Precision::float64;
    size_t restarts = 1;
    double grace_seconds = 10;
    bool skip_unfit = false;
    std::string memory;

    void declare(Options& options);
};

// The [output] table.
struct OutputSpec {
    bool balance_components = false;
    bool sort_components = false;
    Names formats;
    bool stationarity = false;

    void declare(Options& options);
};

// Everything about a run but its seed. It has a row of the summary.
struct Variant {
    std::string label;
    // The label without the data's.
    std::string solver_label;
    const Dataset* dataset = nullptr;
    // Copies of the recipe's members.
    Choice model = "";
    std::vector<Choice> proxes;
    Choice start = "";
    Point<double> given_start;
    Choice solver = "";
    Stop stop;
    // Every block is, so the model cannot match negative data.
    bool nonnegative = true;
    // All of the above, with every default filled in.
    Value settings;
    // A checksum of all that decides the iterates: the data, the settings and the plugins' binaries.
    std::string fingerprint;
    // Equal for variants whose runs would give the same files, seed for seed.
    std::string key;
    Recipe recipe;
    // The solver's label without its own grid. [tune] races one of the variants that share it and their data.
    std::string entrant;
};

struct Run {
    const Variant* variant = nullptr;
    std::uint64_t seed = 0;
    // Equal for runs that would give the same results.
    std::string key;
    // Equal for runs that differ in no more than their stopping rules and output.
    std::string path_key;
};

// An experiment whose data is loaded and whose every setting is checked.
class Plan {
public:
    // A file that an experiment names.
    struct File {
        // As the experiment has it.
        std::string name;
        Path path;
        // The result folder gets a copy, whatever its size and its role.
        bool must_be_kept = false;
    };

    // Relative paths are taken from `folder`, unless they are among `given`. Throws an InputError for any
    // fault. A caller that has loaded the first data set already hands it over. Each data set is spread over
    // `ranks`.
    Plan(const Value& document, const Path& folder, const Registry& plugins,
         std::unique_ptr<Dataset> loaded = nullptr, const Ranks& ranks = Ranks::alone(),
         const std::vector<File>& given = {});

    // One run of a recipe, on data that is loaded.
    struct OneRun {
        Recipe recipe;
        std::uint64_t seed;
        Precision precision;
        // As `formats` of [output].
        Value formats;
    };
    Plan(OneRun run, std::unique_ptr<Dataset> dataset, const Registry& plugins, const Ranks& ranks);

    const Registry& plugins() const { return plugins_; }
    const GeneralSpec& general() const { return general_; }
    const OutputSpec& output() const { return output_; }
    const std::vector<std::unique_ptr<Dataset>>& datasets() const { return datasets_; }
    const std::vector<Variant>& variants() const { return variants_; }
    // Seed by seed, so that a drift in the machine's speed touches all solvers alike.
    const std::vector<Run>& runs() const { return runs_; }
    // The pairs that did not fit, each with the reason.
    const Names& skipped() const { return skipped_; }
    Recipe recipe_of(const Variant& variant) const { return variant.recipe; }
    const std::vector<File>& files() const { return files_; }

    // With [tune], a plan begins with the points of the solvers' grids as its variants, on the seeds for
    // tuning.
    bool is_tuning() const { return !untuned_.empty(); }
    // Goes on to the race. `chosen` has a position in variants() for each entrant.
    void end_tuning(const std::vector<size_t>& chosen);
    // After that: the `seeds` of the tuning, and for each label the point that was `chosen`.
    const Value& tuning() const { return tuning_; }
    // The same as a line for a terminal; empty if there was no tuning.
    std::string chosen_points() const;

private:
    void begin_tuning(const Value& table);
    void add_variants(const Value& document, Value data_table, const std::string& grid_label,
                      bool several_datasets, std::unique_ptr<Dataset> loaded);
    Variant& add_variant(Variant variant);
    void add_runs(const std::vector<std::uint64_t>& seeds);

    const Registry& plugins_;
    const Ranks& ranks_;
    Path folder_;
    GeneralSpec general_;
    OutputSpec output_;
    std::vector<std::unique_ptr<Dataset>> datasets_;
    std::vector<Variant> variants_;
    std::vector<Run> runs_;
    Names skipped_;
    std::vector<File> files_;
    std::vector<std::uint64_t> race_seeds_;
    // During the tuning, all variants.
    std::vector<Variant> untuned_;
    Value tuning_;
};

}  // namespace blockprox

namespace blockprox {

// While one exists, find_data_file on this thread notes what it finds, and takes the given files as found.
class FileSearch {
public:
    explicit FileSearch(std::vector<Plan::File> given);
    FileSearch(const FileSearch&) = delete;
    FileSearch& operator=(const FileSearch&) = delete;
    ~FileSearch();

    std::vector<Plan::File> files;

private:
    FileSearch* outer_;
};

// Every text in it, at any depth, and the parts of one that has commas.
std::set<std::string> texts_in(const Value& document);

// The values of a struct's options, as a table.
Value resolved(auto spec) {
    Options options;
    spec.declare(options);
    return options.resolved();
}

// The tables that make one variant, with no grid left in them.
struct VariantTables {
    Value model;
    Value::List proxes;
    Value::List terms;
    Value solver;
    Value start;
    Value stop;
    // Such as ",growth=1.1".
    std::string grid_label;
    // The same without the solver's own options.
    std::string problem_label;
};

// A count stands for the seeds from `first` on.
std::vector<std::uint64_t> seeds_of(const Value& setting, std::uint64_t first = 0);
constexpr std::int64_t most_seeds = 100'000;

// One for each point of the product of all grids.
std::vector<VariantTables> expand_grids(const VariantTables& tables);

// The same for one table, with the labels of the points.
std::vector<std::pair<Value, std::string>> expand_grid(const Value& table);

// Every setting is valid, but the plugins and the data do not go together.
struct Misfit : InputError {
    using InputError::InputError;
};

// Calls `action`, and makes a Misfit of any InputError from it.
template <class Action>
auto fitting(Action action) try {
    return action();
} catch (const InputError& error) {
    throw Misfit(error.what());
}

// Makes the plugin's name the exact one, finds the files that its options name, and checks all of its
// options. Returns the files' checksums.
Value::List settle_options(Kind kind, Choice& choice, const Path& folder, const Registry& plugins);

// What the tables ask for. A start from files is read, and checked against the problem.
Recipe read_recipe(const VariantTables& tables, const Dataset& dataset, const Path& folder,
                   const Registry& plugins);
template <class Real>
Point<double> read_start_files(const Value& table, const Problem<Real>& problem, const Path& folder);

// Checks a recipe against the data and the plugins. `start_files` are where its given start lies. Leaves the
// labels to the caller.
Variant make_variant(Recipe recipe, const Value& start_files, const Dataset& dataset, const Path& folder,
                     const Registry& plugins);
// Of all plugins that its settings name.
Names plugins_of(const Variant& variant, const Registry& plugins);
// Where a fit keeps the start that it was given, within its folder.
Value own_start_files(size_t blocks);

}  // namespace blockprox

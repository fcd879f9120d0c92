// Arrays in, factors out. Nothing here touches a file, a process, a signal or the terminal, and any number of
// fits may run at once, each on a thread of its own.
export module blockprox.fit;

export import blockprox.plugin;
export import :findings;
export import :input;
export import :prepare;
export import :recipe;
export import :search;

export namespace blockprox {

struct FitProgress {
    // Both from 0. Until a start has been made, the row is all zeros.
    size_t restart = 0;
    TraceRow row;
};

// Called after each iteration, and now and then within a long one. Returning false ends the fit as
// interrupted, with the factors of that moment.
using FitCallback = std::function<bool(const FitProgress&)>;

struct Fit : Verdict {
    // Empty if the fit failed. Those of a float32 fit are exactly its floats.
    Point<double> factors;
    // Of the best restart.
    Trace trace;
    TraceColumns columns;
    // What the user should know of the data and the options, and what might serve that data better.
    Names notes;
    Names hints;
    // Such as "holdout_error" and "live_components".
    Value figures = Value::table();
    // Of all restarts.
    double seconds = 0;

    // What was fitted, and how.
    Shape shape;
    std::vector<Names> names;
    Preparation data;
    bool has_weights = false;
    Precision precision = Precision::float64;
    Recipe recipe;

    // After a transform: which of the factors is new.
    size_t new_block = 0;
    // What findings.json holds, and the names of the known components, if they have any.
    Value findings = Value::table();
    Names component_names;

    double relative_error() const { return trace.empty() ? not_a_number : trace.back().relative_error; }
    const Matrix<double>& coefficients() const { return factors.at(new_block); }
};

// Those that come with blockprox, and those on BLOCKPROX_PLUGIN_PATH. They are loaded once.
const Registry& default_plugins();

// Bad data or options throw an InputError.
Fit fit(Input input, const FitOptions& options, const FitCallback& callback = {},
        const Catalog& plugins = default_plugins());

struct TransformOptions {
    // From 1. By default, the mode whose names or size differ from the fit's, or else the first.
    std::optional<size_t> mode;
    size_t threads = 0;
    // By default, negative entries and missing cells are treated as in the fit.
    std::optional<Preparation> data;
    bool independent = false;
    std::string memory;

    void declare(Options& options);
};

// The coefficients of new rows, columns or slices, against a fit's other factors.
Fit transform(const Fit& fitted, Input input, const TransformOptions& options = {},
              const FitCallback& callback = {}, const Catalog& plugins = default_plugins());

// What a transform comes to, for a caller that runs it itself.
struct TransformPlan {
    // Brings the input into the fit's order.
    TransformPlan(const Fit& fitted, Input& input, const TransformOptions& options, const Catalog& plugins,
                  Names& notes);
    // The same for the data that was fitted, in which no mode is new.
    static void match_all(const Fit& fitted, Input& input, Names& notes);

    size_t mode = 0;
    size_t block = 0;
    Preparation data;
    Recipe recipe;
};

struct SurveyOptions {
    // "2:8", "2:20:3" with a step, or "2,4,8".
    std::string ranks;
    enum class Samples { automatic, rows, columns } samples = Samples::automatic;
    // Its rank is not used.
    FitOptions fit{.restarts = 5, .data = {.holdout = 0.1, .holdout_by = Preparation::HoldoutBy::groups}};

    void declare(Options& options);
    // In rising order. Refuses options that make no survey.
    std::vector<size_t> listed_ranks() const;
    // Nothing for a tensor.
    std::optional<size_t> mode_of_samples(const Shape& data) const;
    // One for each listed rank. Refuses before any work if one of them would.
    std::vector<Recipe> recipes_for(const PreparedData& prepared, const Catalog& plugins) const;

    // The loop of every survey. Calls work(k) for each k that next() gives, on `jobs` threads, of which only
    // one at a time is in next().
    static void work_through(size_t jobs, const std::function<std::optional<size_t>()>& next,
                             const std::function<void(size_t)>& work);
};

struct Survey {
    // One for each rank, in rising order.
    std::vector<Fit> fits;
    // What survey.json holds, with "suggested_rank" and "reason".
    Value summary;
};

// Fits each rank with the same cells held out. The callback may be called from several threads at once.
Survey survey(Input input, const SurveyOptions& options, const FitCallback& callback = {},
              const Catalog& plugins = default_plugins());

// From a table for each rank, in rising order, with "rank" and what result.json says of its fit.
Value summarise_survey(const Value::List& results, std::optional<size_t> samples);

// How many fits of that data are best run at a time, each on one thread; and the calls work(0) ...
// work(jobs - 1) on as many threads, the first on this one. An exception from any is thrown once all have
// ended.
size_t fits_side_by_side(const PreparedData& prepared, const std::vector<size_t>& ranks);
void side_by_side(size_t jobs, const std::function<void(size_t)>& work);

// What the user should know of that fit of that data.
Names remarks_on(const FitOptions& options, const PreparedData& prepared, bool is_transposed = false,
                 const Catalog& plugins = default_plugins());
// What might serve that data better.
Names hints_for(const FitOptions& options, const PreparedData& prepared,
                const Catalog& plugins = default_plugins());
Names remarks_on_negatives(size_t negatives, std::string_view label);

}  // namespace blockprox

namespace blockprox {

// A fit that has all but its solution: the data's shape and names, the recipe, the notes and the hints.
Fit unsolved_fit(const PreparedData& prepared, const FitOptions& options, Recipe recipe, Names notes,
                 const Catalog& plugins);
void solve_for(Fit& found, const PreparedData& prepared, std::uint64_t seed, const FitCallback& callback,
               const Catalog& plugins);

struct Suggestion {
    std::optional<size_t> rank;
    std::string reason;
};
// From the results of a survey's finished fits.
Suggestion suggest_rank(const Value::List& results);

}  // namespace blockprox

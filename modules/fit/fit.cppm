// Arrays in, factors out. Nothing here touches a file, a process, a signal or the terminal, and any number of
// fits may run at once, each on a thread of its own.
export module blockprox.fit;

export import blockprox.plugin;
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
    // What the user should know of the data and the options.
    Names notes;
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

    size_t mode = 0;
    size_t block = 0;
    Preparation data;
    Recipe recipe;
};

// What the user should know of that fit of that data.
Names remarks_on(const FitOptions& options, const PreparedData& prepared, bool is_transposed = false);
// What might serve that data better.
Names hints_for(const FitOptions& options, const PreparedData& prepared);
Names remarks_on_negatives(size_t negatives, std::string_view label);

}  // namespace blockprox

// The run loop, with its trace and its stopping rules.
export module blockprox.core:run;

import blockprox.misfit;
import :problem;
import :solver;

export namespace blockprox {

enum class Status {
    converged,
    target_reached,
    iteration_limit,
    time_limit,
    stopped,
    stalled,
    interrupted,
    not_finite,
    failed
};

const Names& status_names();
const std::string& name_of(Status status);
std::optional<Status> status_named(std::string_view name);

// Whether a stopping rule ended the run.
constexpr bool is_finished(Status status) { return status < Status::interrupted; }

struct TraceRow {
    size_t iteration = 0;
    double seconds = 0;
    double objective = 0;
    double relative_error = 0;
    double momentum = 0;
};

using Trace = std::vector<TraceRow>;

// The other columns of a trace: the passes over the data, and whatever was logged. NaN where a row has no
// value.
struct TraceColumns {
    Names names;
    std::vector<std::vector<double>> values;

    // Null if there is no such column.
    const std::vector<double>* find(std::string_view name) const;
    double at(std::string_view name, size_t row) const;
    void set(std::string_view name, size_t row, double value);
};

struct Verdict {
    Status status = Status::failed;
    std::string message;
};

// The first rule that is met ends a run.
struct Stop {
    std::optional<size_t> iterations;
    std::optional<double> seconds;
    std::optional<double> relative_error;
    std::optional<double> relative_error_change;
    std::optional<double> objective_change;
    size_t window = 1;
    std::optional<double> objective;
    std::optional<double> stationarity;
    // Measures it even if no rule needs it.
    bool logs_stationarity = false;
    std::optional<double> tolerance;
    std::optional<double> passes;

    void declare(Options& options);
    bool has_rule() const {
        return iterations || seconds || relative_error || relative_error_change || objective_change ||
               objective || stationarity || tolerance || passes;
    }
    void check(const Layout& layout) const;
    // `clock` is the run's time, as all ranks agree on it.
    std::optional<Verdict> verdict(const Trace& trace, double clock) const;
    // `made` has the passes up to each row.
    std::optional<Verdict> verdict_by_passes(std::span<const double> made) const;

    // Of the tolerance alone. A pass is one visit to the data.
    struct Work {
        // In multiply-adds.
        double of_a_pass;
        // J is half the squared error. Otherwise gains count as shares of √J.
        bool is_on_squares;

        template <class Real>
        static Work of(const Problem<Real>& problem);
    };
    std::optional<Verdict> verdict_by_work(const Trace& trace, std::span<const double> made, Work work) const;
};

template <class Real>
struct Solution : Verdict {
    Point<Real> x;
    // Row 0 is the start.
    Trace trace;
    TraceColumns columns;
    // What the solver reported.
    Value figures = Value::table();
};

// Sees every row of the trace as it is made. The clock stands still meanwhile.
template <class Real>
using Observer = std::function<void(const Solution<Real>& so_far)>;

// The one run loop. It goes on from `solution.x`, and from the end of `solution.trace` if that has rows;
// `seconds_before` is what making x took. An exception from a plugin ends the run as failed.
template <class Real>
void iterate(Problem<Real>& problem, AnySolver<Real>& solver, const Stop& stop, std::uint64_t seed,
             Solution<Real>& solution, double seconds_before = 0, const Observer<Real>& observer = {});

// Makes a start from the seed, and iterates from it.
template <class Real>
Solution<Real> solve(Problem<Real>& problem, const Choice& start, const Choice& solver, const Stop& stop,
                     std::uint64_t seed = 0, const std::type_identity_t<Observer<Real>>& observer = {});

// The plugins for a problem. Each throws an InputError with the reason if its plugin refuses the problem.
template <class Real>
std::unique_ptr<AnySolver<Real>> make_solver(const Problem<Real>& problem, const Choice& choice);
template <class Real>
std::unique_ptr<AnyStart<Real>> make_start(const Problem<Real>& problem, const Choice& choice);

}  // namespace blockprox

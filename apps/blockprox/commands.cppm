// The subcommands, each with its arguments. main.cpp fills these from the command line.
export module blockprox.commands;

export import blockprox.check;
export import blockprox.cluster;
export import blockprox.report;

export namespace blockprox {

enum ExitCode { exit_done = 0, exit_run_failed = 1, exit_bad_input = 2, exit_interrupted = 130 };

// What the commands that solve have in common.
struct OutputArguments {
    std::string out;
    size_t threads = 0;
    bool force = false;
    // "data", or empty.
    std::string distribute;
    // As it was typed, for the report.
    std::string command_line;
};

struct RunCommand : OutputArguments {
    std::string experiment;
    Names overrides;
    size_t jobs = 1;
    std::string shard;
    bool dry_run = false;

    ExitCode operator()() const;
};

struct DataArguments {
    // The flags, as the keys of a [data] table.
    Value data = Value::table();

    // For a command that shows or converts a file as it is.
    Path file() const;
    Array read() const;
};

struct FitCommand : OutputArguments, DataArguments {
    // As they were typed. The experiment's own checks judge them.
    std::string rank, sparsity, seed, seconds, iterations, restarts, solver, start, precision, formats;
    double checkpoint_seconds = 2;
    bool resume = false;

    ExitCode operator()() const;
};

struct TransformCommand : OutputArguments, DataArguments {
    std::string fit_folder;
    // From 1; 0 means the one in which the data differs from the fitted data.
    size_t mode = 0;

    ExitCode operator()() const;
};

struct ReportCommand {
    std::string folder;
    bool all = false;

    ExitCode operator()() const;
};

struct InspectCommand : DataArguments {
    bool json = false;

    ExitCode operator()() const;
};

struct ConvertCommand : DataArguments {
    std::string output;
    std::string format;
    bool force = false;

    ExitCode operator()() const;
};

struct ListCommand {
    bool markdown = false;
    bool keys = false;

    ExitCode operator()() const;
};

struct NewCommand {
    std::string kind;
    std::string name;

    ExitCode operator()() const;
};

struct CheckCommand {
    std::string plugin;
    Names overrides;

    ExitCode operator()() const;
};

struct DescribeCommand {
    std::string plugin;

    ExitCode operator()() const;
};

// All plugins on the path. Warns of each library that is not a usable one.
Registry load_plugins();

// A flag's text as a value that names the flag in messages; a list if it has commas, and nothing if it is
// empty.
Value from_flag(const char* flag, const std::string& text);

// "required", "none" or the value.
std::string default_of(const Options::Option& option);

// The stopping rule of fit and transform.
Value default_stop();

// Does the only run of a plan, with its files straight in `store`'s folder, and prints how it went.
ExitCode run_single(const Plan& plan, const Value& document, const ResultStore& store,
                    const OutputArguments& arguments, const RunSettings& settings);

void check_spares_inputs(const ResultStore& store, const Dataset& dataset);

// results/NAME, or results/NAME-2 and so on if `is_taken`.
Path default_folder(const std::string& name, const std::function<bool(const Path&)>& is_taken);

// What a set of runs comes to; `planned` is how many there should be.
ExitCode outcome_of(const std::vector<StoredRun>& runs, size_t planned);

}  // namespace blockprox

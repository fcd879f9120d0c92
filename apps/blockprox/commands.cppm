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
    bool force = false;
    bool in_process = false;
    // "data", or empty.
    std::string distribute;
    // As it was typed, for the report.
    std::string command_line;
};

struct RunCommand : OutputArguments {
    std::string experiment;
    Names overrides;
    size_t threads = 0;
    size_t jobs = 1;
    std::string shard;
    bool dry_run = false;

    ExitCode operator()() const;
    // For a folder that has plugins in Python. This process becomes that of the package.
    [[noreturn]] void go_on_in_python(const Cluster& launched) const;
};

struct DataArguments {
    // The flags, as the keys of a [data] table.
    Value data = Value::table();

    // For a command that shows or converts a file as it is.
    Path file() const;
    Array read() const;
};

struct FitArguments : OutputArguments, DataArguments {
    // The flags, as the keys of FitOptions or SurveyOptions.
    Value options = Value::table();
    std::string formats;
    Names start_from;
    double checkpoint_seconds = 2;
    bool resume = false;

    // Joins the other ranks, if there are any, and sets the threads.
    const Cluster& join_cluster(size_t threads) const;
    SingleRunSettings settings() const;
};

struct FitCommand : FitArguments {
    ExitCode operator()() const;
};

struct SurveyCommand : FitArguments {
    ExitCode operator()() const;
};

struct TransformCommand : OutputArguments, DataArguments {
    std::string fit_folder;
    // The flags, as the keys of TransformOptions.
    Value options = Value::table();

    ExitCode operator()() const;
};

struct ReportCommand {
    std::string folder;
    bool all = false;

    ExitCode operator()() const;
};

struct ExportCommand {
    std::string folder;
    std::string what;
    std::string out;
    std::string data;
    // From 1.
    std::optional<size_t> mode;
    bool force = false;
    std::string memory;

    ExitCode operator()() const;
};

struct CompareCommand {
    std::string first, second;
    std::string out;
    std::optional<size_t> mode;
    bool by_position = false;
    bool json = false;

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

// Its name alone, if that finds it on the path.
std::string shortened(const Path& program);

struct BuildTools {
    std::string compiler;
    std::string cmake;
    std::string ninja;
    // What they are and how to install them. Empty where those that built blockprox are at hand.
    std::string advice;
};

// If some are missing, these are the ones that following the advice gives.
BuildTools find_build_tools(const Path& tools_of_the_build);

struct NewCommand {
    std::string kind;
    std::string name;

    ExitCode operator()() const;
};

struct CheckCommand {
    std::string plugin;
    Names overrides;
    bool in_process = false;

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
Value from_flag(const std::string& flag, const std::string& text);

// Refuses a folder that holds no one fit.
WholeRun read_fit(const Path& folder);

// "required", "none" or the value.
std::string default_of(const Options::Option& option);

// What a set of runs comes to; `planned` is how many there should be.
ExitCode outcome_of(const std::vector<StoredRun>& runs, size_t planned);

}  // namespace blockprox

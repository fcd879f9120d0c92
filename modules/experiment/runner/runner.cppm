export module blockprox.experiment:runner;

import blockprox.fit;
import :plan;
import :store;

export namespace blockprox {

struct RunSettings {
    // Runs at a time.
    size_t jobs = 1;
    // Other runs compete for the cores or the memory, so times are not those of a quiet machine.
    bool shares_cores = false;
    bool overwrite = false;
    // For a store of one run: the least time between checkpoints, and whether to go on from the last.
    std::optional<double> checkpoint_seconds;
    bool resume = false;
    // One run at a time and no fork, for debuggers and profilers. A plugin that crashes or hangs takes all
    // with it.
    bool in_process = false;
    // In place of the recipe's. A run that has one gets a findings.json, with these warnings.
    std::optional<Examination> examination;
    Names warnings;
    // For a run in this process.
    std::function<bool()> is_cancelled = interrupted;
};

// What a result folder keeps of its experiment.
struct ExperimentRecord {
    std::string name;
    Value document;
    std::string command_line;
    // A folder with the source of plugins in Python, which is kept too.
    Path python_sources;

    class Repeat;
};

// A result folder that is run again.
class ExperimentRecord::Repeat {
public:
    // Refuses a folder that has no experiment.
    explicit Repeat(const Path& folder);

    const Path& folder() const { return folder_; }
    // With no command line.
    ExperimentRecord record() const;
    // A new one under results/.
    Path usual_out() const;
    // For a Plan of those tables. Names every file and plugin that is absent, and warns of those that
    // differ.
    std::vector<Plan::File> find_inputs(const Value& tables, const Registry& plugins) const;
    // Warns of data that a model would see otherwise than it did.
    void compare_data(const Plan& plan) const;
    // Whether these runs have the bits of the folder's, as lines for a terminal.
    std::string compare_runs(const std::vector<StoredRun>& again) const;

private:
    Path folder_;
    Value plan_, contents_;
};

// Refuses a folder that holds other results, records the experiment there, and returns those of the runs that
// are still to do.
std::vector<const Run*> prepare_folder(const ResultStore& store, const Plan& plan,
                                       const ExperimentRecord& record, const std::vector<const Run*>& runs,
                                       bool overwrite, bool look_only = false);

// Hands out the runs that are to do.
class RunQueue {
public:
    explicit RunQueue(std::vector<const Run*> runs) : runs_(std::move(runs)) {}
    virtual ~RunQueue() = default;

    size_t size() const { return runs_.size(); }
    const Run& operator[](size_t position) const { return *runs_[position]; }

    // The position of the next run, or nothing once all are taken.
    virtual std::optional<size_t> next() { return taken_ < size() ? std::optional(taken_++) : std::nullopt; }
    // Called many times a second while runs are under way.
    virtual void attend() {}

private:
    std::vector<const Run*> runs_;
    size_t taken_ = 0;
};

// Does each run in a process of its own, so that a plugin that crashes or hangs fails that run alone, and
// stores the results. Returns after the last, or after an interrupt. Throws if results cannot be written.
void run_all(const Plan& plan, RunQueue& queue, const ResultStore& store, const RunSettings& settings);

// For a plan whose data is spread over ranks: each of them does its share of every run, in this process.
// Throws if a run fails.
void run_together(const Plan& plan, const std::vector<const Run*>& runs, const ResultStore& store,
                  const RunSettings& settings, const Ranks& ranks);

}  // namespace blockprox

namespace blockprox {

// Within a race's folder: its experiment, its small inputs, and contents.json with the checksums.
constexpr const char* repeat_folder = "repeat";
void keep_for_repeating(const Path& root, const Plan& plan, const ExperimentRecord& record);
// Of a file, or of all the files in a folder.
std::string checksum_of_file(const Path& path);

template <class Real>
void save_checkpoint(const ResultStore& store, const Run& run, const SearchState<Real>& state,
                     const Solution<Real>& so_far, const SplitBlock<Real>& first);
template <class Real>
SearchState<Real> load_checkpoint(const StoredRun& stored, size_t restarts);

// What a run tells the process that watches it.
struct RunEvent {
    enum class Type { clock_started, row, solved, stored, not_stored, column, pulse } type;
    TraceRow row{};
    // A logged value of the last row. The size of the whole is a power of two, so a pipe never splits it.
    double value = 0;
    std::array<char, 72> name{};
};

// Does one run in this process, and stores it.
void execute(const Plan& plan, const Run& run, const ResultStore& store, const RunSettings& settings,
             const std::function<void(const RunEvent&)>& tell);

// Does the queue's runs one after the other, with no fork.
void run_here(const Plan& plan, RunQueue& queue, const ResultStore& store, const RunSettings& settings,
              const Ranks& ranks);

// A live line on a terminal, and plain lines elsewhere.
class LiveLine {
public:
    LiveLine();
    LiveLine(const LiveLine&) = delete;
    LiveLine& operator=(const LiveLine&) = delete;
    ~LiveLine();

    bool is_due() const;
    void show(const std::string& line);
    // A line that stays.
    void keep(const std::string& line);

private:
    void clear();

    bool on_terminal_;
    bool is_open_ = false;
    Stopwatch since_shown_;
};

// Of a run, from the rows of its trace that have been seen.
class TimeLeft {
public:
    void see(const TraceRow& row);
    // Such as ", about 5 s left"; empty if there is no telling.
    std::string in_words(const Stop& stop, double seconds) const;
    // Such as "5 s" or "3 min".
    static std::string rounded(double seconds);

private:
    std::optional<double> iterations_to_converge(const Stop& stop) const;

    std::vector<TraceRow> rows_;
};

class Progress {
public:
    explicit Progress(size_t runs) : runs_(runs) {}

    void show(size_t position, const Run& run, const TraceRow& row);
    void finish(size_t position, const Run& run, const StoredRun& stored);

private:
    std::string heading(size_t position, const Run& run) const;

    size_t runs_;
    LiveLine line_;
    // By position.
    std::map<size_t, TimeLeft> time_left_;
};

}  // namespace blockprox

// A survey of a file: a fit folder for each rank, all from data that is loaded once.
export module blockprox.experiment:survey;

import blockprox.fit;
import :plan;
import :store;
import :runner;
import :single;

export namespace blockprox {

// The folder of a survey.
struct StoredSurvey {
    Path folder;
    // plan.json
    Value plan;

    // Nothing if the folder holds no survey.
    static std::optional<StoredSurvey> open(const Path& folder);
    // Refuses a folder that holds a fit or one of the inputs, or any results unless they may be replaced.
    static void check_folder(const Path& folder, const std::vector<size_t>& ranks, bool may_replace,
                             const DataSpec& inputs = {});
    // Writes plan.json. `keys` has the key of each rank's run, and `key` stands for all settings but the
    // ranks.
    static StoredSurvey begin(const Path& folder, const std::string& name, const std::string& command,
                              const std::string& key, const std::vector<size_t>& ranks, const Names& keys,
                              std::optional<size_t> samples);

    Path folder_of(size_t rank) const { return folder / fmt::format("rank-{}", rank); }
    std::vector<size_t> ranks() const { return plan["ranks"].as_sizes(); }
    // Nothing if that fit is not there yet.
    std::optional<StoredRun> fit_of(size_t rank) const;
    // Those that are, by rank.
    std::map<size_t, StoredRun> fits() const;
    // What survey.json holds.
    Value summary() const;
};

class SurveyOfFile {
public:
    // Loads the data, which is spread over `sharers`, and checks every rank's settings.
    SurveyOfFile(const SurveyOptions& options, SingleRunSettings settings, const Registry& plugins,
                 const Ranks& sharers = Ranks::alone());

    const Path& folder() const { return folder_; }
    // For one process alone. Returns the ranks that are still to do, the largest first.
    std::vector<size_t> prepare_folder() const;
    std::vector<const Run*> runs_of(const std::vector<size_t>& ranks) const;

    // Does the queue's runs, and calls `on_stored` after each, from any thread. `processes` take from that
    // queue.
    void work(RunQueue& queue, size_t processes,
              const std::function<void(const StoredRun&)>& on_stored) const;

private:
    struct Job {
        size_t rank;
        std::unique_ptr<Plan> plan;
    };

    bool can_go_on_in(const Path& folder) const;

    SingleRunSettings settings_;
    const Ranks& sharers_;
    size_t restarts_;
    std::vector<size_t> ranks_;
    std::unique_ptr<Dataset> dataset_;
    std::vector<Job> jobs_;
    std::optional<size_t> samples_;
    std::string key_;
    Path folder_;
};

}  // namespace blockprox

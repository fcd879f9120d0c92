module;

#include <mutex>

module blockprox.experiment;

namespace blockprox {
namespace {

constexpr auto one_run = ResultStore::Layout::one_run;

// The time left follows from the restarts that have ended, each of which costs about as much as its rank and
// a bit.
class SurveyProgress {
public:
    SurveyProgress(size_t restarts, size_t processes) : restarts_(restarts), processes_(processes) {}

    void expect(size_t rank) { planned_ += cost_of(rank) * static_cast<double>(restarts_); }

    void note(size_t rank, const RunEvent& event) {
        if (event.type == RunEvent::Type::row && event.row.iteration == 0 && begun_[rank]++ > 0)
            done_ += cost_of(rank);
        if (line_.is_due())
            line_.show(fmt::format("rank {}: restart {} of {}{}", rank, std::max<size_t>(1, begun_[rank]),
                                   restarts_, time_left()));
    }

    void finish(size_t rank, const StoredRun& stored) {
        done_ += cost_of(rank) * static_cast<double>(restarts_ + 1 - std::max<size_t>(1, begun_[rank]));
        line_.keep(
            is_finished(stored.status())
                ? fmt::format("rank {}: held-out loss {:.6g}, in {:.2f} s{}", rank,
                              stored.number(stored.result["guarded_se"].exists() ? "guarded_loss_per_cell"
                                                                                 : "holdout_loss_per_cell"),
                              stored.number("seconds"), time_left())
                : fmt::format("rank {}: {}: {}", rank, name_of(stored.status()),
                              stored.result["message"].text()));
    }

private:
    static double cost_of(size_t rank) { return static_cast<double>(rank) + 2; }

    std::string time_left() const {
        const double left = clock_.seconds() * (planned_ / static_cast<double>(processes_) / done_ - 1);
        return done_ == 0 || left <= 0 ? "" : fmt::format("; about {} left", TimeLeft::rounded(left));
    }

    size_t restarts_, processes_;
    double planned_ = 0, done_ = 0;
    std::map<size_t, size_t> begun_;
    Stopwatch clock_;
    LiveLine line_;
};

// Surveys with one key may share a folder, and go on from each other.
std::string key_of(SurveyOptions options, const SingleRunSettings& settings, const Dataset& dataset) {
    // The key of a stored survey names its solver.
    if (options.fit.solver.empty()) options.fit.solver = "abpl_hals";
    Value shared = resolved(options);
    for (const char* key : {"ranks", "threads", "memory", "packed"}) shared.take(key);
    if (!settings.start_from.empty()) shared.at("start_from") = Value::list_of(settings.start_from);
    return Checksum().add(dataset.checksum).add(shared.to_string()).hex();
}

}  // namespace

SurveyOfFile::SurveyOfFile(const SurveyOptions& options, SingleRunSettings settings, const Registry& plugins,
                           const Ranks& sharers)
    : settings_(std::move(settings)),
      sharers_(sharers),
      restarts_(options.fit.restarts),
      ranks_(options.listed_ranks()) {
    KeptWarnings kept(true);
    dataset_ = load_for_fit(options.fit, settings_, plugins, sharers);
    SurveyOptions chosen = options;
    // Earlier releases never packed the data, and its checksum is part of the key.
    if (const auto earlier = settings_.run.overwrite || settings_.out.empty()
                                 ? std::nullopt
                                 : StoredSurvey::open(settings_.out);
        earlier && dataset_->is_packed && !options.fit.data.packed && options.fit.memory.empty() &&
        earlier->plan["survey_key"].text() != key_of(options, settings_, *dataset_)) {
        chosen.fit.data.packed = false;
        dataset_.reset();
        dataset_ = load_for_fit(chosen.fit, settings_, plugins, sharers);
    }
    chosen.fit = with_start(chosen.fit, settings_, dataset_->names);
    samples_ = options.mode_of_samples(dataset_->shape);
    for (Recipe& recipe : chosen.recipes_for(*dataset_, plugins)) {
        for (const std::string& note : recipe.notes)
            if (std::ranges::count(kept.messages, note) == 0) warn(note);
        // The warnings of the first plan are those of all.
        const KeptWarnings repeated(jobs_.empty());
        Plan::OneRun run{std::move(recipe), options.fit.seed, options.fit.precision, settings_.formats};
        jobs_.push_back({ranks_[jobs_.size()],
                         std::make_unique<Plan>(std::move(run), dataset_->borrowed(), plugins, sharers)});
    }
    chosen.fit.rank = {ranks_.back()};
    const Names hints = remark_on_fit(chosen.fit, *dataset_, settings_, plugins, sharers);
    settings_.run.warnings = kept.messages;
    settings_.run.warnings.insert(settings_.run.warnings.end(), hints.begin(), hints.end());

    key_ = key_of(options, settings_, *dataset_);
    const auto is_taken = [&](const Path& folder) {
        return !settings_.run.overwrite && !can_go_on_in(folder);
    };
    folder_ = settings_.out.empty() ? default_folder(dataset_->label + "-survey", is_taken) : settings_.out;
}

bool SurveyOfFile::can_go_on_in(const Path& folder) const {
    const std::optional<StoredSurvey> earlier = StoredSurvey::open(folder);
    return earlier && earlier->plan["survey_key"].text() == key_;
}

std::vector<size_t> SurveyOfFile::prepare_folder() const {
    const bool goes_on = !settings_.run.overwrite && can_go_on_in(folder_);
    StoredSurvey::check_folder(folder_, ranks_, goes_on || settings_.run.overwrite, dataset_->spec);
    Names keys;
    for (const Job& job : jobs_) keys.push_back(job.plan->runs().front().key);
    const StoredSurvey survey =
        StoredSurvey::begin(folder_, dataset_->label, settings_.command_line, key_, ranks_, keys, samples_);
    std::vector<size_t> to_do(ranks_.rbegin(), ranks_.rend());
    std::erase_if(to_do, [&](size_t rank) {
        const std::optional<StoredRun> fit = goes_on ? survey.fit_of(rank) : std::nullopt;
        return fit && fit->is_reusable();
    });
    if (to_do.size() < ranks_.size())
        inform(fmt::format("{} of {} finished earlier\n", ranks_.size() - to_do.size(),
                           counted(ranks_.size(), "rank")));
    return to_do;
}

std::vector<const Run*> SurveyOfFile::runs_of(const std::vector<size_t>& ranks) const {
    std::vector<const Run*> runs;
    runs.reserve(ranks.size());
    for (const size_t rank : ranks)
        runs.push_back(&std::ranges::find(jobs_, rank, &Job::rank)->plan->runs().front());
    return runs;
}

void SurveyOfFile::work(RunQueue& queue, size_t processes,
                        const std::function<void(const StoredRun&)>& on_stored) const {
    const auto job_at = [&](size_t position) -> const Job& {
        return *std::ranges::find(jobs_, &queue[position],
                                  [](const Job& job) { return &job.plan->runs().front(); });
    };
    SurveyProgress progress(restarts_, processes);
    for (size_t position = 0; position < queue.size(); ++position) progress.expect(job_at(position).rank);
    // Only the main thread may speak to other processes.
    const size_t at_a_time =
        processes > 1 ? 1 : std::min(fits_side_by_side(*dataset_, ranks_), std::max<size_t>(1, queue.size()));
    RunSettings settings = settings_.run;
    settings.shares_cores = at_a_time > 1;
    std::mutex turn;
    const auto next = [&] {
        const std::scoped_lock mine(turn);
        return sharers_.total(settings.is_cancelled() ? 1 : 0) == 0 ? queue.next() : std::nullopt;
    };
    SurveyOptions::work_through(at_a_time, next, [&](size_t position) {
        const Job& job = job_at(position);
        const ResultStore store(StoredSurvey{folder_}.folder_of(job.rank), one_run);
        if (sharers_.index() == 0) {
            require_writable_folder(store.root());
            record_experiment(store, *job.plan, settings_.command_line);
        }
        execute(*job.plan, queue[position], store, settings, [&](const RunEvent& event) {
            const std::scoped_lock mine(turn);
            queue.attend();
            if (sharers_.index() == 0) progress.note(job.rank, event);
        });
        if (sharers_.index() > 0) return;
        const StoredRun stored = StoredRun::open(store.root()).value();
        on_stored(stored);
        const std::scoped_lock mine(turn);
        progress.finish(job.rank, stored);
    });
}

}  // namespace blockprox

// Forks a worker for each run, and watches it.
module;

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <iostream>

module blockprox.experiment;

namespace blockprox {
namespace {

[[noreturn]] void fail_system_call(std::string_view action) {
    throw std::runtime_error(fmt::format("cannot {}: {}", action, std::strerror(errno)));
}

// What is buffered would else be printed twice after a fork, and never after _exit.
void flush_streams() {
    std::cout.flush();
    std::fflush(nullptr);
}

// A process that inherits SIGCHLD as ignored cannot wait for its children.
class KeepExitStatuses {
public:
    KeepExitStatuses() {
        sigaction(SIGCHLD, nullptr, &before_);
        if (before_.sa_handler == SIG_IGN || (before_.sa_flags & SA_NOCLDWAIT) != 0)
            std::signal(SIGCHLD, SIG_DFL);
    }
    KeepExitStatuses(const KeepExitStatuses&) = delete;
    KeepExitStatuses& operator=(const KeepExitStatuses&) = delete;
    ~KeepExitStatuses() { sigaction(SIGCHLD, &before_, nullptr); }

private:
    struct sigaction before_{};
};

// One run in a forked process, which shares the loaded data and reports its trace through a pipe.
class Worker {
public:
    Worker(const Plan& plan, const Run& run, size_t position, const ResultStore& store,
           const RunSettings& settings)
        : run_(run), position_(position), grace_(plan.general().grace_seconds) {
        std::array<int, 2> ends{};
        if (pipe2(ends.data(), O_CLOEXEC) != 0) fail_system_call("make a pipe");
        fcntl(ends[0], F_SETPIPE_SZ, 1 << 20);
        fcntl(ends[0], F_SETFL, O_NONBLOCK);
        rest_threads();
        flush_streams();
        const pid_t parent = getpid();
        process_ = fork();
        if (process_ < 0) fail_system_call("start a worker process");
        if (process_ == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            if (getppid() == parent) work(plan, store, settings, ends[1]);
            flush_streams();
            _exit(0);
        }
        close(ends[1]);
        pipe_ = ends[0];
    }

    Worker(const Worker&) = delete;
    Worker& operator=(const Worker&) = delete;

    ~Worker() {
        close(pipe_);
        if (!ended_) {
            kill(process_, SIGKILL);
            waitpid(process_, nullptr, 0);
        }
    }

    int pipe() const { return pipe_; }

    // Returns whether the process has ended.
    bool attend(Progress& progress) {
        const bool hung_up = read_events();
        if (latest_) progress.show(position_, run_, *latest_);
        if (interrupted() && !since_interrupt_) {
            since_interrupt_.emplace();
            kill(process_, SIGTERM);
        }
        if (!killed_for_ && stage_ == RunEvent::Type::clock_started) end_if_hung();
        const pid_t waited = waitpid(process_, &exit_status_, hung_up ? 0 : WNOHANG);
        ended_ = waited == process_ || (waited < 0 && errno == ECHILD);
        if (ended_) read_events();
        return ended_;
    }

    // Stores what is known of a run that could not store itself.
    void conclude(const ResultStore& store, Progress& progress) const {
        if (stage_ == RunEvent::Type::not_stored)
            throw std::runtime_error("stopped, since results cannot be written; earlier ones are whole");
        if (stage_ != RunEvent::Type::stored) {
            store.store(run_, false, [&](const Path& folder) {
                write_trace(folder / "trace.csv", trace_, columns_);
                write_file(
                    folder / "result.json",
                    to_json(describe_run(RunHeading::of(run_), killed_for_.value_or(crash()), trace_)));
            });
        }
        progress.finish(position_, run_, StoredRun::open(store.folder_of(run_)).value());
    }

private:
    void work(const Plan& plan, const ResultStore& store, const RunSettings& settings,
              int pipe) const noexcept {
        const auto tell = [pipe](const RunEvent& event) {
            while (write(pipe, &event, sizeof event) < 0 && errno == EINTR) {
            }
        };
        try {
            execute(plan, run_, store, settings, tell);
            tell({RunEvent::Type::stored});
        } catch (const std::exception& error) {
            inform(fmt::format("{}\n", error.what()));
            tell({RunEvent::Type::not_stored});
        }
    }

    // Returns whether the other end is closed.
    bool read_events() {
        std::array<RunEvent, 1024> events;
        for (;;) {
            const ssize_t bytes = read(pipe_, events.data(), sizeof events);
            if (bytes <= 0) return bytes == 0;
            for (const RunEvent& event : std::span(events).first(bytes / sizeof(RunEvent))) note(event);
            if (static_cast<size_t>(bytes) < sizeof events) return false;
        }
    }

    void note(const RunEvent& event) {
        if (event.type == RunEvent::Type::row || event.type == RunEvent::Type::pulse) latest_ = event.row;
        // A step that asks whether to stop may still never do so.
        if (event.type == RunEvent::Type::pulse) return;
        if (event.type == RunEvent::Type::clock_started) since_start_ = {};
        since_event_ = {};
        if (event.type == RunEvent::Type::column)
            return columns_.set(event.name.data(), trace_.size() - 1, event.value);
        if (event.type != RunEvent::Type::row) {
            stage_ = event.type;
            return;
        }
        if (event.row.iteration == 0) {
            trace_.clear();
            columns_ = {};
        }
        longest_step_ =
            std::max(longest_step_, event.row.seconds - (trace_.empty() ? 0 : trace_.back().seconds));
        trace_.push_back(event.row);
    }

    void end_if_hung() {
        const double patience = std::max(grace_, 5 * longest_step_);
        const std::optional<double> limit = run_.variant->stop.seconds;
        if (since_event_.seconds() < patience) return;
        if (since_interrupt_ && since_interrupt_->seconds() > patience)
            killed_for_ =
                Verdict{Status::interrupted, "interrupted by a signal, in a step that did not return"};
        else if (limit && since_start_.seconds() > *limit + patience)
            killed_for_ =
                Verdict{Status::failed,
                        fmt::format("hung: a step had not returned {:.3g} s past the time limit of {} s; "
                                    "if it is only slow, raise \"grace_seconds\"",
                                    patience, *limit)};
        if (killed_for_) kill(process_, SIGKILL);
    }

    Verdict crash() const {
        if (!WIFSIGNALED(exit_status_))
            return {Status::failed,
                    fmt::format("crashed: the process exited with code {}", WEXITSTATUS(exit_status_))};
        const int signal = WTERMSIG(exit_status_);
        return {Status::failed, fmt::format("crashed with signal {} ({}){}", signal, strsignal(signal),
                                            signal == SIGKILL ? ", perhaps for lack of memory" : "")};
    }

    const Run& run_;
    size_t position_;
    double grace_;
    pid_t process_ = 0;
    int pipe_ = -1;
    int exit_status_ = 0;
    bool ended_ = false;

    std::optional<RunEvent::Type> stage_;
    std::optional<TraceRow> latest_;
    Trace trace_;
    TraceColumns columns_;
    double longest_step_ = 0;
    Stopwatch since_start_;
    Stopwatch since_event_;
    std::optional<Stopwatch> since_interrupt_;
    std::optional<Verdict> killed_for_;
};

}  // namespace

void run_all(const Plan& plan, RunQueue& queue, const ResultStore& store, const RunSettings& settings) {
    // Loaded once, and off the clock of every run.
    blas_name();
    if (settings.in_process) return run_here(plan, queue, store, settings, Ranks::alone());
    const KeepExitStatuses keeping;
    Progress progress(queue.size());
    std::vector<std::unique_ptr<Worker>> workers;
    for (bool more = true;;) {
        while (more && workers.size() < settings.jobs && !interrupted()) {
            const std::optional<size_t> position = queue.next();
            more = position.has_value();
            if (more)
                workers.push_back(
                    std::make_unique<Worker>(plan, queue[*position], *position, store, settings));
        }
        if (workers.empty()) return;

        // Asking for no events wakes this process only when a worker ends, not at each row, so it takes no
        // core.
        std::vector<pollfd> pipes;
        pipes.reserve(workers.size());
        for (const auto& worker : workers) pipes.push_back({worker->pipe(), 0, 0});
        constexpr int milliseconds = 50;
        poll(pipes.data(), pipes.size(), milliseconds);

        queue.attend();
        for (auto& worker : workers) {
            if (!worker->attend(progress)) continue;
            worker->conclude(store, progress);
            worker.reset();
        }
        std::erase(workers, nullptr);
    }
}

}  // namespace blockprox

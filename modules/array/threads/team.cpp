#include "team.hpp"

#include <pthread.h>
#include <strings.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace blockprox::team {
namespace {

using Counter = std::atomic<unsigned>;

void pause_briefly() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __builtin_arm_yield();
#endif
}

// A fit has thousands of short pieces of parallel work, and waking a thread takes longer than many of them.
void wait_for_change(const Counter& counter, unsigned old) {
    static const bool spins = [] {
        const char* const policy = std::getenv("OMP_WAIT_POLICY");
        return policy == nullptr || strcasecmp(policy, "passive") != 0;
    }();
    constexpr std::chrono::milliseconds patience(3);
    constexpr int looks_between_yields = 256;
    const auto end = std::chrono::steady_clock::now() + patience;
    while (spins && std::chrono::steady_clock::now() < end) {
        for (int look = 0; look < looks_between_yields; ++look) {
            if (counter != old) return;
            pause_briefly();
        }
        std::this_thread::yield();
    }
    counter.wait(old);
}

// It serves one caller at a time.
class Team {
public:
    explicit Team(std::size_t size) : size_(size) {
        try {
            for (std::size_t k = 1; k < size; ++k) helpers_.emplace_back([this, k] { help(k); });
        } catch (const std::system_error&) {
            // A limit on processes or on memory leaves the work to fewer threads.
            return;
        }
    }
    Team(const Team&) = delete;
    Team& operator=(const Team&) = delete;
    ~Team() {
        is_dismissed_ = true;
        call_helpers();
        for (std::thread& helper : helpers_) helper.join();
    }

    std::size_t size() const { return size_; }

    void work_together(void (*run)(const void*, std::size_t), const void* work) noexcept {
        run_ = run;
        work_ = work;
        is_open_ = true;
        call_helpers();
        run(work, 0);
        // A helper counts itself in before it looks at this, so none can come unnoticed.
        is_open_ = false;
        for (unsigned inside = inside_; inside != 0; inside = inside_) wait_for_change(inside_, inside);
    }

private:
    void call_helpers() {
        ++calls_;
        calls_.notify_all();
    }

    void help(std::size_t thread) {
        for (unsigned heard = 0;;) {
            wait_for_change(calls_, heard);
            heard = calls_;
            if (is_dismissed_) return;
            ++inside_;
            if (is_open_) run_(work_, thread);
            if (--inside_ == 0) inside_.notify_one();
        }
    }

    std::size_t size_;
    std::vector<std::thread> helpers_;
    void (*run_)(const void*, std::size_t) = nullptr;
    const void* work_ = nullptr;
    std::atomic<bool> is_open_ = false, is_dismissed_ = false;
    Counter calls_ = 0, inside_ = 0;
};

// The teams that no caller has at present.
struct Idle {
    std::mutex turn;
    std::vector<std::unique_ptr<Team>> teams;
};

// It is never destroyed, since a fit may still be running as the process exits. A forked process has none of
// the threads, and so begins with a new one.
Idle*& idle() {
    static Idle* present = [] {
        pthread_atfork(nullptr, nullptr, [] { idle() = new Idle; });
        return new Idle;
    }();
    return present;
}

std::unique_ptr<Team> borrow(std::size_t size) {
    {
        const std::scoped_lock mine(idle()->turn);
        auto& teams = idle()->teams;
        if (const auto found = std::ranges::find(teams, size, &Team::size); found != teams.end()) {
            std::unique_ptr<Team> team = std::move(*found);
            teams.erase(found);
            return team;
        }
    }
    return std::make_unique<Team>(size);
}

}  // namespace

void work_together(std::size_t size, void (*run)(const void*, std::size_t), const void* work) {
    std::unique_ptr<Team> team = borrow(size);
    team->work_together(run, work);
    const std::scoped_lock mine(idle()->turn);
    idle()->teams.push_back(std::move(team));
}

void dismiss() {
    const std::scoped_lock mine(idle()->turn);
    idle()->teams.clear();
}

}  // namespace blockprox::team

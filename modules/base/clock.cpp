// SIGSTOP cannot be caught, so a suspension is measured when it ends: it is the time since the clock was last
// read, less what the main thread worked in that time.
module;

#include <pthread.h>

#include <csignal>
#include <ctime>

module blockprox.base;

namespace blockprox {
namespace {

std::atomic<bool> is_watching{false};
clockid_t main_thread_clock;
std::atomic<std::int64_t> suspended{0};
std::atomic<std::int64_t> last_read{0};
std::atomic<std::int64_t> last_mark{0};
std::atomic<std::int64_t> worked_at_mark{0};

std::int64_t read_clock(clockid_t clock) {
    timespec time{};
    clock_gettime(clock, &time);
    return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

void mark(std::int64_t now) {
    last_read = last_mark = now;
    worked_at_mark = read_clock(main_thread_clock);
}

void watch_this_thread() {
    pthread_getcpuclockid(pthread_self(), &main_thread_clock);
    mark(read_clock(CLOCK_MONOTONIC));
}

void on_continue(int /*signal*/) {
    const std::int64_t now = read_clock(CLOCK_MONOTONIC);
    const std::int64_t worked = read_clock(main_thread_clock) - worked_at_mark;
    suspended += std::max<std::int64_t>(0, now - last_read - worked);
    mark(now);
}

}  // namespace

void leave_out_suspensions() {
    if (is_watching) return;
    watch_this_thread();
    is_watching = true;
    pthread_atfork(nullptr, nullptr, watch_this_thread);
    std::signal(SIGCONT, on_continue);
}

std::int64_t Stopwatch::nanoseconds() {
    // Asking for the time worked takes a system call.
    constexpr std::int64_t between_marks = 10'000'000;
    for (;;) {
        const std::int64_t left_out = suspended;
        const std::int64_t now = read_clock(CLOCK_MONOTONIC);
        if (left_out != suspended) continue;
        last_read = now;
        if (is_watching && now - last_mark > between_marks) mark(now);
        return now - left_out;
    }
}

}  // namespace blockprox

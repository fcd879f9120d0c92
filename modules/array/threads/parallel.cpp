module;

#include <sched.h>

#include <cstdlib>
#include <thread>

#include "team.hpp"

module blockprox.array;

namespace blockprox {
namespace {

#if defined(__x86_64__)
constexpr std::uint64_t flush_bits = 0x8040;
std::uint64_t float_mode() { return __builtin_ia32_stmxcsr(); }
void set_float_mode(std::uint64_t mode) { __builtin_ia32_ldmxcsr(static_cast<unsigned>(mode)); }
#elif defined(__aarch64__)
constexpr std::uint64_t flush_bits = 1 << 24;
std::uint64_t float_mode() { return __builtin_arm_rsr64("fpcr"); }
void set_float_mode(std::uint64_t mode) { __builtin_arm_wsr64("fpcr", mode); }
#else
constexpr std::uint64_t flush_bits = 0;
std::uint64_t float_mode() { return 0; }
void set_float_mode(std::uint64_t /*mode*/) {}
#endif

size_t chosen_threads = 0;
thread_local size_t scoped_threads = 0;
thread_local size_t this_thread = 0;
thread_local bool inside_task = false;

// Users and batch systems set OpenMP's variable for all compiled code. It may be a list, by level.
size_t available_threads() {
    const char* const chosen = std::getenv("OMP_NUM_THREADS");
    if (const long count = chosen == nullptr ? 0 : std::strtol(chosen, nullptr, 10); count > 0) return count;
    cpu_set_t allowed;
    const double cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                             ? CPU_COUNT(&allowed)
                             : std::thread::hardware_concurrency();
    return static_cast<size_t>(std::max(1.0, std::min(cores, std::ceil(GroupLimits::read().cores))));
}

}  // namespace

size_t thread_count() {
    static const size_t available = [] {
        // All work asks for this first, so it is the place to refuse a wrong BLOCKPROX_SIMD.
        simd_targets();
        return available_threads();
    }();
    return scoped_threads > 0 ? scoped_threads : chosen_threads > 0 ? chosen_threads : available;
}

void set_thread_count(size_t count) { chosen_threads = count; }

ScopedThreadCount::ScopedThreadCount(size_t count) : saved_(scoped_threads) {
    if (count > 0) scoped_threads = count;
}

ScopedThreadCount::~ScopedThreadCount() { scoped_threads = saved_; }

void rest_threads() { team::dismiss(); }
void clean_up_threads_of(int /*process*/) {}

size_t thread_index() { return this_thread; }

// Each thread starts on its own consecutive share, so it meets the same data in pass after pass and finds it
// in its cache. Once done, it helps with the others' shares, so a slow core does not hold up the rest.
void run_tasks(size_t count, void (*run)(const void*, size_t), const void* task) {
    const size_t threads = thread_count();
    if (count <= 1 || threads == 1 || inside_task) {
        for (size_t i = 0; i < count; ++i) run(task, i);
        return;
    }
    struct alignas(64) Cursor {
        size_t next;
    };
    const Workspace<Cursor> cursors(threads);
    const auto share_begin = [&](size_t share) { return divide_up(count * share, threads); };
    for (size_t share = 0; share < threads; ++share) cursors[share].next = share_begin(share);
    const bool flush = (float_mode() & flush_bits) != 0;

    const auto work = [&](size_t thread) {
        const FlushSubnormals like_the_caller(flush);
        const ScopedThreadCount as_many(threads);
        this_thread = thread;
        inside_task = true;
        for (size_t turn = 0; turn < threads; ++turn) {
            const size_t share = (this_thread + turn) % threads;
            const auto take = [&] { return __atomic_fetch_add(&cursors[share].next, 1, __ATOMIC_RELAXED); };
            for (size_t i = take(); i < share_begin(share + 1); i = take()) run(task, i);
        }
        inside_task = false;
    };
    team::work_together(
        threads, [](const void* erased, size_t thread) { (*static_cast<decltype(&work)>(erased))(thread); },
        &work);
}

FlushSubnormals::FlushSubnormals(bool flush) : saved_(float_mode()) {
    set_float_mode(flush ? saved_ | flush_bits : saved_ & ~flush_bits);
}

FlushSubnormals::~FlushSubnormals() { set_float_mode(saved_); }

}  // namespace blockprox

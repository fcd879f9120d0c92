export module blockprox.array:parallel;

import blockprox.base;
import :storage;

namespace blockprox {
void run_tasks(size_t count, void (*run)(const void* task, size_t index), const void* task);
}

export namespace blockprox {

size_t thread_count();
void set_thread_count(size_t count);
// While one exists, work that this thread starts has that many threads; 0 changes nothing.
class ScopedThreadCount {
public:
    explicit ScopedThreadCount(size_t count);
    ScopedThreadCount(const ScopedThreadCount&) = delete;
    ScopedThreadCount& operator=(const ScopedThreadCount&) = delete;
    ~ScopedThreadCount();

private:
    size_t saved_;
};

// Ends the idle threads, which would otherwise spin for a while. They come back when they are needed.
void rest_threads();
// Does nothing, since threads leave nothing behind. Older programs call it.
void clean_up_threads_of(int process);
// Inside parallel_for: which of the thread_count() threads this is.
size_t thread_index();

// The instruction sets whose kernels this machine can run, best first, and the choice among them.
Names simd_targets();
void use_simd_target(std::string_view name);
std::string blas_name();

constexpr size_t divide_up(size_t count, size_t divisor) { return (count + divisor - 1) / divisor; }
constexpr size_t round_up(size_t count, size_t multiple) { return divide_up(count, multiple) * multiple; }

// Calls task(0) ... task(count - 1) on all threads. A task must not throw.
template <class Task>
void parallel_for(size_t count, const Task& task) {
    run_tasks(count, [](const void* erased, size_t i) { (*static_cast<const Task*>(erased))(i); }, &task);
}

// Calls task(begin, end) on consecutive ranges of `tile` indices.
template <class Task>
void parallel_tiles(size_t count, size_t tile, const Task& task) {
    parallel_for(divide_up(count, tile), [&](size_t t) { task(t * tile, std::min(count, (t + 1) * tile)); });
}

// Adds up task(begin, end) in the order of the tiles, so the sum does not depend on the number of threads.
template <class Task>
auto parallel_sum(size_t count, size_t tile, const Task& task) {
    using Sum = decltype(task(count, count));
    if (count <= tile) return task(0, count);
    const Workspace<Sum> parts(divide_up(count, tile));
    parallel_tiles(count, tile, [&](size_t begin, size_t end) { parts[begin / tile] = task(begin, end); });
    return std::accumulate(parts.data(), parts.data() + divide_up(count, tile), Sum{});
}

// Entries in a tile of an elementwise pass: enough to outweigh handing the tile to a thread.
constexpr size_t entry_tile = 8192;

constexpr size_t rows_per_tile(size_t entries_per_row) {
    return std::max<size_t>(1, entry_tile / std::max<size_t>(1, entries_per_row));
}

// A Workspace of `size` items for each thread of a parallel_for.
template <class T>
class ThreadWorkspace {
public:
    explicit ThreadWorkspace(size_t size) : size_(round_up(size, 64)), all_(size_ * thread_count()) {}
    T* mine() const { return all_.data() + size_ * thread_index(); }

private:
    size_t size_;
    Workspace<T> all_;
};

// While one exists, this thread takes subnormal numbers for zero: arithmetic on them is many times slower.
class FlushSubnormals {
public:
    explicit FlushSubnormals(bool flush = true);
    FlushSubnormals(const FlushSubnormals&) = delete;
    FlushSubnormals& operator=(const FlushSubnormals&) = delete;
    ~FlushSubnormals();

private:
    std::uint64_t saved_;
};

}  // namespace blockprox

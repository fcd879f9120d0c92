module;
#include <dlfcn.h>
#include <unistd.h>

module blockprox.cluster;

namespace blockprox {
namespace {

Cluster* joined = nullptr;

bool is_one_of_several() {
    const auto exceeds_one = [](const char* variable) {
        const char* text = std::getenv(variable);
        return text != nullptr && std::strtod(text, nullptr) > 1;
    };
    return exceeds_one("OMPI_COMM_WORLD_SIZE") || exceeds_one("PMI_SIZE") ||
           (std::getenv("PMIX_RANK") != nullptr && exceeds_one("SLURM_STEP_NUM_TASKS"));
}

Path mpi_library() { return default_plugin_path().front().parent_path() / "libblockprox_mpi.so"; }

Cluster* start_mpi() {
    const Path file = mpi_library();
    if (!std::filesystem::exists(file))
        refuse(
            "this is one of several ranks, but blockprox was built without MPI; build it again with Open MPI "
            "installed, or give each process its own --shard");
    // Open MPI's own components look for its symbols in the global scope.
    void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_GLOBAL);
    void* start = library == nullptr ? nullptr : dlsym(library, "blockprox_start_mpi");
    if (start == nullptr) refuse("MPI cannot be loaded: {}", dlerror());
    return reinterpret_cast<Cluster* (*)()>(start)();
}

}  // namespace

void pause_briefly() { usleep(2000); }

Cluster& Cluster::join() {
    if (joined == nullptr && is_one_of_several()) joined = start_mpi();
    silence_warnings(!present().is_root());
    return present();
}

Cluster& Cluster::join_if_able() { return std::filesystem::exists(mpi_library()) ? join() : present(); }

Cluster& Cluster::single() {
    static Cluster one;
    return one;
}

Cluster& Cluster::present() { return joined == nullptr ? single() : *joined; }

size_t Cluster::fair_thread_count() const {
    if (ranks_on_this_host() == 1) return thread_count();
    const double cores = std::min(static_cast<double>(cores_on_this_host()), GroupLimits::read().cores);
    return std::clamp<size_t>(static_cast<size_t>(cores) / ranks_on_this_host(), 1, thread_count());
}

bool Cluster::agrees_on(std::string_view text) const {
    const std::vector<size_t> mine(text.begin(), text.end());
    std::vector<size_t> roots = mine;
    broadcast(roots);
    return total(roots == mine ? 0 : 1) == 0;
}

void Cluster::require_same_kernels() const {
    const std::string mine = simd_targets().front() + ", " + blas_name();
    std::vector<size_t> letters(mine.begin(), mine.end());
    broadcast(letters);
    if (const std::string roots(letters.begin(), letters.end()); roots != mine)
        refuse("ranks that share data need the same kernels, but this one has {} and rank 0 has {}", mine,
               roots);
}

void Cluster::fail(std::string_view message, int exit_code) {
    // Most errors are met by all ranks. This gives the root the time to speak for them.
    constexpr unsigned seconds_for_the_root = 2;
    if (!is_root()) sleep(seconds_for_the_root);
    inform(fmt::format("{}{}\n", is_root() ? "" : fmt::format("rank {}: ", index()), message));
    abort(exit_code);
}

}  // namespace blockprox

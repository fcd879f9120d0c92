// The only file compiled for OpenMP. It is outside the module because Clang will not import, with OpenMP on,
// a module that was built with it off.
#include <omp.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

#include "kernels.hpp"

namespace blockprox::kernels {

namespace {

// Importing scikit-learn turns this off for all that Python starts, and a forked worker then waits for ever
// on threads that it does not have.
[[gnu::constructor]] void restart_threads_after_fork() { setenv("KMP_INIT_AT_FORK", "true", 1); }

}  // namespace

void clean_up_after(int process) {
    shm_unlink(("/__KMP_REGISTERED_LIB_" + std::to_string(process) + '_' + std::to_string(getuid())).c_str());
}

size_t available_threads() { return static_cast<size_t>(omp_get_max_threads()); }

int set_default_threads(int count) {
    const int old = omp_get_max_threads();
    omp_set_num_threads(count);
    return old;
}

void end_threads() { omp_pause_resource_all(omp_pause_soft); }

void on_threads(size_t count, void (*run)(const void* work, size_t thread), const void* work) {
#pragma omp parallel num_threads(static_cast<int>(count))
    run(work, static_cast<size_t>(omp_get_thread_num()));
}

}  // namespace blockprox::kernels

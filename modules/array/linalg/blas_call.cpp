// OpenBLAS maps 128 MB for each thread that calls it, and if that fails it tries again for ever. So where
// address space is limited, the memory is mapped beforehand, for as many callers as there is room for.
#include "blas_call.hpp"

#include <dlfcn.h>
#include <semaphore.h>

#include <cstdlib>

import blockprox.array;

namespace blockprox::blas {
namespace {

constexpr double scratch_bytes = 135e6;
constexpr double code_bytes = 50e6;

class ScopedVariable {
public:
    ScopedVariable(const char* name, const char* value) : name_(name) {
        if (const char* old = std::getenv(name)) old_ = old;
        setenv(name, value, 1);
    }
    ScopedVariable(const ScopedVariable&) = delete;
    ScopedVariable& operator=(const ScopedVariable&) = delete;
    ~ScopedVariable() { old_ ? setenv(name_, old_->c_str(), 1) : unsetenv(name_); }

private:
    const char* name_;
    std::optional<std::string> old_;
};

void require_address_space(double bytes) {
    if (const double left = address_space_left(); left < bytes)
        refuse("OpenBLAS needs {} of address space, and the limit on memory leaves {}; raise it with ulimit",
               format_bytes(bytes), format_bytes(std::max(0.0, left)));
}

// Otherwise a BLAS with global names, such as the MKL of conda's NumPy, would take our calls and run them on
// threads of its own. A sanitizer, which the user's program may have, ends the process at this flag.
int own_libraries_first() {
    return dlsym(RTLD_DEFAULT, "__sanitizer_print_stack_trace") == nullptr ? RTLD_DEEPBIND : 0;
}

const Library& load() {
    // Its OpenMP build maps scratch memory as it loads.
    require_address_space(code_bytes + scratch_bytes);
    // That reads OMP_NUM_THREADS, so it must come before the change.
    thread_count();
    const ScopedVariable own_threads("OPENBLAS_NUM_THREADS", "1");
    const ScopedVariable openmp_threads("OMP_NUM_THREADS", "1");
    Dl_info here{};
    dladdr(&scratch_bytes, &here);
    const Path file = Path(here.dli_fname).replace_filename("libblockprox_blas.so");
    void* library = dlopen(file.c_str(), RTLD_LAZY | RTLD_LOCAL | own_libraries_first());
    void* start = library == nullptr ? nullptr : dlsym(library, "blockprox_start_blas");
    if (start == nullptr) throw std::runtime_error(fmt::format("BLAS cannot be loaded: {}", dlerror()));
    return *reinterpret_cast<const Library* (*)()>(start)();
}

const Library& loaded() {
    static const Library& library = load();
    return library;
}

// Counts the callers that there is still scratch memory for; null if there is no limit.
sem_t* turns() {
    static sem_t* const counter = []() -> sem_t* {
        const Library& library = loaded();
        if (std::isinf(address_space_left())) return nullptr;
        require_address_space(scratch_bytes);
        const double affordable = address_space_left() / 4 / scratch_bytes;
        const int callers =
            static_cast<int>(std::clamp(affordable, 1.0, static_cast<double>(thread_count())));
        library.reserve(callers);
        static sem_t semaphore;
        sem_init(&semaphore, 0, callers);
        return &semaphore;
    }();
    return counter;
}

}  // namespace

void prepare() { turns(); }

const Library* try_to_load() try { return &loaded(); } catch (const InputError&) {
    return nullptr;
}

Call::Call() : library_(loaded()) {
    while (turns() != nullptr && sem_wait(turns()) != 0) {
    }
    if (library_.set_openmp_threads) openmp_threads_ = library_.set_openmp_threads(1);
}

Call::~Call() {
    if (library_.set_openmp_threads) library_.set_openmp_threads(openmp_threads_);
    if (turns() != nullptr) sem_post(turns());
}

}  // namespace blockprox::blas

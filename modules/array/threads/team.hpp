// The threads that help with parallel work. They are not OpenMP's, since LLVM's and Intel's runtimes end a
// process that has two of them, and NumPy on MKL or PyTorch may have brought one.
#pragma once

#include <cstddef>

namespace blockprox::team {

// Calls run(work, 0) on this thread, and run(work, k) on each helper k < size that comes before that has
// returned. So any one call must be able to do all of the work.
void work_together(std::size_t size, void (*run)(const void* work, std::size_t thread), const void* work);

// Ends all helpers that have no work.
void dismiss();

}  // namespace blockprox::team

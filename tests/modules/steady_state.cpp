#include <doctest/doctest.h>

#include <atomic>
#include <cstdlib>
#include <new>

import blockprox.testing;

using namespace blockprox;

namespace {

std::atomic<size_t> allocations{0};

// In iterations 41 to 80.
size_t late_allocations(const Choice& model, const Choice& solver, const Data<double>& data) {
    Problem<double> problem(data, plugins(), model,
                            {solver.plugin.text() == "mu" ? "nonnegative" : budget(0.3)});
    size_t before = 0;
    size_t after = 0;
    const Solution<double> end =
        solve(problem, "scaled_uniform", solver, {.iterations = 80}, 0, [&](const Solution<double>& so_far) {
            (so_far.trace.back().iteration <= 40 ? before : after) = allocations;
        });
    REQUIRE(is_finished(end.status));
    REQUIRE(before > 0);
    return after - before;
}

}  // namespace

void* operator new(std::size_t size, std::align_val_t alignment) {
    ++allocations;
    void* memory = nullptr;
    if (posix_memalign(&memory, std::max(sizeof(void*), static_cast<size_t>(alignment)), size) != 0)
        throw std::bad_alloc();
    return memory;
}
void* operator new(std::size_t size) {
    return operator new(size, std::align_val_t{__STDCPP_DEFAULT_NEW_ALIGNMENT__});
}
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept { return operator new(size); }
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
    std::free(memory);
}

TEST_CASE("no solver allocates once it is under way, unless it factors matrices or copies batches") {
    const std::set<std::string> allocating{"anderson", "anls", "ao_admm", "ir_t_tnn", "spring"};
    for (const auto& [model, shape] :
         {std::pair(nmf(16), Shape{150, 700}), std::pair(layers({20, 8, 14}), Shape{90, 70}),
          std::pair(cp(7), Shape{12, 10, 14, 9})}) {
        for (const bool sparse_and_masked : {false, true}) {
            const Data<double> data = sample_data<double>(shape, sparse_and_masked, sparse_and_masked);
            for (const LoadedPlugin& loaded : plugins().all()) {
                if (loaded.plugin->kind != Kind::solver || allocating.contains(loaded.plugin->name)) continue;
                INFO(doctest::String(loaded.plugin->name), " on ", shape.size(), " modes, ", shape[0],
                     " rows");
                CHECK(late_allocations(model, loaded.plugin->name, data) == 0);
            }
        }
    }
}

TEST_CASE("every thread of a run takes subnormal numbers for zero, and only during the run") {
    const auto subnormal_results = [] {
        return parallel_sum(64, 1, [](size_t, size_t) {
            const volatile double least = std::numeric_limits<double>::min();
            return std::bit_cast<std::uint64_t>(least / 2) != 0 ? 1 : 0;
        });
    };
    const Data<double> data = sample_data<double>({14, 11});
    Problem<double> problem(data, plugins(), nmf(4), {budget(0.6)});
    int during = -1;
    solve(problem, "sparse_uniform", "palm", {.iterations = 1}, 0,
          [&](const Solution<double>&) { during = subnormal_results(); });
    CHECK(during == 0);
    CHECK(subnormal_results() == 64);
}

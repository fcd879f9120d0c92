// The choice of an instruction set for the kernels.
module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {
namespace {

// Best first.
Names supported_targets() {
    Names names;
    for (size_t i = 0; kernels::target_name(i) != nullptr; ++i) names.emplace_back(kernels::target_name(i));
    return names;
}

std::string_view wanted_target() {
    const char* name = std::getenv("BLOCKPROX_SIMD");
    return name == nullptr ? "" : name;
}

// Past the end if this machine has no such target. Highway's names differ between compilers and versions.
size_t place_of_wanted(const Names& names) {
    const std::string wanted = replace_all(lowercase(wanted_target()), "avx512", "avx3");
    if (wanted.empty()) return 0;
    if (wanted == "baseline") return names.size() - 1;
    return std::ranges::find(names, wanted, lowercase) - names.begin();
}

// A name that is wrong is refused later, where an error can be caught.
[[gnu::constructor]] void follow_the_environment() {
    if (wanted_target().empty()) return;
    const Names names = supported_targets();
    if (const size_t place = place_of_wanted(names); place < names.size()) kernels::use_target(place);
}

}  // namespace

Names simd_targets() {
    static const Names allowed = [] {
        Names names = supported_targets();
        const size_t place = place_of_wanted(names);
        if (place == names.size())
            refuse("BLOCKPROX_SIMD: this machine has no instruction set \"{}\"; it has {}", wanted_target(),
                   quote_all(names));
        names.erase(names.begin(), names.begin() + static_cast<std::ptrdiff_t>(place));
        return names;
    }();
    return allowed;
}

void use_simd_target(std::string_view name) {
    const Names allowed = simd_targets();
    if (std::ranges::count(allowed, name) == 0)
        refuse("this machine has no SIMD target \"{}\"; {}", name, suggest(name, allowed));
    const Names names = supported_targets();
    kernels::use_target(std::ranges::find(names, name) - names.begin());
}

}  // namespace blockprox

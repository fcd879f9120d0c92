// What the adapters of all kinds share. An adapter gives a plain struct the interface that the loader knows.
module;

#include "members.hpp"

export module blockprox.core:adapter;

import blockprox.misfit;

namespace blockprox {

// Whether a member function takes a copy as its parameter N, so that what it writes there is lost.
template <size_t N, class Result, class Class, class... Parameters>
constexpr bool takes_a_copy(Result (Class::*)(Parameters...)) {
    if constexpr (N < sizeof...(Parameters)) return !std::array{std::is_reference_v<Parameters>...}[N];
    return false;
}

template <size_t N, class Result, class Class, class... Parameters>
constexpr bool takes_a_copy(Result (Class::*)(Parameters...) const) {
    return takes_a_copy<N>(static_cast<Result (Class::*)(Parameters...)>(nullptr));
}

template <class T, class Interface>
struct Adapter : Interface {
    T object = T();

    void declare([[maybe_unused]] Options& options) override { CALL_IF_PRESENT(declare, options); }
};

template <template <class, class> class Adapt, template <class> class T, bool complete>
consteval Plugin describe(Kind kind, const char* name, const char* summary) {
    Plugin plugin{.kind = kind, .name = name, .summary = summary};
    if constexpr (complete) {
        plugin.make_float64 = []() -> Component* { return new Adapt<T<double>, double>; };
        plugin.make_float32 = []() -> Component* { return new Adapt<T<float>, float>; };
    }
    return plugin;
}

}  // namespace blockprox

import blockprox.core;

using namespace blockprox;

template <class Real>
struct MyCappedProx : EntrywiseProx<Real> {
    double cap = 1;

    void declare(Options& options) { options.add("cap", cap, above(0), "The largest entry"); }
    void prepare(BlockShape /*shape*/) { this->penalty = EntryPenalty{0, cap, 0, 0}; }
};

extern "C" constexpr Plugin blockprox_plugin = prox_plugin<MyCappedProx>("mcp", "A user's own capped prox");

module blockprox.objective;

namespace blockprox {

const Ranks& Ranks::alone() {
    static const Ranks one;
    return one;
}

}  // namespace blockprox

import blockprox.core;

using namespace blockprox;

template <class Real>
struct OldProx : EntrywiseProx<Real> {
    Budget budget;
    bool nonnegative = true;

    void declare(Options& options) {
        budget.declare(options, "the block");
        declare_nonnegative(options, nonnegative);
    }

    void prepare(BlockShape shape) {
        this->penalty = EntryPenalty{nonnegative ? 0 : -infinity, infinity, 0, 0};
        this->most_nonzeros = budget.count_for(shape.size());
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<OldProx>("old_prox", "A budget").with_examples("fraction = 0.5");

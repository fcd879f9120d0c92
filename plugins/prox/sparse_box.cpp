import blockprox.core;

using namespace blockprox;

// What `fit` makes of a prox on single entries together with a budget.
template <class Real>
struct SparseBox : EntrywiseProx<Real> {
    Budget budget;
    std::optional<double> lower, upper;
    Matrix<Real> gains;

    void declare(Options& options) {
        budget.declare(options, "the block");
        options.add("lower", lower, any_number.at_most(0), "The least entry; by default there is none");
        options.add("upper", upper, at_least(0), "The greatest entry; by default there is none");
        options.add("l1", this->penalty.l1, at_least(0), "The weight of the sum of absolute values");
    }

    void prepare(BlockShape shape) {
        this->penalty.lower = lower.value_or(-infinity);
        this->penalty.upper = upper.value_or(infinity);
        this->most_nonzeros = budget.count_for(shape.size());
    }

    // Entries that were clipped to one bound are equal, and yet some gain more than others by staying.
    void apply(Matrix<Real>& x, double step) {
        gains = x;
        if (threshold(x, this->penalty.threshold(step)) <= this->most_nonzeros) return;
        const std::span<Real> entries = x.values();
        const std::span<Real> gain = gains.values();
        const auto shrink = static_cast<Real>(step * this->penalty.l1);
        for (size_t k = 0; k < gain.size(); ++k)
            gain[k] = std::abs(entries[k]) * (std::abs(gain[k]) - shrink - std::abs(entries[k]) / 2);
        keep_largest(gain, this->most_nonzeros);
        for (size_t k = 0; k < gain.size(); ++k) entries[k] = gain[k] == 0 ? 0 : entries[k];
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<SparseBox>("sparse_box",
                           "A budget of nonzeros for the whole block, with bounds and an l1 penalty")
        .with_examples("fraction = 0.4, lower = -0.2, upper = 0.5\ncount = 2, lower = 0, l1 = 0.3");

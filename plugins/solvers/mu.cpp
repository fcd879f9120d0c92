import blockprox.core;

using namespace blockprox;

// Multiplicative updates (Lee and Seung, 2001), and with extrapolation MUe (Hien, Leplat and Gillis).
template <class Real>
struct Mu {
    bool extrapolates = false;
    NesterovSequence nesterov;
    BlockOrder order;
    Point<Real> previous;
    Matrix<Real> positive, negative;

    void declare(Options& options) {
        options.add("extrapolate", extrapolates,
                    "Steps from a point that is extrapolated where entries grew");
        order.declare(options);
    }

    void check(const Problem<Real>& problem) const {
        if (!problem.layout().has_split) refuse("it needs a model that splits its gradient");
        for (const size_t i : problem.free_blocks())
            if (const ProxTraits& traits = problem.traits(i);
                !traits.entrywise || !traits.convex || !traits.nonnegative || !traits.homogeneous)
                refuse("it needs blocks that are nonnegative, with at most an l1 penalty");
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { previous = x; }

    double step(Problem<Real>& problem, Point<Real>& x) {
        const double w = extrapolates ? nesterov.next() : 0;
        for (const size_t i : order.next(problem)) {
            if (extrapolates) {
                take_step(positive, x[i], {.gradient = &previous[i], .rate = 1, .lower = 0});
                previous[i] = x[i];
                add_scaled(x[i], w, positive);
            }
            problem.block(x, i).split_gradient(x[i], positive, negative);
            const auto l1 = static_cast<Real>(problem.traits(i).entrywise->l1);
            const std::span<Real> entries = x[i].values();
            for (size_t k = 0; k < entries.size(); ++k)
                if (const Real below = positive.values()[k] + l1; below > 0)
                    entries[k] = entries[k] * negative.values()[k] / below;
        }
        return w;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<Mu>(
        "mu", "Multiplicative updates: each entry times the negative over the positive part of its gradient")
        .with_examples("\nextrapolate = true");

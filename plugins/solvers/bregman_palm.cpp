import blockprox.core;

using namespace blockprox;

// Bregman PALM with backtracking (Ahookhosh, Hien, Gillis and Patrinos, 2021).
template <class Real>
struct BregmanPalm {
    static constexpr bool monotone = true;
    BregmanKernel kernel = BregmanKernel::quartic;
    BlockOrder order;
    // Where each block's next search begins.
    std::vector<double> first;
    Matrix<Real> gradient, mirrored, trial;

    void declare(Options& options) {
        options.add("kernel", kernel, {"euclidean", "shannon", "burg", "quartic"},
                    "The function whose Bregman distance is used");
        order.declare(options);
    }

    void check(const Problem<Real>& problem) const {
        Point<Real> probe = problem.zeros();
        for (const size_t i : problem.free_blocks())
            if (!problem.prox(i).apply_bregman(probe[i], 1, kernel))
                refuse("it needs proxes that have a form for its kernel");
    }

    void start(Problem<Real>& /*problem*/, const Point<Real>& x) { first.assign(x.size(), 1); }

    void step(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : order.next(problem)) {
            auto& f = problem.block(x, i);
            const double value = f.value(x[i]);
            f.gradient(x[i], gradient);
            mirror(x[i]);
            const double before = value + problem.prox(i).value(x[i]);
            const double found = problem.backtrack(first[i], [&](double lipschitz) {
                take_step(trial, mirrored, {.gradient = &gradient, .rate = 1 / lipschitz});
                problem.prox(i).apply_bregman(trial, 1 / lipschitz, kernel);
                const double apart = distance(trial, x[i]);
                if (!std::isfinite(apart)) return false;
                // What is left of the step is rounding.
                if (squared_distance(trial, x[i]) <=
                    std::pow(32 * std::numeric_limits<Real>::epsilon(), 2) * dot(x[i], x[i]))
                    return trial = x[i], true;
                const double after = f.value(trial);
                return after <= value + dot(gradient, trial) - dot(gradient, x[i]) + lipschitz * apart &&
                       after + problem.prox(i).value(trial) <= before;
            });
            if (found == infinity) return problem.give_up(i);
            if (trial.stamp() != x[i].stamp()) first[i] = std::max(found / 2, 1e-30);
            x[i] = trial;
        }
    }

    // mirrored = ∇h(x)
    void mirror(const Matrix<Real>& x) {
        mirrored = x;
        if (kernel == BregmanKernel::quartic) scale(mirrored, 1 + dot(x, x));
        if (kernel == BregmanKernel::shannon || kernel == BregmanKernel::burg)
            for (Real& entry : mirrored.values())
                entry = kernel == BregmanKernel::shannon ? std::log(entry) : -1 / entry;
    }

    // h(u) - h(x) - ⟨∇h(x), u - x⟩
    double distance(const Matrix<Real>& u, const Matrix<Real>& x) const {
        if (kernel == BregmanKernel::euclidean) return squared_distance(u, x) / 2;
        if (kernel == BregmanKernel::quartic)
            return (1 + dot(x, x)) * squared_distance(u, x) / 2 + std::pow(dot(u, u) - dot(x, x), 2) / 4;
        double sum = 0;
        for (size_t k = 0; k < x.size(); ++k) {
            const double from = x.values()[k];
            const double to = u.values()[k];
            if (to == from) continue;
            sum += kernel == BregmanKernel::burg ? to / from - std::log(to / from) - 1
                                                 : (to > 0 ? to * std::log(to / from) : 0) - to + from;
        }
        return sum;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    solver_plugin<BregmanPalm>("bregman_palm",
                               "Bregman PALM: steps in a Bregman distance, found by backtracking")
        .with_examples("\nkernel = 'euclidean'\nkernel = 'shannon'\nkernel = 'burg'");

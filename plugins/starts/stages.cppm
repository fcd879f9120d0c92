// What the starts that factor in stages share.
export module starts.stages;

import blockprox.core;

using namespace blockprox;

export constexpr const char* stage_plugins = "multilayer nonnegative nonnegative_l0 scaled_uniform abpl_hals";

export template <class Real>
struct Stages {
    size_t iterations = 25;

    void declare(Options& options) {
        options.add("iterations", iterations, at_least(1), "Iterations of abpl_hals in each stage");
    }

    void check(const Problem<Real>& problem) const {
        if (problem.model_settings()["plugin"].text() != problem.catalog().shipped_name("multilayer"))
            refuse("it needs the model \"multilayer\"");
        for (size_t i = 0; i < problem.size(); ++i) {
            const ProxTraits& traits = problem.traits(i);
            if (!traits.entrywise || !traits.nonnegative || !traits.scale_invariant)
                refuse(
                    "it needs blocks that are nonnegative with at most a budget, and block {}'s prox is not "
                    "that",
                    i + 1);
        }
    }

    // Nonnegative layers with the given inner widths and budgets, within the time that `outer` has left.
    Point<Real> factor(const Problem<Real>& outer, const Data<Real>& data, const Shape& inner,
                       const Shape& budgets, Random& random) const {
        const Catalog& plugins = outer.catalog();
        std::vector<Choice> proxes;
        for (const size_t budget : budgets)
            proxes.push_back(plugins.shipped(
                budget == no_budget ? Choice("nonnegative") : Choice("nonnegative_l0", {{"count", budget}})));
        Choice model = plugins.shipped({"multilayer", {{"inner", Value::list_of(inner)}}});
        if (&data == &outer.data())
            for (const char* key : {"loss", "ridge", "relative_ridge", "huber_delta", "floor"})
                model.options.at(key) = outer.model_settings()[key];
        const std::uint64_t seed = random.bits();
        if (data.squared_norm == 0) {
            Point<Real> zeros;
            for (const BlockShape& block :
                 plugins.make<AnyModel, Real>(Kind::model, model)->layout(data.shape).blocks)
                zeros.emplace_back(block.rows, block.cols);
            return zeros;
        }
        Problem<Real> stage(data, plugins, model, proxes);
        // A stage on a replicated factor cannot agree with other ranks about the time.
        const bool may_stop_early = data.ranks->count() == outer.data().ranks->count();
        const Stop stop{.iterations = iterations,
                        .seconds = may_stop_early ? outer.seconds_left() : infinity};
        Solution<Real> solution = solve(stage, plugins.shipped("scaled_uniform"),
                                        plugins.shipped({"abpl_hals", {{"stall", 0}}}), stop, seed);
        if (solution.status > Status::interrupted)
            throw std::runtime_error("a stage of the start failed: " + solution.message);
        return std::move(solution.x);
    }

    Point<Real> factor(const Problem<Real>& outer, const Matrix<Real>& matrix, const Shape& inner,
                       const Shape& budgets, Random& random) const {
        return factor(outer, Data<Real>(Tensor<Real>::from(matrix)), inner, budgets, random);
    }
};

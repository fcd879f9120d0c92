import blockprox.core;

using namespace blockprox;

template <class Real>
struct OldStart {
    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) const {
        for (size_t i = 0; i < x.size(); ++i) fill_sparse_uniform(problem, i, x[i], random);
        Problem<Real> inner(problem.data(), problem.catalog(), Choice(problem.model_settings()),
                            {"nonnegative"});
        x = solve(inner, "sparse_uniform", "palm", Stop{2}, random.bits()).x;
        for (size_t i = 0; i < x.size(); ++i) problem.prox(i).apply(x[i], 0);
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    start_plugin<OldStart>("old_start", "Two sweeps of PALM").using_plugins("palm");

import blockprox.core;

using namespace blockprox;

template <class Real>
struct Constant {
    void fill(Problem<Real>& problem, Point<Real>& x, Random& /*random*/) const {
        for (size_t i = 0; i < x.size(); ++i) {
            x[i].fill(0.25);
            problem.prox(i).apply(x[i], 0);
        }
    }
};

extern "C" constexpr Plugin blockprox_plugin = start_plugin<Constant>("nndsvd", "A user's own start");

import blockprox.core;
import prox.on_simplex;

using namespace blockprox;

template <class Real>
struct Simplex : OnSimplex<Real> {
    void declare(Options& options) { this->simplex.declare(options, this->lines); }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<Simplex>("simplex", "Each column, or each row, is nonnegative and has a given sum")
        .with_examples("\nlines = 'rows', total = 2.5");

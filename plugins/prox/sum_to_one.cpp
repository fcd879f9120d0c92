import blockprox.core;
import prox.on_simplex;

using namespace blockprox;

template <class Real>
struct SumToOne : OnSimplex<Real> {
    SumToOne() { this->lines = Axis::rows; }
    void set_axis_of_components(Axis components) {
        this->lines = components == Axis::rows ? Axis::columns : Axis::rows;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<SumToOne>("sum_to_one", "The components of each sample are nonnegative, and add up to 1");

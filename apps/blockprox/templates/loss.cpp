import blockprox.core;

using namespace blockprox;

// The pseudo-Huber loss: half the squared residual where that is small, and a line where it is large.
template <class Real>
struct YourPlugin {
    Real width = 1;

    void declare(Options& options) {
        options.add("width", width, above(0), "The residual at which it bends");
    }

    // What a cell with the data a costs where the model is y, and the derivative of that in y. The functions
    // of losses:: let the compiler vectorise them.
    Real value(Real a, Real y) const { return (y - a) * (y - a) / (1 + stretch(a, y)); }
    Real slope(Real a, Real y) const { return (y - a) / stretch(a, y); }

private:
    Real stretch(Real a, Real y) const { return losses::sqrt(1 + (y - a) * (y - a) / (width * width)); }
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::loss_plugin<YourPlugin>("your_plugin", "The pseudo-Huber loss");

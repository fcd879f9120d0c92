// A loss: what one cell costs, with the data a and the model y. docs/losses-and-terms.md has the members.
export module blockprox.objective:loss;

import blockprox.array;
import :options;
import :model;

export namespace blockprox::losses {

struct Traits {
    // The values that the data may have.
    Range data;
    // y must be above zero. The factors are then nonnegative, and the model gets a floor.
    bool positive = false;
    // The parabola with the loss's slope and `curvature` lies above it, so a step needs no check.
    bool curvature_is_a_bound = false;
    // The loss is exactly ½(a - y)², which Gram matrices serve; or a log(a / y) - a + y, which the nonzeros
    // do.
    enum class Form { general, squares, poisson } form = Form::general;
    // Its `adapt` is to see each iterate.
    bool adapts = false;
};

// Consecutive cells. Null weights are ones, and a cell with no weight may hold anything.
template <class Real>
struct Cells {
    const Real *values, *weights, *model;
    size_t count;
};

// Sums over cells.
struct Totals {
    double loss = 0;
    // Of the residuals, without the weights and with them.
    double squares = 0;
    double weighted_squares = 0;
    // What the loss's own `tally` gives.
    std::array<double, 2> tallies{};
};

// Of the cells that count.
struct DataSums {
    double weight = 0;
    // Both with the weights.
    double sum = 0;
    double squares = 0;
    double nonzeros = 0;

    double mean() const { return sum / weight; }
};

// A loss on many cells at once, with their weights in it. Any thread may call the const members.
template <class Real>
class AnyLoss : public Component {
public:
    virtual Traits traits() const = 0;
    virtual Totals judge(const Cells<Real>& cells) const = 0;
    // The slopes, and the square roots of the curvatures.
    virtual void expand(const Cells<Real>& cells, Real* slopes, Real* roots) const = 0;
    // The slopes as positive - negative.
    virtual void split(const Cells<Real>& cells, Real* positive, Real* negative) const = 0;
    // Lowers its automatic parameters, and returns whether any changed.
    virtual bool adapt(const Totals& totals, const DataSums& data) = 0;
    virtual Value figures(const Totals& totals) const = 0;

    // A loss whose every call is dear, as in Python, is called on one thread, within `in_one_batch`. That may
    // call `visit` twice: to collect the cells, and to hand out their results.
    virtual bool takes_batches() const { return false; }
    virtual void in_one_batch(const std::function<void()>& visit) const { visit(); }

protected:
    // Of the instruction set in use.
    static size_t vector_bytes();
};

}  // namespace blockprox::losses

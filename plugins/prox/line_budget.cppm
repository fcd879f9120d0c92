export module prox.line_budget;

import blockprox.core;

using namespace blockprox;

// The same budget of nonzeros for each row, or for each column.
export template <class Real, Axis axis>
class LineBudget : public LinewiseProx<LineBudget<Real, axis>, Real> {
public:
    void declare(Options& options) {
        budget_.declare(options, axis == Axis::rows ? "each row" : "each column");
        declare_nonnegative(options, nonnegative_);
    }

    void prepare(BlockShape shape) {
        this->lines = axis;
        count_ = budget_.count_for(axis == Axis::rows ? shape.cols : shape.rows);
        total_ = count_ * shape.along(axis);
    }

    void apply_to_line(std::span<Real> line, double /*step*/) const {
        if (nonnegative_)
            for (Real& entry : line) entry = std::max<Real>(entry, 0);
        keep_largest(line, count_);
    }

    double value_of_line(std::span<const Real> line) const {
        const Census entries = census(line);
        return entries.nonzeros > count_ || (nonnegative_ && entries.least < 0) ? infinity : 0;
    }

    ProxTraits traits() const {
        return {.nonnegative = nonnegative_,
                .scale_invariant = true,
                .budget = total_,
                .lines = axis,
                .homogeneous = true,
                .line_budget = count_};
    }

private:
    Budget budget_;
    bool nonnegative_ = false;
    size_t count_ = 0;
    size_t total_ = 0;
};

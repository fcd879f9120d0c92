export module blockprox.objective:prox;

import blockprox.array;
import :options;
import :model;

export namespace blockprox {

constexpr size_t no_budget = std::numeric_limits<size_t>::max();

// F(x) = l1 ‖x‖₁ + l0 ‖x‖₀ where lower ≤ x ≤ upper, else +∞. With l0 > 0, l1 is 0 and each bound is 0 or
// infinite.
struct EntryPenalty {
    double lower = -infinity;
    double upper = infinity;
    double l1 = 0;
    double l0 = 0;

    // The proximal map of step · F.
    Threshold threshold(double step) const { return {step * l1, lower, upper, std::sqrt(2 * step * l0)}; }

    template <class Real>
    double value(const Census& x) const {
        if (x.least < static_cast<Real>(lower) || x.greatest > static_cast<Real>(upper)) return infinity;
        return (l1 > 0 ? l1 * x.magnitude : 0) + l0 * static_cast<double>(x.nonzeros);
    }
};

// What a prox declares about its F. Solvers use it to take better steps; leaving any of it out is safe.
struct ProxTraits {
    bool convex = false;
    bool nonnegative = false;
    // F does not change when rows or columns are multiplied by positive numbers, so each may have its own
    // step.
    bool scale_invariant = false;
    // The block stays at its start.
    bool fixed = false;
    // No feasible block has more nonzeros.
    size_t budget = no_budget;
    // F is exactly this penalty, with the budget.
    std::optional<EntryPenalty> entrywise;
    // F is a sum over rows, or over columns, and the prox has apply_to_line for one of them.
    std::optional<Axis> lines;
    // F(t x) = t F(x) for t > 0, as for a norm or a cone.
    bool homogeneous = false;
    // F only limits each of its lines to this many nonzeros, and their sign if it is nonnegative.
    size_t line_budget = no_budget;
    // F only asks that each of its lines be nonnegative and have this sum.
    std::optional<double> line_total;
    // apply_in_metric also takes a matrix of a single one of its lines.
    bool takes_lines_in_metric = false;
};

// The h of a Bregman distance: ½‖x‖², Σ x log x - x, -Σ log x, and ¼‖x‖⁴ + ½‖x‖².
enum class BregmanKernel { euclidean, shannon, burg, quartic };

template <class P, class Real>
concept HasApply = requires(P prox, Matrix<Real>& x, double step) { prox.apply(x, step); } ||
                   requires(P prox, Matrix<Real>& x, double step, double tolerance) {
                       { prox.apply(x, step, tolerance) } -> std::integral;
                   };

template <class P, class Real>
concept HasValue = requires(P prox, const Matrix<Real>& x) {
    { prox.value(x) } -> std::convertible_to<double>;
};

// The nonsmooth part F of one block. apply(x, step) moves x to the minimiser of step F(u) + ½‖u - x‖², which
// for a step of 0 is the nearest feasible point; value(x) is F(x), or +∞. Optional: declare(Options&),
// prepare(BlockShape), traits(), apply_to_line(std::span<Real>, step), and anchor(const Matrix<Real>& start).
// A prox that iterates has apply(x, step, tolerance) in place of the first, and returns its inner steps.
template <class P, class Real>
concept Prox = HasApply<P, Real> && HasValue<P, Real>;

template <class Real>
class AnyProx : public Component {
public:
    virtual ProxTraits prepare(BlockShape shape) = 0;
    virtual void anchor(const Matrix<Real>& start) = 0;
    virtual void apply(Matrix<Real>& x, double step) = 0;
    virtual void apply_to_line(std::span<Real> line, double step) = 0;
    virtual double value(const Matrix<Real>& x) = 0;

    // Each returns false, and leaves x as it is, if the prox lacks that form. The defaults follow from the
    // traits. Moves x to the minimiser of F(u) + Σ (u - x)² / (2 steps), with a positive step for each entry.
    virtual bool apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps);
    // Moves x, a point of the dual space, to the minimiser of step F(u) + h(u) - ⟨x, u⟩.
    virtual bool apply_bregman(Matrix<Real>& x, double step, BregmanKernel kernel);

    struct InnerLoop {
        // How far F(u) + ‖u - x‖² / (2 step) may stay above its minimum. At 0, it goes on until rounding.
        double tolerance = 0;
        // Since the run began.
        size_t steps = 0;
    };
    // Null unless the prox iterates.
    virtual InnerLoop* inner_loop() { return nullptr; }
    // Before `prepare`: whether the block's components are its rows or, as by default, its columns.
    virtual void set_axis_of_components(Axis /*components*/) {}

protected:
    ProxTraits prepared_;
};

// A limit on nonzeros, given as a count or as a fraction of some size.
class Budget {
public:
    // `of` names what is limited, such as "the block".
    void declare(Options& options, std::string_view of);
    size_t count_for(size_t size) const;

private:
    std::optional<double> fraction_;
    std::optional<size_t> count_;
};

void declare_nonnegative(Options& options, bool& nonnegative);

// ⌊fraction · size⌋, for the decimal that was written: 0.29 of 100 is 29.
size_t share_of(double fraction, size_t size);

// The members of a prox that is an entrywise penalty with a budget. Derive from it, and set those two.
template <class Real>
struct EntrywiseProx {
    EntryPenalty penalty;
    size_t most_nonzeros = no_budget;

    void apply(Matrix<Real>& x, double step) const {
        if (threshold(x, penalty.threshold(step)) > most_nonzeros) keep_largest(x.values(), most_nonzeros);
    }

    double value(const Matrix<Real>& x) const {
        const Census entries = census(x);
        return entries.nonzeros > most_nonzeros ? infinity : penalty.value<Real>(entries);
    }

    ProxTraits traits() const {
        const auto bounds_a_cone = [](double bound) { return bound == 0 || std::isinf(bound); };
        return {
            .convex = penalty.l0 == 0 && most_nonzeros == no_budget,
            .nonnegative = penalty.lower >= 0,
            .scale_invariant =
                penalty.l1 == 0 && bounds_a_cone(penalty.lower) && bounds_a_cone(penalty.upper),
            .budget = most_nonzeros,
            .entrywise = penalty,
            .homogeneous = penalty.l0 == 0 && bounds_a_cone(penalty.lower) && bounds_a_cone(penalty.upper)};
    }
};

// The members of a prox that treats each row, or each column, alike and on its own. Derive from it, and write
// apply_to_line(std::span<Real>, step) and value_of_line(std::span<const Real>).
template <class Derived, class Real>
struct LinewiseProx {
    Axis lines = Axis::columns;

    void apply(Matrix<Real>& x, double step) {
        if (lines == Axis::columns) assign(transposed_, x.transposed());
        Matrix<Real>& rows = lines == Axis::columns ? transposed_ : x;
        for (size_t i = 0; i < rows.rows(); ++i)
            static_cast<Derived&>(*this).apply_to_line(rows.row(i), step);
        if (lines == Axis::columns) assign(x, transposed_.transposed());
    }

    double value(const Matrix<Real>& x) {
        if (lines == Axis::columns) assign(transposed_, x.transposed());
        const Matrix<Real>& rows = lines == Axis::columns ? transposed_ : x;
        double sum = 0;
        for (size_t i = 0; i < rows.rows(); ++i)
            sum += static_cast<Derived&>(*this).value_of_line(rows.row(i));
        return sum;
    }

private:
    friend Derived;
    LinewiseProx() = default;

    Matrix<Real> transposed_;
};

}  // namespace blockprox

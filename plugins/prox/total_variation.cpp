import blockprox.core;

using namespace blockprox;

// F(x) = weight Σ |x_j - x_k| over neighbouring entries. Its prox is found by projected gradient steps with
// momentum on the dual (Beck and Teboulle, 2009), from the last call's dual point, until the duality gap is
// small.
template <class Real>
class TotalVariation {
public:
    void declare(Options& options) {
        options.add("weight", weight_, at_least(0),
                    "The weight of the sum of the absolute differences between neighbours");
        options.required();
        options.add("lines", lines_, {"columns", "rows", "both"},
                    "Along which the neighbours lie; both takes the block for one image");
        options.add("width", width_, at_least(1),
                    "Takes each of the lines for an image, with rows of this length");
        declare_nonnegative(options, nonnegative_);
    }

    void prepare(BlockShape shape) {
        if (width_ && lines_ == Lines::both) refuse("\"width\" needs lines that are \"columns\" or \"rows\"");
        pairs_.clear();
        dimensions_ = width_ || lines_ == Lines::both ? 2 : 1;
        if (lines_ != Lines::rows) join_along(shape.rows, shape.cols, shape.size());
        if (lines_ != Lines::columns) join_along(shape.cols, 1, shape.size());
        dual_.assign(pairs_.size(), 0);
    }

    void anchor(const Matrix<Real>& /*start*/) { std::ranges::fill(dual_, 0); }

    size_t apply(Matrix<Real>& x, double step, double tolerance) {
        const std::span<Real> entries = x.values();
        const double lambda = step * weight_;
        size_t steps = 0;
        if (lambda > 0) steps = solve_dual(entries, lambda, tolerance / weight_);
        find_primal(entries, lambda, dual_);
        for (size_t k = 0; k < entries.size(); ++k) entries[k] = static_cast<Real>(u_[k]);
        return steps;
    }

    double value(const Matrix<Real>& x) const {
        if (nonnegative_ && census(x).least < 0) return infinity;
        const std::span<const Real> entries = x.values();
        double sum = 0;
        for (const auto [from, to] : pairs_) sum += std::abs(double{entries[to]} - entries[from]);
        return weight_ * sum;
    }

    ProxTraits traits() const { return {.convex = true, .nonnegative = nonnegative_, .homogeneous = true}; }

private:
    static constexpr size_t most_steps = 100'000;
    // Of the entries' sizes: a gap below this is rounding.
    static constexpr double least_gap = 1e-13;

    void join_along(size_t length, size_t stride, size_t size) {
        const size_t width = width_.value_or(length);
        if (length % width != 0) refuse("a line of {} entries is no image with rows of {}", length, width);
        for (size_t k = 0; k < size; ++k) {
            const size_t place = k / stride % length;
            if ((place + 1) % width != 0) pairs_.push_back({k, k + stride});
            if (place + width < length) pairs_.push_back({k, k + width * stride});
        }
    }

    // u = x - λ Dᵀp, made feasible.
    void find_primal(std::span<const Real> x, double lambda, const std::vector<double>& p) {
        u_.assign(x.begin(), x.end());
        for (size_t e = 0; e < pairs_.size(); ++e) {
            u_[pairs_[e].to] -= lambda * p[e];
            u_[pairs_[e].from] += lambda * p[e];
        }
        if (nonnegative_)
            for (double& entry : u_) entry = std::max(entry, 0.0);
    }

    double difference(size_t e) const { return u_[pairs_[e].to] - u_[pairs_[e].from]; }

    // ‖Du‖₁ - ⟨p, Du⟩, which is the duality gap over the weight.
    double gap(std::span<const Real> x, double lambda) {
        find_primal(x, lambda, dual_);
        double sum = 0;
        for (size_t e = 0; e < pairs_.size(); ++e) sum += std::abs(difference(e)) - dual_[e] * difference(e);
        return sum;
    }

    size_t solve_dual(std::span<const Real> x, double lambda, double allowed_gap) {
        const double size = census(x).magnitude;
        if (size == 0) std::ranges::fill(dual_, 0);
        const double enough = std::max(allowed_gap, least_gap * size);
        const double rate = 1 / (4 * dimensions_ * lambda);
        NesterovSequence nesterov;
        ahead_ = dual_;
        size_t steps = 0;
        for (; steps < most_steps && gap(x, lambda) > enough; ++steps) {
            find_primal(x, lambda, ahead_);
            const double momentum = nesterov.next();
            double against_momentum = 0;
            for (size_t e = 0; e < pairs_.size(); ++e) {
                const double next = std::clamp(ahead_[e] + rate * difference(e), -1.0, 1.0);
                against_momentum += (ahead_[e] - next) * (next - dual_[e]);
                ahead_[e] = next + momentum * (next - dual_[e]);
                dual_[e] = next;
            }
            // The restart of O'Donoghue and Candès (2015).
            if (against_momentum > 0) nesterov = {};
        }
        return steps;
    }

    struct Pair {
        size_t from, to;
    };

    double weight_ = 0;
    enum class Lines { columns, rows, both } lines_ = Lines::columns;
    std::optional<size_t> width_;
    bool nonnegative_ = false;

    double dimensions_ = 1;
    std::vector<Pair> pairs_;
    // Each has a number from -1 to 1 for each pair.
    std::vector<double> dual_, ahead_;
    std::vector<double> u_;
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<TotalVariation>("total_variation",
                                "Adds to J the weight times the total variation, which favours flat pieces")
        .with_examples(
            "weight = 0.3\nweight = 0.1, lines = 'both', nonnegative = true\nweight = 0.2, lines = 'rows'");

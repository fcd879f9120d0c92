// The pieces that solvers share.
export module blockprox.core:steps;

import blockprox.misfit;
import :share;
import :problem;

namespace blockprox {

template <class Real>
void extrapolate_blocks(Point<Real>& out, const Point<Real>& x, const Point<Real>& previous,
                        const auto& weight_of) {
    if (previous.size() != x.size())
        throw std::invalid_argument(
            fmt::format("extrapolate got points of {} and {}; copy x into the previous point in start()",
                        counted(x.size(), "block"), previous.size()));
    out.resize(x.size());
    for (size_t i = 0; i < x.size(); ++i) extrapolate(out[i], x[i], previous[i], weight_of(i));
}

}  // namespace blockprox

export namespace blockprox {

// The order in which a sweep visits the blocks that are not fixed.
class BlockOrder {
public:
    void declare(Options& options) {
        options.add("order", kind_, {"cyclic", "random"},
                    "The order of the blocks; random shuffles them for each sweep");
    }

    template <class Real>
    const std::vector<size_t>& next(Problem<Real>& problem) {
        blocks_ = problem.free_blocks();
        if (kind_ == Kind::random) problem.random().shuffle(blocks_);
        return blocks_;
    }

private:
    enum class Kind { cyclic, random } kind_ = Kind::cyclic;
    std::vector<size_t> blocks_;
};

// A proximal gradient step on each block in turn.
struct Sweep {
    // Of all blocks. If the option gives them different ones, a step that is made from this fails the run.
    double gamma = 1.5;
    BlockOrder order;
    Options::PerBlock gammas = gamma;

    void declare(Options& options) {
        Options own;
        own.add("gamma", gammas = gamma, at_least(1),
                "Steps are 1 / (gamma L); the proofs of convergence need gamma > 1");
        Options::Option option = own.all().back();
        option.set = [this, set = option.set](const Value& value) {
            if (!set(value)) return false;
            gamma = gammas.common();
            return true;
        };
        options.add(std::move(option));
        order.declare(options);
    }

    double gamma_of(size_t block) const { return std::isnan(gamma) ? gammas[block] : gamma; }

    // Returns J at the new x.
    template <class Real>
    double operator()(Problem<Real>& problem, Point<Real>& x) {
        for (const size_t i : order.next(problem)) problem.prox_gradient_step(x, i, gamma_of(i));
        return problem.objective(x);
    }
};

// out = x + weight (x - previous), on all blocks. `out` may be either.
template <class Real>
void extrapolate(Point<Real>& out, const Point<Real>& x, const Point<Real>& previous, double weight) {
    extrapolate_blocks(out, x, previous, [&](size_t) { return weight; });
}

template <class Real>
void extrapolate(Point<Real>& out, const Point<Real>& x, const Point<Real>& previous,
                 const Options::PerBlock& weights) {
    extrapolate_blocks(out, x, previous, [&](size_t i) { return weights[i]; });
}

// The sequence t₁ = 1, t_{k+1} = (1 + √(1 + 4 t_k²)) / 2.
struct NesterovSequence {
    double t = 1;

    // Returns w_k = (t_k - 1) / t_{k+1}, and moves on to k + 1.
    double next() {
        const double t_k = t;
        t = (1 + std::sqrt(1 + 4 * t_k * t_k)) / 2;
        return (t_k - 1) / t;
    }
};

// A momentum that grows after an extrapolation that helped, and shrinks after one that did not.
struct AdaptiveMomentum {
    double beta = 0.6;
    double growth = 1.1;
    double beta_max = 0.9999;

    void declare(Options& options) { declare_members(options, *this); }

    void adapt(bool helped) { beta = helped ? std::min(beta_max, growth * beta) : beta / growth; }

    // The same, with a momentum and a growth for each block.
    struct PerBlock {
        Options::PerBlock beta = 0.6;
        Options::PerBlock growth = 1.1;
        double beta_max = 0.9999;

        void declare(Options& options) { declare_members(options, *this); }

        void adapt(bool helped) {
            adapt_each([&](AdaptiveMomentum& own) { own.adapt(helped); });
        }

        // Lets `rule` change the momentum of each block.
        void adapt_each(const auto& rule) {
            beta.numbers.resize(std::max(beta.numbers.size(), growth.numbers.size()), beta[0]);
            for (size_t i = 0; i < beta.numbers.size(); ++i) {
                AdaptiveMomentum own{beta[i], growth[i], beta_max};
                rule(own);
                beta.numbers[i] = own.beta;
            }
        }
    };

private:
    static void declare_members(Options& options, auto& own) {
        options.add("beta", own.beta, at_least(0).below(1), "The momentum of the first iteration");
        options.add("growth", own.growth, at_least(1), "The factor by which the momentum grows or shrinks");
        options.add("beta_max", own.beta_max, at_least(0).below(1), "The most that the momentum grows to");
    }
};

// The steps of solvers that extrapolate one block at a time.
template <class Real>
class Inertia {
public:
    void start(const Point<Real>& x) {
        before_ = x;
        lipschitz_.assign(x.size(), 0);
    }

    // q = √(L_i at the last call / L_i now); 0 at the first.
    double lipschitz_ratio(size_t i, double lipschitz) {
        require_started();
        const double earlier = std::exchange(lipschitz_[i], lipschitz);
        return lipschitz > 0 ? std::sqrt(earlier / lipschitz) : 0;
    }

    // With d = x_i - (x_i before its last update): x_i ← prox_{F_i/τ}(x_i + a d - ∇f(x_i + b d) / τ).
    void step(Problem<Real>& problem, AnyBlockFunction<Real>& f, Point<Real>& x, size_t i, double a, double b,
              double tau) {
        require_started();
        const bool moves = b != 0 && x[i].stamp() != before_[i].stamp();
        if (moves) extrapolate(ahead_, x[i], before_[i], b);
        problem.prox_step(i, f, tau, before_[i], x[i], moves ? ahead_ : x[i], &before_[i], a);
        std::swap(x[i], before_[i]);
    }

    // Each block as it was before its last update.
    const Point<Real>& before() const { return before_; }

    // Undoes the last update of every block, and takes a plain sweep in its place.
    void redo_plainly(Problem<Real>& problem, Point<Real>& x, Sweep& sweep) {
        x = before_;
        for (const size_t i : sweep.order.next(problem)) {
            problem.prox_gradient_step(x, i, sweep.gamma_of(i));
            lipschitz_[i] = problem.lipschitz(x, i);
        }
    }

private:
    void require_started() const {
        if (before_.empty())
            throw std::logic_error(
                "an Inertia was used before its start(x); call that in the solver's start()");
    }

    Point<Real> before_;
    std::vector<double> lipschitz_;
    Matrix<Real> ahead_;
};

// Uniform numbers in (0, 1) on a random support of half the block's budget, or everywhere if it has none. The
// block is then made feasible.
template <class Real>
void fill_sparse_uniform(const Problem<Real>& problem, size_t i, Matrix<Real>& block, Random& random) {
    const std::span<Real> entries = block.values();
    const size_t budget = problem.traits(i).budget;
    const Share share = problem.share(i);
    const size_t size = share.ranks->count() > 1 ? share.whole.size() : entries.size();
    const size_t first = share.first_row * share.whole.cols;
    const size_t count = budget == no_budget ? size : std::min(budget, std::max<size_t>(1, budget / 2));
    std::ranges::fill(entries, 0);
    random.sample(count, size, [&](size_t k) {
        const auto entry = static_cast<Real>(random.uniform());
        if (k >= first && k - first < entries.size()) entries[k - first] = entry;
    });
    problem.apply_prox(i, block, 0);
}

}  // namespace blockprox

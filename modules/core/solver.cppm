export module blockprox.core:solver;

import blockprox.misfit;
import :problem;

export namespace blockprox {

// One iteration: step(problem, x) moves x to the next iterate, and may return the momentum that it used.
// Optional: declare(Options&); start(problem, x), called once before the first step; check(const Problem&),
// which calls refuse() on a problem that it cannot solve; and `static constexpr bool monotone`, the claim
// that J never rises.
template <class S, class Real>
concept Solver = requires(S solver, Problem<Real>& problem, Point<Real>& x) { solver.step(problem, x); };

// fill(problem, x, random) makes x, which comes as zeros, a feasible first iterate. Optional: declare and
// check.
template <class S, class Real>
concept Start = requires(S start, Problem<Real>& problem, Point<Real>& x, Random& random) {
    start.fill(problem, x, random);
};

template <class Real>
class AnySolver : public Component {
public:
    virtual bool monotone() const = 0;
    virtual void check(const Problem<Real>& problem) = 0;
    virtual void start(Problem<Real>& problem, const Point<Real>& x) = 0;
    virtual double step(Problem<Real>& problem, Point<Real>& x) = 0;
    // It tries to leave local minima, so `fit` gives it a start from the data and stops it by its gains.
    virtual bool tries_moves() const { return false; }
    virtual bool takes_shares() const { return false; }
};

template <class Real>
class AnyStart : public Component {
public:
    virtual void check(const Problem<Real>& problem) = 0;
    virtual void fill(Problem<Real>& problem, Point<Real>& x, Random& random) = 0;
    virtual bool takes_shares() const { return false; }
};

}  // namespace blockprox

// The proximal gradient steps of a Problem, with backtracking where the model has no Lipschitz constant.
module blockprox.core;

namespace blockprox {
namespace {

// A step of this curvature is about as long as the block.
template <class Real>
double first_guess(const Matrix<Real>& gradient, const Matrix<Real>& at) {
    const double squares = dot(at, at);
    const double guess = std::sqrt(dot(gradient, gradient) / (squares > 0 ? squares : 1));
    return guess > 0 && std::isfinite(guess) ? guess : 1;
}

}  // namespace

template <class Real>
double Problem<Real>::lipschitz(const Point<Real>& x, size_t i) {
    AnyBlockFunction<Real>& f = block(x, i);
    Estimate& estimate = estimates_[i];
    estimate.given = 0;
    if (const double bound = layout_.has_lipschitz ? f.lipschitz() : infinity; bound != infinity)
        return bound;
    if (estimate.next == 0) {
        f.gradient(x[i], gradient_);
        estimate.next = first_guess(gradient_, x[i]);
    }
    return estimate.given = estimate.next;
}

template <class Real>
void Problem<Real>::prox_gradient_step(Point<Real>& x, size_t i, double gamma) {
    const double tau = gamma * lipschitz(x, i);
    prox_step(i, block(x, i), tau, x[i], x[i], x[i]);
}

template <class Real>
void Problem<Real>::prox_step(size_t i, AnyBlockFunction<Real>& f, double tau, Matrix<Real>& out,
                              const Matrix<Real>& from, const Matrix<Real>& at, const Matrix<Real>* previous,
                              double inertia) {
    const Step<Real> step{
        .previous = inertia == 0 ? nullptr : previous, .inertia = inertia, .gradient = &gradient_};
    if (const double given = estimates_[checked(i)].given; given > 0 && std::isfinite(tau))
        return backtracked_step(i, f, tau / given, step, out, from, at);
    // A constant that has overflowed is the mark of a diverged point, not of the model.
    if (tau == infinity && std::isfinite(f.value(at))) throw NoLipschitzConstant();
    if (!(tau < std::numeric_limits<Real>::min())) f.gradient(at, gradient_);
    step_along(i, step, tau, out, from);
}

template <class Real>
void Problem<Real>::step_along(size_t i, Step<Real> step, double tau, Matrix<Real>& out,
                               const Matrix<Real>& from) {
    if (Options::PerBlock::is_mixed(tau))
        throw std::invalid_argument(
            "gamma differs between the blocks, and this solver has one for all; in its source, write "
            "sweep.gamma_of(i) in place of sweep.gamma");
    if (tau < std::numeric_limits<Real>::min()) {
        out = from;
        return proxes_[i]->apply(out, 0);
    }
    const ProxTraits& traits = traits_[i];
    const auto& entries = traits.entrywise;
    const bool only_clips = entries && entries->upper == infinity && entries->l1 == 0 && entries->l0 == 0 &&
                            (traits.homogeneous || traits.budget == no_budget);
    step.rate = 1 / tau;
    step.lower = only_clips ? entries->lower : -infinity;
    const size_t nonzeros = take_step(out, from, step);
    if (!only_clips)
        proxes_[i]->apply(out, 1 / tau);
    else if (nonzeros > traits.budget)
        keep_largest(out.values(), traits.budget);
}

template <class Real>
double Problem<Real>::search(size_t i, AnyBlockFunction<Real>& f, double first, double gamma, Step<Real> step,
                             const Matrix<Real>& from, const Matrix<Real>& at) {
    const double value = f.value(at);
    if (!std::isfinite(value) || !std::isfinite(census(gradient_).magnitude)) return infinity;
    return backtrack(first, [&](double trial) {
        step_along(i, step, gamma * trial, trial_, from);
        take_step(change_, trial_, {.gradient = &at, .rate = 1});
        const double squares = dot(change_, change_);
        return squares == 0 || (std::isfinite(squares) &&
                                f.value(trial_) <= value + dot(gradient_, change_) + trial / 2 * squares);
    });
}

// Each search begins at half of what the last one found.
template <class Real>
void Problem<Real>::backtracked_step(size_t i, AnyBlockFunction<Real>& f, double gamma, Step<Real> step,
                                     Matrix<Real>& out, const Matrix<Real>& from, const Matrix<Real>& at) {
    double& next = estimates_[i].next;
    f.gradient(at, gradient_);
    double found = search(i, f, next, gamma, step, from, at);
    // Inertia may have led out of the domain.
    if (found == infinity && (&at != &from || step.previous != nullptr)) {
        f.gradient(from, gradient_);
        found = search(i, f, next, gamma, {.gradient = &gradient_}, from, from);
    }
    if (found == infinity) {
        if (!std::isfinite(f.value(from)) || !std::isfinite(proxes_[i]->value(from)))
            return step_along(i, step, 0, out, from);
        out = from;
        return give_up(i);
    }
    if (dot(change_, change_) > 0) next = std::max<double>(found / 2, 1e8 * std::numeric_limits<Real>::min());
    out = trial_;
}

template <class Real>
double Problem<Real>::stationarity(const Point<Real>& x) {
    double squares = 0;
    for (const size_t i : free_blocks_) {
        AnyBlockFunction<Real>& f = block(x, i);
        double tau = layout_.has_lipschitz ? f.lipschitz() : infinity;
        f.gradient(x[i], gradient_);
        if (tau == infinity)
            tau = search(i, f, first_guess(gradient_, x[i]), 1, {.gradient = &gradient_}, x[i], x[i]);
        else
            step_along(i, gradient_, tau, trial_, x[i]);
        if (tau == infinity) return infinity;
        squares += tau * tau * squared_distance(x[i], trial_);
    }
    return std::sqrt(squares);
}

template <class Real>
bool Problem<Real>::can_descend(const Point<Real>& x) {
    constexpr double past_rounding = std::is_same_v<Real, float> ? 1e-2 : 1e-6;
    return std::ranges::any_of(free_blocks_, [&](size_t i) {
        AnyBlockFunction<Real>& f = block(x, i);
        f.gradient(x[i], gradient_);
        if (search(i, f, first_guess(gradient_, x[i]), 1, {.gradient = &gradient_}, x[i], x[i]) == infinity)
            return false;
        const double before = f.value(x[i]) + proxes_[i]->value(x[i]);
        const bool goes_far =
            squared_distance(trial_, x[i]) > past_rounding * past_rounding * dot(x[i], x[i]);
        return goes_far &&
               f.value(trial_) + proxes_[i]->value(trial_) < before - past_rounding * std::abs(before);
    });
}

#define INSTANTIATE(Real)                                                                                    \
    template double Problem<Real>::lipschitz(const Point<Real>&, size_t);                                    \
    template void Problem<Real>::prox_gradient_step(Point<Real>&, size_t, double);                           \
    template void Problem<Real>::prox_step(size_t, AnyBlockFunction<Real>&, double, Matrix<Real>&,           \
                                           const Matrix<Real>&, const Matrix<Real>&, const Matrix<Real>*,    \
                                           double);                                                          \
    template void Problem<Real>::step_along(size_t, Step<Real>, double, Matrix<Real>&, const Matrix<Real>&); \
    template double Problem<Real>::stationarity(const Point<Real>&);                                         \
    template bool Problem<Real>::can_descend(const Point<Real>&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

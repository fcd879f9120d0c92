import blockprox.core;
import smooth.bands;

using namespace blockprox;

// ½ Σ weight_k ‖D x_k‖², where D takes the second differences along a component (Whittaker, 1923).
template <class Real>
class Smooth {
public:
    static constexpr bool is_quadratic_in_each_component = true;

    void declare(Options& options) {
        Options own;
        own.add("weight", weights_, at_least(0),
                "auto gives each component the one that best predicts new noise");
        Options::Option option = own.all().back();
        option.accepts += ", or \"auto\"";
        option.get = [this, get = option.get] { return weights_.empty() ? Value("auto") : get(); };
        option.set = [this, set = option.set](const Value& value) {
            weights_.clear();
            return (value.is(Value::Type::text) && value.text() == "auto") || set(value);
        };
        options.add(std::move(option));
    }

    losses::TermTraits traits() const { return {.is_automatic = weights_.empty(), .serves_new_data = true}; }

    void check(const losses::TermSite<Real>& site) const {
        if (weights_.size() > 1 && weights_.size() != site.shape.cols)
            refuse("it has {} for {}", counted(weights_.size(), "weight"),
                   counted(site.shape.cols, "component"));
    }

    double value(const Matrix<Real>& x) const {
        double sum = 0;
        for (size_t i = 1; i + 1 < x.rows(); ++i)
            for (size_t k = 0; k < x.cols(); ++k)
                sum += weight_of(k) * std::pow(double{x(i - 1, k)} - 2.0 * x(i, k) + x(i + 1, k), 2);
        return sum / 2;
    }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        for (size_t i = 0; i < x.rows(); ++i) {
            const std::span<Real> row = out.row(i);
            for (size_t k = 0; k < row.size(); ++k)
                row[k] = static_cast<Real>(
                    weight_of(k) * Bands::bend(x.rows(), i, [&](size_t j) { return double{x(j, k)}; }));
        }
    }

    // DᵀD has no eigenvalue above 16.
    void quadratic(const Matrix<Real>& x, losses::QuadraticBound<Real>& bound) const {
        bound.components = Matrix<Real>(x.cols(), x.cols());
        for (size_t k = 0; k < x.cols(); ++k) bound.components(k, k) = static_cast<Real>(16 * weight_of(k));
    }

    // An active set, which begins with the zeros that u has. Each round frees the zeros that pull upwards,
    // and moves towards the solution on the free entries for as far as its clipped point gains.
    void minimise_component(const losses::ComponentProblem& line) {
        constexpr int most_rounds = 4;
        const double weight = line.scale * weight_of(line.component);
        const std::span<double> u = line.u;
        const double lower = line.nonnegative ? 0 : -infinity;
        for (double& entry : u) entry = std::max(entry, lower);
        is_held_.resize(u.size());
        for (int round = 0; round < most_rounds; ++round) {
            bool has_changed = round == 0;
            for (size_t i = 0; i < u.size(); ++i) {
                const bool holds =
                    u[i] <= lower &&
                    weight * Bands::bend(u.size(), i, [&](size_t j) { return u[j]; }) >= line.pulls[i];
                has_changed |= holds != is_held_[i];
                is_held_[i] = holds;
            }
            if (!has_changed) return;
            bands_.factor(line.curvatures, weight, is_held_);
            bands_.solve(line.pulls, solved_);
            if (!move_towards_solution(line, weight, lower)) return;
        }
    }

    // Mallows's C_p of each component's smoother, with the other components held.
    losses::Tuning tune(const Matrix<Real>& x, const losses::AtRest<Real>& rest) {
        constexpr size_t most_stages = 4;
        if (rest.stage >= most_stages) return losses::Tuning::settled;
        if (rest.curvatures.size() == 0) refuse("the term \"smooth\" needs a weight with this model");
        std::vector<double> best(x.cols());
        bool has_moved = rest.stage == 0;
        for (size_t k = 0; k < x.cols(); ++k) {
            best[k] = rest.scales[k] > 0 ? best_weight(x, k, rest) / rest.scales[k] : 0;
            has_moved |= best[k] > 1.5 * weight_of(k) || 1.5 * best[k] < weight_of(k);
        }
        if (has_moved) weights_ = best;
        return has_moved ? losses::Tuning::changed : losses::Tuning::settled;
    }

private:
    double weight_of(size_t k) const { return weights_.empty() ? 0 : weights_[weights_.size() > 1 ? k : 0]; }

    bool move_towards_solution(const losses::ComponentProblem& line, double weight, double lower) {
        const std::span<double> u = line.u;
        trial_.resize(u.size());
        for (int halvings = 0; halvings < 12; ++halvings) {
            for (size_t i = 0; i < u.size(); ++i)
                trial_[i] = std::max(lower, u[i] + std::ldexp(solved_[i] - u[i], -halvings));
            // A quadratic changes by its slope in the middle of a step.
            const auto middle = [&](size_t j) { return (u[j] + trial_[j]) / 2; };
            double rise = 0;
            for (size_t i = 0; i < u.size(); ++i)
                rise += (trial_[i] - u[i]) * (line.curvatures[i] * middle(i) - line.pulls[i] +
                                              weight * Bands::bend(u.size(), i, middle));
            if (rise > 0) continue;
            std::ranges::copy(trial_, u.begin());
            return true;
        }
        return false;
    }

    double best_weight(const Matrix<Real>& x, size_t k, const losses::AtRest<Real>& rest) {
        const size_t size = x.rows();
        std::vector<double> curvatures(size), pulls(size);
        for (size_t i = 0; i < size; ++i) {
            curvatures[i] = rest.curvatures(i, k);
            pulls[i] = curvatures[i] > 0 ? curvatures[i] * x(i, k) - rest.slopes(i, k) : 0;
        }
        std::vector<double> sorted = curvatures;
        std::erase_if(sorted, [](double curvature) { return !(curvature > 0); });
        if (sorted.size() < 3) return 0;
        std::ranges::sort(sorted);
        is_held_.assign(size, false);
        std::pair best{infinity, 0.0};
        for (int step = -9; step <= 24; ++step) {
            const double weight = sorted[sorted.size() / 2] * std::pow(10, step / 3.0);
            bands_.factor(curvatures, weight, is_held_);
            bands_.solve(pulls, solved_);
            double risk = 2 * rest.dispersion * bands_.degrees_of_freedom(curvatures);
            for (size_t i = 0; i < size; ++i)
                risk += curvatures[i] > 0 ? std::pow(pulls[i] - curvatures[i] * solved_[i], 2) / curvatures[i]
                                          : 0;
            best = std::min(best, {risk, weight});
        }
        return best.second;
    }

    // None until they are tuned, one for all components, or one for each.
    std::vector<double> weights_;
    Bands bands_;
    std::vector<bool> is_held_;
    std::vector<double> solved_, trial_;
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::term_plugin<Smooth>("smooth", "Charges each component for its second differences")
        .with_examples("\nweight = 0.3\nweight = [0.1, 2, 0]");

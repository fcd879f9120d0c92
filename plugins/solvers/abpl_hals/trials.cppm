export module abpl_hals.trials;

import blockprox.core;
import abpl_hals.sweeps;
import abpl_hals.tuning;

using namespace blockprox;

export template <class Real>
void copy_unless_huge(const Problem<Real>& problem, const Point<Real>& x, Point<Real>& copy) {
    copy.resize(x.size());
    for (size_t i = 0; i < x.size(); ++i)
        if (problem.share(i).whole.size() < tuning::huge_block) copy[i] = x[i];
}

// Sweeps with a fixed momentum and no fallback, from a point that may be given up.
export template <class Real>
class Trials {
public:
    explicit Trials(Sweeps<Real>& sweeps) : sweeps_(sweeps) {}

    void begin(const Problem<Real>& problem, const Point<Real>& x) { copy_unless_huge(problem, x, behind_); }

    Point<Real>& coast(const Problem<Real>& problem, Point<Real>& x, double beta = tuning::trial_momentum) {
        sweeps_.look_ahead(problem, behind_, x, beta_ = beta);
        std::swap(behind_, x);
        return x;
    }

    // A few sweeps over the budgets, so that supports can change. As a move of its own, it gives each block
    // a random allowance, so that no two tries are the same.
    void loosen(Problem<Real>& problem, Point<Real>& x, bool is_the_move) {
        begin(problem, x);
        const Random draws(problem.random().bits());
        const auto allowance = [&](size_t i) {
            Random own = draws;
            own.skip(i);
            return is_the_move ? 1 + std::pow(own.uniform(), 2) : tuning::allowance_after_a_move;
        };
        const int sweeps = is_the_move ? tuning::sweeps_to_relax : tuning::sweeps_after_a_move;
        for (int left = sweeps; left > 0 && !problem.must_stop(); --left)
            sweeps_.relaxed(problem, coast(problem, x), allowance);
    }

    // Sweeps for as long as x may yet beat its rival by that share of J, and returns whether it has.
    bool settle(Problem<Real>& problem, Point<Real>& x, const Point<Real>& rival, double margin) {
        double objective = sweeps_.priced(problem, x);
        begin(problem, x);
        // Asking again keeps the rival's J in the problem's cache; computed afresh, it could round upwards.
        const auto gap = [&] {
            return objective - problem.objective(rival) + margin * std::abs(problem.objective(rival));
        };
        double gain = infinity;
        const double most = std::clamp<double>(tuning::work_of_a_trial / problem.work_of_a_pass(),
                                               tuning::most_dear_trial_sweeps, tuning::most_trial_sweeps);
        for (int done = 1; done < most && gap() >= 0 && !problem.must_stop(); ++done) {
            const double last_gain = gain;
            const double last = objective;
            const bool has_risen = gain <= -tuning::rounding_of_j * std::abs(last);
            objective = sweeps_.priced(problem, coast(problem, x, has_risen ? 0 : tuning::trial_momentum));
            gain = last - objective;
            const double within_reach = tuning::trial_horizon * std::max(gain, last_gain / 2);
            if (done >= tuning::least_trial_sweeps && within_reach <= gap()) break;
        }
        return gap() < 0;
    }

private:
    Sweeps<Real>& sweeps_;
    Point<Real> behind_;
    Options::PerBlock beta_ = 0;
};

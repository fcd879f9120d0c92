export module abpl_hals.schedule;

import blockprox.core;

using namespace blockprox;

export enum class Move { relax, split, reseed, extract, peel, revive };

// Chooses between descent and the moves by what each has lately gained in a sweep, as a share of J.
export class Schedule {
public:
    double stall = 1e-3;

    // The share of J that a move must gain.
    double least_gain() const { return unbudgeted * stall; }

    // The move that promises more than descent does, if there is one. It is judged at the next choice, so
    // that the descent that it opens counts in its favour.
    std::optional<Move> choose(double descent_rate, double objective, size_t sweeps, bool budgeted,
                               const auto& is_possible) {
        const double unit = stall * (budgeted ? 1 : unbudgeted);
        if (last_) {
            const double rate = (last_->objective - objective) / std::abs(last_->objective) /
                                static_cast<double>(sweeps - last_->sweeps);
            if (descent_rate > std::max(rate / 2, unit * std::ranges::max(promises_))) return std::nullopt;
            double& promise = promises_[static_cast<size_t>(last_->move)];
            promise = std::min(1.0, memory * promise + (1 - memory) * rate / unit);
            last_.reset();
        }
        std::optional<Move> best;
        double most = std::max(descent_rate / unit, least_promise);
        for (const Move move : {Move::relax, Move::split, Move::reseed, Move::extract, Move::peel}) {
            // Without a budget, splits pay most often.
            const double promise =
                promises_[static_cast<size_t>(move)] * (budgeted || move == Move::split ? 1 : 0.4);
            if (promise > most && is_possible(move)) {
                best = move;
                most = promise;
            }
        }
        if (best) last_ = Trial{*best, objective, sweeps};
        return best;
    }

private:
    // Without a budget there are fewer local minima, so descent gets more time.
    static constexpr double unbudgeted = 0.02;
    static constexpr double memory = 0.6;
    // Below this, a move has stopped paying.
    static constexpr double least_promise = 1e-4;

    struct Trial {
        Move move;
        double objective;
        size_t sweeps;
    };

    std::array<double, 5> promises_{1, 0.9, 0.7, 0.4, 0.3};
    std::optional<Trial> last_;
};

export module abpl_hals.schedule;

import blockprox.core;
import abpl_hals.tuning;

using namespace blockprox;

export enum class Move { relax, split, reseed, extract, peel, revive };

// Chooses between descent and the moves by what each has lately gained in a sweep, as a share of J.
export class Schedule {
public:
    double stall = tuning::usual_stall;

    // The share of J that a move must gain.
    double least_gain() const { return tuning::stall_without_budget * stall; }

    // The move that promises more than descent does, if there is one. It is judged at the next choice, so
    // that the descent that it opens counts in its favour.
    std::optional<Move> choose(double descent_rate, double objective, size_t sweeps, bool budgeted,
                               const auto& is_possible) {
        const double unit = stall * (budgeted ? 1 : tuning::stall_without_budget);
        if (last_) {
            const double rate = (last_->objective - objective) / std::abs(last_->objective) /
                                static_cast<double>(sweeps - last_->sweeps);
            if (descent_rate > std::max(rate / 2, unit * std::ranges::max(promises_))) return std::nullopt;
            double& promise = promises_[static_cast<size_t>(last_->move)];
            constexpr double memory = tuning::memory_of_promises;
            promise = std::min(1.0, memory * promise + (1 - memory) * rate / unit);
            last_.reset();
        }
        std::optional<Move> best;
        double most = std::max(descent_rate / unit, tuning::least_promise);
        for (const Move move : {Move::relax, Move::split, Move::reseed, Move::extract, Move::peel}) {
            const double promise = promises_[static_cast<size_t>(move)] *
                                   (budgeted || move == Move::split ? 1 : tuning::other_moves_without_budget);
            if (promise > most && is_possible(move)) {
                best = move;
                most = promise;
            }
        }
        if (best) last_ = Trial{*best, objective, sweeps};
        return best;
    }

private:
    struct Trial {
        Move move;
        double objective;
        size_t sweeps;
    };

    std::array<double, 5> promises_ = tuning::first_promises;
    std::optional<Trial> last_;
};

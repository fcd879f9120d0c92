// A sample misses a component that few rows have. Those rows are then among the worst fitted.
export module sampled.rare;

import blockprox.core;
import abpl_hals.block_update;
import abpl_hals.spares;
import abpl_hals.tuning;
import sampled.choice;
import sampled.sample;

using namespace blockprox;

export template <class Real, class Work>
class RareComponents {
public:
    // `fitted` is the sample that the common components come from.
    RareComponents(Problem<Real>& problem, size_t mode, const Rows& rows, Sample<Real, Work>& fitted,
                   Random& random)
        : problem_(problem), mode_(mode), rows_(rows), fitted_(fitted), random_(random) {
        spares_.start(problem);
    }

    // Exchanges the component that is least needed for one from the worst rows, if that lowers J.
    bool exchange_one(Point<Real>& x) {
        constexpr size_t rows_for_a_worst_one = 100;
        if (spares_.ends().empty()) return false;
        const Shape worst = rows_.worst_fitted(problem_.loss_by_index(x, mode_),
                                               divide_up(rows_.count(), rows_for_a_worst_one));
        Point<Real> trial = x;
        const size_t spare = spares_.free_a_component(trial, random_, 0);
        do_without(trial, spare);
        if (!learn(trial, spare, worst) || !seems_better(trial, x, worst)) return false;
        solve_rows(problem_, trial, mode_);
        if (!(problem_.objective(trial) < problem_.objective(x))) return false;
        x = std::move(trial);
        found_.push_back(spare);
        return true;
    }

private:
    template <class Entry>
    void fill(Point<Entry>& x, size_t block, size_t j, double value) const {
        const Line<Entry> line = line_of(x[block], problem_.layout().components_of(block), j);
        for (size_t k = 0; k < line.size; ++k) line[k] = static_cast<Entry>(value);
    }

    void copy_component(Point<Work>& from, Point<Work>& to, size_t block, size_t j) const {
        const Axis axis = problem_.layout().components_of(block);
        const Line<Work> source = line_of(from[block], axis, j), target = line_of(to[block], axis, j);
        for (size_t k = 0; k < source.size; ++k) target[k] = source[k];
    }

    // The others take over its work. The sample would lose those that were found before.
    void do_without(Point<Real>& x, size_t spare) {
        constexpr size_t sweeps = 2;
        for (size_t i = 0; i < x.size(); ++i) fill(x, i, spare, 0);
        Point<Work> before = fitted_.part_of(x), after = fitted_.refit(x, {.iterations = sweeps}, random_);
        for (size_t i = 0; i < x.size(); ++i)
            for (const size_t j : found_) copy_component(before, after, i, j);
        fitted_.share_with(x, std::move(after));
    }

    // From a faint and flat start, on what the other components leave of those rows. False if they are all
    // zeros.
    bool learn(Point<Real>& x, size_t spare, const Shape& rows) {
        constexpr int sweeps = 8;
        if (rows_.are_all_zeros(rows)) return false;
        Sample<Real, Work> sample(problem_, mode_, rows);
        Problem<Work>& few = sample.problem();
        Point<Work> part = sample.part_of(x);
        for (size_t i = 0; i < part.size(); ++i) {
            const Share share = few.share(i);
            const double mean =
                share.total(census(part[i]).magnitude) / static_cast<double>(share.whole.size());
            fill(part, i, spare, mean * (i == mode_ ? tuning::faint : 1));
        }
        few.adapt_model(part);
        std::vector<BlockUpdate<Work>> updates(part.size());
        for (int sweep = 0; sweep < sweeps; ++sweep) {
            for (size_t i = 0; i < part.size(); ++i) {
                if (i == mode_) continue;
                Point<Work> moved = part;
                updates[i].by_components(few, moved, i, 1, infinity, false);
                copy_component(moved, part, i, spare);
            }
            updates[mode_].by_components(few, part, mode_, 2, infinity, false);
        }
        sample.share_with(x, std::move(part));
        for (size_t i = 0; i < x.size(); ++i) problem_.apply_prox(i, x[i], 0);
        return true;
    }

    // The worst rows stand for themselves, and a fresh sample for all others.
    bool seems_better(const Point<Real>& trial, const Point<Real>& x, const Shape& worst) {
        const size_t count = divide_up(fitted_.rows().size(), 4);
        const double weight = static_cast<double>(rows_.count()) / static_cast<double>(count);
        Sample<Real, Work> test(problem_, mode_, joined(rows_.fair_sample(count, random_), worst));
        const auto estimate = [&](const Point<Real>& point) {
            Point<Work> part = test.part_of(point);
            solve_rows(test.problem(), part, mode_);
            const std::vector<double> losses = test.problem().loss_by_index(part, mode_);
            double sum = 0;
            for (size_t k = 0; k < losses.size(); ++k)
                sum +=
                    losses[k] * (std::binary_search(worst.begin(), worst.end(), test.rows()[k]) ? 1 : weight);
            return sum;
        };
        const double before = estimate(x);
        return estimate(trial) < before;
    }

    Problem<Real>& problem_;
    size_t mode_;
    const Rows& rows_;
    Sample<Real, Work>& fitted_;
    Random& random_;
    Spares<Real> spares_;
    Shape found_;
};

export module abpl_hals.renewal;

import blockprox.core;
import abpl_hals.shared_parts;
import abpl_hals.spares;
import abpl_hals.tuning;

using namespace blockprox;

// Gives the components that are least needed a new life.
export template <class Real>
class Renewal {
public:
    void start(const Problem<Real>& problem) {
        spares_.start(problem);
        if (!can_extract()) return;
        const auto length = [&](const End& end) {
            return problem.layout().blocks[end.block].size() / (end.first + spares_.width());
        };
        kept_spare_.resize(length(spares_.ends()[0]) + length(spares_.ends()[1]));
    }
    size_t count_dead(const Point<Real>& x) { return spares_.count_dead(x); }
    bool is_possible() const { return !spares_.ends().empty(); }
    bool can_extract() const { return spares_.ends().size() == 2 && spares_.width() > 2; }

    // After count_dead.
    void revive(Point<Real>& x, Random& random) const {
        const std::vector<size_t>& order = spares_.weakest_first();
        for (size_t d = 0; d < std::min(spares_.dead(), order.size() - spares_.dead()); ++d)
            split(x, order[order.size() - 1 - d], order[d], random);
    }

    // Shares out one of the stronger half.
    void split(Point<Real>& x, Random& random) {
        const size_t spare = spares_.free_a_component(x, random);
        split(x, spares_.choose_strong(spare, random), spare, random);
    }

    // Faint, dense and positive, so that the next sweeps are a power iteration on what the others leave
    // unexplained.
    void reseed(Point<Real>& x, Random& random) { reseed(x, spares_.free_a_component(x, random), random); }

    // The inverse of a split. What two components have in common in one block leaves every component that has
    // it, and becomes one of its own.
    void extract(Point<Real>& x, Random& random) {
        const size_t spare = spares_.free_a_component(x, random);
        const size_t side = random.below(2);
        const End& own = spares_.ends()[side];
        const size_t first = spares_.choose_strong(spare, random);
        constexpr double past_rounding = 1e-4;
        size_t second = first;
        double likeness = 0;
        for (size_t j = 0; j < spares_.width(); ++j) {
            if (j == first || j == spare || own.cosines(first, j) < likeness + past_rounding) continue;
            second = j;
            likeness = own.cosines(first, j);
        }
        if (second == first) return reseed(x, spare, random);
        const Line<Real> common = own.line(x, spare);
        const Line<Real> user = spares_.ends()[1 - side].line(x, spare);
        for (size_t k = 0; k < common.size; ++k) kept_spare_[k] = common[k];
        for (size_t k = 0; k < user.size; ++k) kept_spare_[common.size + k] = user[k];
        const std::array pair{own.line(x, first), own.line(x, second)};
        for (size_t k = 0; k < common.size; ++k)
            common[k] = std::sqrt(std::abs(pair[0][k])) * std::sqrt(std::abs(pair[1][k]));
        for (size_t k = 0; k < user.size; ++k) user[k] = 0;

        for (size_t j = 0; j < spares_.width(); ++j)
            if (j != spare) hand_over(spares_, x, side, j, spare);

        // If the part always comes with another component, it joins that one, and the spare is not needed.
        if (const std::optional<size_t> host = parallel_to(x, 1 - side, spare)) {
            hand_over(spares_, x, 1 - side, spare, *host);
            for (size_t k = 0; k < common.size; ++k) common[k] = kept_spare_[k];
            for (size_t k = 0; k < user.size; ++k) user[k] = kept_spare_[common.size + k];
        }
    }

    // A split by size, in a block with a budget. The small entries of a component may belong to a part that
    // is not always with it.
    void peel(const Problem<Real>& problem, Point<Real>& x, Random& random) {
        const size_t spare = spares_.free_a_component(x, random);
        const size_t strong = spares_.choose_strong(spare, random);
        const std::vector<End>& ends = spares_.ends();
        size_t side = random.below(ends.size());
        for (size_t tried = 1; tried < ends.size() && !problem.has_budget(ends[side].block); ++tried)
            side = (side + 1) % ends.size();
        for (const End& end : ends) {
            const Line<Real> original = end.line(x, strong);
            const Line<Real> twin = end.line(x, spare);
            for (size_t k = 0; k < twin.size; ++k) twin[k] = original[k];
            if (&end != &ends[side]) continue;
            const double level = level_between(original, end.share);
            for (size_t k = 0; k < twin.size; ++k)
                twin[k] = std::abs(twin[k]) < level ? std::exchange(original[k], 0) : 0;
        }
    }

    // Before a budget is met: frees the nonzeros that only repeat another component. Where both blocks have a
    // budget, that would spend as many in the other.
    void drop_repeats(const Problem<Real>& problem, Point<Real>& x) {
        const auto has_budget = [&](size_t side) { return problem.has_budget(spares_.ends()[side].block); };
        if (can_extract() && has_budget(0) != has_budget(1)) hand_over_all(spares_, x, has_budget(0) ? 0 : 1);
    }

private:
    using End = Spares<Real>::End;

    // In one block the two share out the entries, so their sum is about what `from` was. In the others they
    // differ a little, since equal entries would leave a budget to choose by rounding.
    void split(Point<Real>& x, size_t from, size_t to, Random& random) const {
        const End* const shared_out = &spares_.ends()[random.below(spares_.ends().size())];
        for (const End& end : spares_.ends()) {
            const Line<Real> original = end.line(x, from);
            const Line<Real> twin = end.line(x, to);
            Random numbers = end.numbers(random);
            for (size_t k = 0; k < original.size; ++k) {
                const double number = numbers.uniform();
                const double jitter = 1 + tuning::jitter_of_a_split * (2 * number - 1);
                if (&end != shared_out)
                    twin[k] = static_cast<Real>(jitter * original[k]);
                else
                    twin[k] = number < 0.5 ? std::exchange(original[k], 0) : 0;
            }
        }
    }

    void reseed(Point<Real>& x, size_t spare, Random& random) const {
        const size_t like = spares_.choose_strong(spare, random);
        for (const End& end : spares_.ends()) {
            const double size =
                tuning::faint * end.norms[like] / std::sqrt(static_cast<double>(end.length()));
            const Line<Real> fresh = end.line(x, spare);
            Random numbers = end.numbers(random);
            for (size_t k = 0; k < fresh.size; ++k) fresh[k] = static_cast<Real>(size * numbers.uniform());
        }
    }

    std::optional<size_t> parallel_to(const Point<Real>& x, size_t side, size_t own) {
        spares_.count_dead(x);
        spares_.compare(x);
        for (size_t j = 0; j < spares_.width(); ++j)
            if (j != own && spares_.ends()[side].cosines(own, j) > tuning::cosine_of_parallel_lines) return j;
        return std::nullopt;
    }

    static double level_between(Line<Real> line, const Share& share) {
        double sum = 0, squares = 0;
        for (size_t k = 0; k < line.size; ++k) {
            sum += std::abs(line[k]);
            squares += double{line[k]} * line[k];
        }
        squares = share.total(squares);
        return tuning::level_of_a_peel * squares / share.total(sum);
    }

    Spares<Real> spares_;
    std::vector<Real> kept_spare_;
};

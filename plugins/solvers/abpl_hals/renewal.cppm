export module abpl_hals.renewal;

import blockprox.core;
import abpl_hals.spares;

using namespace blockprox;

// Gives the components that are least needed a new life.
export template <class Real>
class Renewal {
public:
    void start(const Problem<Real>& problem) { spares_.start(problem); }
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
        size_t second = first;
        double likeness = 0;
        for (size_t j = 0; j < spares_.width(); ++j) {
            if (j == first || j == spare || own.cosines(first, j) < likeness + 1e-4) continue;
            second = j;
            likeness = own.cosines(first, j);
        }
        if (second == first) return reseed(x, spare, random);
        const Line<Real> common = own.line(x, spare);
        const Line<Real> user = spares_.ends()[1 - side].line(x, spare);
        const std::array pair{own.line(x, first), own.line(x, second)};
        for (size_t k = 0; k < common.size; ++k)
            common[k] = std::sqrt(std::abs(pair[0][k])) * std::sqrt(std::abs(pair[1][k]));
        for (size_t k = 0; k < user.size; ++k) user[k] = 0;

        for (size_t j = 0; j < spares_.width(); ++j) {
            const Line<Real> line = own.line(x, j);
            const auto amount = static_cast<Real>(j == spare ? 0 : amount_of(common, line, own.share));
            if (amount == 0) continue;
            for (size_t k = 0; k < line.size; ++k) line[k] = std::max<Real>(0, line[k] - amount * common[k]);
            const Line<Real> partner = spares_.ends()[1 - side].line(x, j);
            for (size_t k = 0; k < user.size; ++k) user[k] += amount * partner[k];
        }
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
                twin[k] =
                    &end == shared_out ? original[k] : static_cast<Real>((0.95 + number / 10) * original[k]);
                if (&end == shared_out) (number < 0.5 ? original[k] : twin[k]) = 0;
            }
        }
    }

    void reseed(Point<Real>& x, size_t spare, Random& random) const {
        constexpr double faint = 0.01;
        const size_t like = spares_.choose_strong(spare, random);
        for (const End& end : spares_.ends()) {
            const double size = faint * end.norms[like] / std::sqrt(static_cast<double>(end.length()));
            const Line<Real> fresh = end.line(x, spare);
            Random numbers = end.numbers(random);
            for (size_t k = 0; k < fresh.size; ++k) fresh[k] = static_cast<Real>(size * numbers.uniform());
        }
    }

    // The multiple of `part` that lies in `line`; 0 if much of it would stick out.
    static double amount_of(Line<Real> part, Line<Real> line, const Share& share) {
        double agreement = 0, squares = 0, excess = 0;
        for (size_t k = 0; k < part.size; ++k) {
            agreement += double{part[k]} * line[k];
            squares += double{part[k]} * part[k];
        }
        squares = share.total(squares);
        const double amount = share.total(agreement) / squares;
        for (size_t k = 0; k < part.size; ++k)
            excess += std::pow(std::max(0.0, amount * part[k] - line[k]), 2);
        return share.total(excess) < 0.1 * amount * amount * squares ? amount : 0;
    }

    Spares<Real> spares_;
};

export module abpl_hals.renewal;

import blockprox.core;

using namespace blockprox;

// Gives the components that are least needed a new life.
export template <class Real>
class Renewal {
public:
    // Works on the narrowest bond, which is the one that limits the rank.
    void start(const Problem<Real>& problem) {
        const Layout& layout = problem.layout();
        const auto narrowest =
            std::ranges::min_element(layout.bonds, {}, [&](const Bond& bond) { return layout.width(bond); });
        if (narrowest == layout.bonds.end() || layout.width(*narrowest) < 2) return;
        for (const auto [block, axis] : narrowest->ends) {
            if (problem.traits(block).fixed) return ends_.clear();
            ends_.push_back({block, axis, problem.share(block)});
        }
        width_ = layout.width(*narrowest);
        for (End& end : ends_) {
            end.cosines.resize(width_, width_);
            end.norms.resize(width_);
        }
        partners_.resize(width_);
        weights_.resize(width_);
        costs_.resize(width_);
        by_weight_.resize(width_);
        by_cost_.resize(width_);
    }

    bool is_possible() const { return !ends_.empty(); }
    bool can_extract() const { return ends_.size() == 2 && width_ > 2; }

    size_t count_dead(const Point<Real>& x) {
        std::ranges::fill(weights_, 1);
        for (End& end : ends_) {
            squared_norms(x[end.block], end.axis, end.norms.data());
            end.share.ranks->add_up(end.norms);
            for (size_t j = 0; j < width_; ++j) weights_[j] *= end.norms[j] = std::sqrt(end.norms[j]);
        }
        rank_by(weights_, by_weight_);
        return dead_ = std::ranges::count(weights_, 0);
    }

    // After count_dead.
    void revive(Point<Real>& x, Random& random) const {
        for (size_t d = 0; d < std::min(dead_, width_ - dead_); ++d)
            split(x, by_weight_[width_ - 1 - d], by_weight_[d], random);
    }

    // Shares out one of the stronger half.
    void split(Point<Real>& x, Random& random) {
        const size_t spare = free_a_component(x, random);
        split(x, choose_strong(spare, random), spare, random);
    }

    // Faint, dense and positive, so that the next sweeps are a power iteration on what the others leave
    // unexplained.
    void reseed(Point<Real>& x, Random& random) { reseed(x, free_a_component(x, random), random); }

    // The inverse of a split. What two components have in common in one block leaves every component that has
    // it, and becomes one of its own.
    void extract(Point<Real>& x, Random& random) {
        const size_t spare = free_a_component(x, random);
        const size_t side = random.below(2);
        const End& own = ends_[side];
        const size_t first = choose_strong(spare, random);
        size_t second = first;
        double likeness = 0;
        for (size_t j = 0; j < width_; ++j) {
            if (j == first || j == spare || own.cosines(first, j) < likeness + 1e-4) continue;
            second = j;
            likeness = own.cosines(first, j);
        }
        if (second == first) return reseed(x, spare, random);
        const Line<Real> common = own.line(x, spare);
        const Line<Real> user = ends_[1 - side].line(x, spare);
        const std::array pair{own.line(x, first), own.line(x, second)};
        for (size_t k = 0; k < common.size; ++k)
            common[k] = std::sqrt(std::abs(pair[0][k])) * std::sqrt(std::abs(pair[1][k]));
        for (size_t k = 0; k < user.size; ++k) user[k] = 0;

        for (size_t j = 0; j < width_; ++j) {
            const Line<Real> line = own.line(x, j);
            const auto amount = static_cast<Real>(j == spare ? 0 : amount_of(common, line, own.share));
            if (amount == 0) continue;
            for (size_t k = 0; k < line.size; ++k) line[k] = std::max<Real>(0, line[k] - amount * common[k]);
            const Line<Real> partner = ends_[1 - side].line(x, j);
            for (size_t k = 0; k < user.size; ++k) user[k] += amount * partner[k];
        }
    }

private:
    struct End {
        size_t block;
        Axis axis;
        Share share;
        Matrix<Real> cosines;
        std::vector<double> norms;

        Line<Real> line(Point<Real>& x, size_t j) const { return line_of(x[block], axis, j); }
        size_t length() const { return axis == Axis::rows ? share.whole.cols : share.whole.rows; }
        // One for each entry of a line, whichever rank holds it.
        Random numbers(Random& random) const {
            Random own(random.bits());
            own.skip(share.first_row);
            return own;
        }
    };

    // Nearly equal scores count as equal, so that the order does not hang on rounding.
    static void rank_by(const std::vector<double>& scores, std::vector<size_t>& order) {
        const double unit = std::max(1e-10 * std::ranges::max(scores), std::numeric_limits<double>::min());
        std::iota(order.begin(), order.end(), 0);
        std::ranges::sort(order, {}, [&](size_t j) {
            return std::pair(scores[j] > 0 ? std::floor(scores[j] / unit + 0.3) : -1, j);
        });
    }

    // Returns a dead component, or else one of those whose merging into a stronger one loses least.
    size_t free_a_component(Point<Real>& x, Random& random) {
        constexpr double chance_of_the_next = 0.45;
        if (count_dead(x) > 0 && !can_extract()) return by_weight_[0];
        for (End& end : ends_) {
            gram(end.cosines, end.axis == Axis::rows ? x[end.block].transposed() : x[end.block].view());
            end.share.ranks->add_up(end.cosines.values());
            for (size_t j = 0; j < width_; ++j)
                for (size_t k = 0; k < width_; ++k)
                    if (Real& cosine = end.cosines(j, k); cosine != 0)
                        cosine = static_cast<Real>(cosine / end.norms[j] / end.norms[k]);
        }
        if (dead_ > 0) return by_weight_[0];
        for (size_t place = 0; place < width_; ++place) {
            const size_t j = by_weight_[place];
            costs_[j] = 0.999 * weights_[j];
            partners_[j] = j;
            for (const size_t stronger : std::span(by_weight_).subspan(place + 1)) {
                if (const double cost = cost_of_merging(j, stronger); cost < costs_[j] - 1e-6 * weights_[j]) {
                    costs_[j] = cost;
                    partners_[j] = stronger;
                }
            }
        }
        rank_by(costs_, by_cost_);
        size_t place = 0;
        while (place + 2 < width_ && random.uniform() < chance_of_the_next) ++place;
        const size_t spare = by_cost_[place];
        if (partners_[spare] != spare && costs_[spare] < weights_[spare] / 2)
            merge(x, spare, partners_[spare]);
        return spare;
    }

    // In the block where the two differ most.
    void merge(Point<Real>& x, size_t from, size_t to) const {
        const End& own =
            *std::ranges::min_element(ends_, {}, [&](const End& end) { return end.cosines(from, to); });
        double amount = 1;
        for (const End& end : ends_)
            if (&end != &own) amount *= end.cosines(from, to) * end.norms[from] / end.norms[to];
        const Line<Real> source = own.line(x, from);
        const Line<Real> target = own.line(x, to);
        for (size_t k = 0; k < target.size; ++k) target[k] += static_cast<Real>(amount) * source[k];
    }

    // The second singular value of the pair's sum. A tensor counts as its most different mode against the
    // rest.
    double cost_of_merging(size_t j, size_t k) const {
        double least = 1, rest = 1;
        for (const End& end : ends_) {
            const double cosine = std::min<double>(1, std::abs(end.cosines(j, k)));
            rest *= std::max(least, cosine);
            least = std::min(least, cosine);
        }
        const double ratio = weights_[j] / weights_[k];
        const double half_trace = (1 + ratio * ratio) / 2 + ratio * least * rest;
        const double determinant = ratio * ratio * (1 - least * least) * (1 - rest * rest);
        return weights_[k] *
               std::sqrt(determinant /
                         (half_trace + std::sqrt(std::max(0.0, half_trace * half_trace - determinant))));
    }

    size_t choose_strong(size_t spare, Random& random) const {
        const size_t place = width_ - 1 - random.below(std::max<size_t>(1, (width_ - dead_) / 2));
        return by_weight_[by_weight_[place] == spare ? place - 1 : place];
    }

    // In one block the two share out the entries, so their sum is about what `from` was. In the others they
    // differ a little, since equal entries would leave a budget to choose by rounding.
    void split(Point<Real>& x, size_t from, size_t to, Random& random) const {
        const End* const shared_out = &ends_[random.below(ends_.size())];
        for (const End& end : ends_) {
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
        const size_t like = choose_strong(spare, random);
        for (const End& end : ends_) {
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

    std::vector<End> ends_;
    size_t width_ = 0;
    size_t dead_ = 0;
    std::vector<double> weights_, costs_;
    // Both rising.
    std::vector<size_t> by_weight_, by_cost_;
    std::vector<size_t> partners_;
};

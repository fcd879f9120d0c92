export module abpl_hals.spares;

import blockprox.core;
import abpl_hals.tuning;

using namespace blockprox;

// Finds the components that are least needed, and the strong ones.
export template <class Real>
class Spares {
public:
    struct End {
        size_t block;
        Axis axis;
        Share share;
        // Known components come before those that this counts.
        size_t first;
        Matrix<Real> cosines;
        std::vector<double> norms;

        Line<Real> line(Point<Real>& x, size_t j) const { return line_of(x[block], axis, first + j); }
        size_t length() const { return axis == Axis::rows ? share.whole.cols : share.whole.rows; }
        // One for each entry of a line, whichever rank holds it.
        Random numbers(Random& random) const {
            Random own(random.bits());
            own.skip(share.first_row);
            return own;
        }
    };

    // Works on the narrowest bond, which is the one that limits the rank.
    void start(const Problem<Real>& problem) {
        const Layout& layout = problem.layout();
        const auto narrowest =
            std::ranges::min_element(layout.bonds, {}, [&](const Bond& bond) { return layout.width(bond); });
        const size_t known = problem.data().basis ? problem.data().basis->values.cols() : 0;
        if (narrowest == layout.bonds.end() || layout.width(*narrowest) < known + 2) return;
        for (const auto [block, axis] : narrowest->ends) {
            if (problem.traits(block).fixed) return ends_.clear();
            ends_.push_back({block, axis, problem.share(block), known});
        }
        width_ = layout.width(*narrowest) - known;
        for (End& end : ends_) {
            end.cosines.resize(width_, width_);
            end.norms.resize(known + width_);
        }
        partners_.resize(width_);
        weights_.resize(width_);
        costs_.resize(width_);
        by_weight_.resize(width_);
        by_cost_.resize(width_);
    }

    // Empty if no component can be replaced.
    const std::vector<End>& ends() const { return ends_; }
    size_t width() const { return width_; }

    size_t count_dead(const Point<Real>& x) {
        std::ranges::fill(weights_, 1);
        for (End& end : ends_) {
            squared_norms(x[end.block], end.axis, end.norms.data());
            end.share.ranks->add_up(end.norms);
            for (size_t j = 0; j < width_; ++j)
                weights_[j] *= end.norms[j] = std::sqrt(end.norms[end.first + j]);
        }
        rank_by(weights_, by_weight_);
        return dead_ = std::ranges::count(weights_, 0);
    }

    // These three are as of the last count.
    size_t dead() const { return dead_; }
    const std::vector<size_t>& weakest_first() const { return by_weight_; }
    size_t choose_strong(size_t spare, Random& random) const {
        const size_t place = width_ - 1 - random.below(std::max<size_t>(1, (width_ - dead_) / 2));
        return by_weight_[by_weight_[place] == spare ? place - 1 : place];
    }

    // Fills in the cosines, with the norms of the last count.
    void compare(const Point<Real>& x) {
        for (End& end : ends_) {
            const View<Real> all = end.axis == Axis::rows ? x[end.block].transposed() : x[end.block].view();
            gram(end.cosines, all.col_range(end.first, all.cols));
            end.share.ranks->add_up(end.cosines.values());
            for (size_t j = 0; j < width_; ++j)
                for (size_t k = 0; k < width_; ++k)
                    if (Real& cosine = end.cosines(j, k); cosine != 0)
                        cosine = static_cast<Real>(cosine / end.norms[j] / end.norms[k]);
        }
    }

    // Returns a dead component, or else one of those whose merging into a stronger one loses least.
    size_t free_a_component(Point<Real>& x, Random& random,
                            double chance_of_the_next = tuning::chance_of_the_next_spare) {
        // Margins that keep the choice from hanging on rounding.
        constexpr double clearly_less = 0.999, past_rounding = 1e-6;
        if (count_dead(x) > 0 && ends_.size() > 2) return by_weight_[0];
        compare(x);
        if (dead_ > 0) return by_weight_[0];
        for (size_t place = 0; place < width_; ++place) {
            const size_t j = by_weight_[place];
            costs_[j] = clearly_less * weights_[j];
            partners_[j] = j;
            for (const size_t stronger : std::span(by_weight_).subspan(place + 1)) {
                if (const double cost = cost_of_merging(j, stronger);
                    cost < costs_[j] - past_rounding * weights_[j]) {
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

private:
    // Nearly equal scores count as equal, so that the order does not hang on rounding.
    static void rank_by(const std::vector<double>& scores, std::vector<size_t>& order) {
        const double unit = std::max(1e-10 * std::ranges::max(scores), std::numeric_limits<double>::min());
        std::iota(order.begin(), order.end(), 0);
        std::ranges::sort(order, {}, [&](size_t j) {
            return std::pair(scores[j] > 0 ? std::floor(scores[j] / unit + 0.3) : -1, j);
        });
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

    std::vector<End> ends_;
    size_t width_ = 0;
    size_t dead_ = 0;
    std::vector<double> weights_, costs_;
    // Both rising.
    std::vector<size_t> by_weight_, by_cost_;
    std::vector<size_t> partners_;
};

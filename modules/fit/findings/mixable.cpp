// Whether the answer is unique. Taking t times component k from component j in one factor, and adding t times
// j to k in another, leaves the model as it is. Only what turns negative stands against that.
module;

#include <cmath>

module blockprox.fit;

namespace blockprox {
namespace {

// A mixture counts if it turns a component by this angle.
constexpr double angle = 0.1;
// It is tried if at most this share of what is taken has to be clipped, in squares; and is free if J then
// rises by at most this share.
constexpr double most_clipped = 0.02;
constexpr double most_rise = 0.002;
constexpr size_t most_tried = 3;
constexpr size_t greatest_rank = 200;

struct Mixture {
    double clipped;
    // The blocks that lose and that gain, and the components j and k.
    size_t losing, gaining, j, k;
    double amount;
};

template <class Real>
class Mixer {
public:
    Mixer(Problem<Real>& problem, const Point<Real>& x) : problem_(problem), x_(x), grams_(x.size()) {
        for (size_t i = 0; i < x.size(); ++i) {
            Matrix<Real> products;
            multiply(products, factor(i).transposed(), factor(i));
            grams_[i] = cast<double>(products);
            problem.share(i).ranks->add_up(grams_[i].values());
        }
    }

    void add_candidates(size_t losing, size_t gaining, std::vector<Mixture>& found) const {
        const size_t rank = grams_[0].rows();
        Matrix<double> amounts(rank, rank), clipped(rank, rank);
        Matrix<Real> components;
        assign(components, factor(losing).transposed());
        parallel_for(rank, [&](size_t j) {
            for (size_t k = 0; k < rank; ++k) {
                if (j == k || !agree_elsewhere(losing, gaining, j, k)) continue;
                const double amount =
                    std::min(amount_to_turn(losing, j, k, 1), amount_to_turn(gaining, k, j, -1));
                if (amount < infinity)
                    clipped(j, k) = share_clipped(losing, components, j, k, amounts(j, k) = amount);
            }
        });
        problem_.share(losing).ranks->add_up(clipped.values());
        for (size_t j = 0; j < rank; ++j)
            for (size_t k = 0; k < rank; ++k)
                if (amounts(j, k) > 0 && clipped(j, k) <= most_clipped)
                    found.push_back({clipped(j, k), losing, gaining, j, k, amounts(j, k)});
    }

    bool is_free(const Mixture& mixture) {
        const auto [clipped, losing, gaining, j, k, amount] = mixture;
        double ratio = 1;
        for (size_t i = 0; i < x_.size(); ++i)
            if (i != losing && i != gaining) ratio *= std::sqrt(grams_[i](j, j) / grams_[i](k, k));
        Point<Real> mixed = x_;
        add_component(mixed[losing], losing, j, k, -amount);
        add_component(mixed[gaining], gaining, k, j, amount * ratio);
        problem_.scale_to_totals(mixed);
        for (size_t i = 0; i < x_.size(); ++i) problem_.apply_prox(i, mixed[i], 0);
        // A term that minds the mixture has chosen this point, though J is level around it.
        const double of_terms = problem_.has_terms() ? cost_of_terms(mixed) - cost_of_terms(x_) : 0;
        const double before = problem_.objective(x_);
        const double rise = objective_of(mixed, mixture) - before - of_terms + 2 * std::abs(of_terms);
        const double rounding = 64 * std::numeric_limits<Real>::epsilon() * problem_.data().squared_norm;
        return rise <= most_rise * std::abs(before) + rounding;
    }

private:
    // In a matrix, what is clipped is all that changes the model. With the mixture undone, one factor is as
    // it was, and its product with the data serves every try.
    double objective_of(Point<Real>& mixed, const Mixture& mixture) {
        const auto is_a_cone = [&](size_t i) {
            return problem_.traits(i).scale_invariant && problem_.traits(i).entrywise &&
                   !problem_.has_budget(i) && !problem_.basis(i);
        };
        const Layout& layout = problem_.layout();
        if (x_.size() > 2 || layout.has_ridge || problem_.has_terms() || !layout.quadratic || !is_a_cone(0) ||
            !is_a_cone(1))
            return problem_.objective(mixed);
        add_component(mixed[mixture.losing], mixture.losing, mixture.j, mixture.k, mixture.amount);
        return problem_.block(x_, mixture.losing).value(mixed[mixture.losing]);
    }

    double cost_of_terms(const Point<Real>& x) const { return problem_.terms()->value(x, 0, x[0]); }
    View<Real> factor(size_t i) const {
        return problem_.layout().components_of(i) == Axis::rows ? x_[i].transposed() : x_[i].view();
    }
    double cosine(size_t i, size_t j, size_t k) const {
        return grams_[i](j, k) / std::sqrt(grams_[i](j, j) * grams_[i](k, k));
    }

    // In a tensor, only components that are alike in all other modes can mix. Dead ones never do.
    bool agree_elsewhere(size_t losing, size_t gaining, size_t j, size_t k) const {
        for (size_t i = 0; i < x_.size(); ++i)
            if (!(cosine(i, j, k) > (i == losing || i == gaining ? -1 : 0.99))) return false;
        return true;
    }

    // The t for which component j, less sign · t times component k, has turned by the angle.
    double amount_to_turn(size_t i, size_t j, size_t k, double sign) const {
        const double between = std::acos(std::min(1.0, cosine(i, j, k)));
        const double across = std::sin(between + sign * angle);
        return across > 0 ? std::sqrt(grams_[i](j, j) / grams_[i](k, k)) * std::sin(angle) / across
                          : infinity;
    }

    // It stops counting once that is too much.
    double share_clipped(size_t i, const Matrix<Real>& components, size_t j, size_t k, double amount) const {
        if (!problem_.traits(i).nonnegative) return 0;
        constexpr size_t run = 256;
        const std::span<const Real> from = components.row(j), part = components.row(k);
        const double taken = amount * amount * grams_[i](k, k);
        double clipped = 0;
        std::array<double, run> below;
        for (size_t first = 0; first < from.size() && clipped <= most_clipped * taken; first += run) {
            const std::span<double> some = std::span(below).first(std::min(run, from.size() - first));
            for (size_t p = 0; p < some.size(); ++p)
                some[p] = std::min(0.0, from[first + p] - amount * part[first + p]);
            clipped += dot<double>(some, some);
        }
        return clipped / taken;
    }

    void add_component(Matrix<Real>& block, size_t i, size_t to, size_t from, double amount) const {
        const Line<Real> line = line_of(block, problem_.layout().components_of(i), to);
        for (size_t row = 0; row < line.size; ++row)
            line[row] += static_cast<Real>(amount * factor(i)(row, from));
    }

    Problem<Real>& problem_;
    const Point<Real>& x_;
    Point<double> grams_;
};

}  // namespace

template <class Real>
Value find_mixable(Problem<Real>& problem, const Point<Real>& x) {
    const Layout& layout = problem.layout();
    if (!layout.reconstructs || !layout.has_one_bond() || !layout.has_a_block_for_each_mode() ||
        problem.free_blocks().size() < 2 || layout.width(layout.bonds[0]) > greatest_rank)
        return {};
    Mixer<Real> mixer(problem, x);
    std::vector<Mixture> found;
    for (const size_t losing : problem.free_blocks())
        for (const size_t gaining : problem.free_blocks())
            if (losing != gaining) mixer.add_candidates(losing, gaining, found);
    std::ranges::stable_sort(found, {}, [](const Mixture& each) { return std::round(1e6 * each.clipped); });
    for (const Mixture& mixture : std::span(found).first(std::min(most_tried, found.size())))
        if (mixer.is_free(mixture))
            return Value::table({{"components", Value::List{std::min(mixture.j, mixture.k) + 1,
                                                            std::max(mixture.j, mixture.k) + 1}},
                                 {"angle", angle},
                                 {"rise", most_rise}});
    return {};
}

template Value find_mixable(Problem<float>&, const Point<float>&);
template Value find_mixable(Problem<double>&, const Point<double>&);

}  // namespace blockprox

import blockprox.core;
import starts.singular_pairs;

using namespace blockprox;

// NNDSVD (Boutsidis and Gallopoulos, 2008): each singular pair gives its heavier nonnegative part. Where the
// SVD is much smaller than the data, HALS then runs on it (Atif, Qazi and Gillis, 2019).
template <class Real>
class Nndsvd {
public:
    static constexpr bool takes_shares = true;

    void declare(Options& options) {
        options.add("rounds", rounds_, at_least(1),
                    "The most rounds of subspace iteration; by default 8, or 2 for a tensor, and fewer on "
                    "large data");
        options.add("sweeps", sweeps_, at_least(0), "The most sweeps on the SVD in place of the data");
    }

    void check(const Problem<Real>& problem) const {
        const Layout& layout = problem.layout();
        if (!layout.reconstructs || !layout.has_one_bond() || problem.size() != problem.data().shape.size())
            refuse("it needs a model that is one sum of outer products, with a block for each mode");
    }

    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) {
        const Bond& bond = problem.layout().bonds[0];
        const size_t rank = problem.layout().width(bond);
        x = {};
        SingularPairs<Real> pairs(problem, rank, rounds_.value_or(affordable_rounds(problem)), random);
        const bool refines = sweeps_ > 0 && pairs.compression() > 3;
        Point<Real> factors = pairs.leading(rank, problem.restart() > 0, refines, random);
        keep_nonnegative_parts(problem, factors);
        if (refines) refine(problem, pairs.factors(), factors, 4 * pairs.compression());

        for (const auto [block, axis] : bond.ends) {
            if (axis == Axis::rows) assign(x.emplace_back(), factors[block].transposed());
            if (axis == Axis::columns) x.push_back(std::move(factors[block]));
            if (problem.layout().domain.low == 0) fill_zeros(problem.share(block), x[block]);
            problem.apply_prox(block, x[block], 0);
        }
    }

private:
    static size_t affordable_rounds(const Problem<Real>& problem) {
        constexpr double multiply_adds = 3e9;
        const double most = problem.size() == 2 ? 8 : 2;
        return std::lround(std::clamp(multiply_adds / (2 * problem.work_of_a_pass()), 1.0, most));
    }

    // Takes the positive or the negative part in each mode, whichever is heavier, with an even number of
    // negative ones.
    static void keep_nonnegative_parts(const Problem<Real>& problem, Point<Real>& factors) {
        const size_t rank = factors[0].cols();
        Matrix<double> leanings(rank, factors.size());
        for (size_t mode = 0; mode < factors.size(); ++mode) {
            std::vector<double> sums(2 * rank);
            for (size_t i = 0; i < factors[mode].rows(); ++i) {
                const std::span<const Real> row = std::as_const(factors[mode]).row(i);
                for (size_t k = 0; k < rank; ++k) {
                    sums[k] += double{row[k]} * std::abs(row[k]);
                    sums[rank + k] += double{row[k]} * row[k];
                }
            }
            problem.share(mode).ranks->add_up(sums);
            for (size_t k = 0; k < rank; ++k)
                leanings(k, mode) = sums[rank + k] > 0 ? sums[k] / sums[rank + k] : 0;
        }
        Matrix<Real> signs(factors.size(), rank);
        for (size_t k = 0; k < rank; ++k) {
            const std::span<const double> leaning = leanings.row(k);
            Real product = 1;
            for (size_t mode = 0; mode < factors.size(); ++mode)
                product *= signs(mode, k) = leaning[mode] < 0 ? -1 : 1;
            const auto mildest = std::ranges::min_element(leaning, {}, [](double a) { return std::abs(a); });
            signs(mildest - leaning.begin(), k) *= product;
        }
        for (size_t mode = 0; mode < factors.size(); ++mode) {
            scale(factors[mode], Axis::columns, &signs(mode, 0));
            threshold(factors[mode], {.lower = 0});
        }
    }

    // Extrapolated HALS on svd[0] svd[1]ᵀ, for as long as a sweep gains a fair share of the error on the
    // data.
    void refine(const Problem<Real>& problem, const Point<Real>& svd, Point<Real>& x,
                double cheap_sweeps) const {
        const size_t tall = problem.data().shape[0] >= problem.data().shape[1] ? 0 : 1;
        Point<Real> previous = x;
        ColumnUpdates<Real> columns;
        Matrix<Real> others_gram, own_gram, overlap, linear;
        std::array<double, 4> squares;
        squares.fill(infinity);
        for (size_t sweep = 0; sweep < sweeps_ && !problem.must_stop(); ++sweep) {
            extrapolate(previous, x, previous,
                        std::min(0.9, static_cast<double>(sweep) / (static_cast<double>(sweep) + 4)));
            std::swap(previous, x);
            for (const size_t mode : {tall, 1 - tall}) {
                const Ranks& ranks = *problem.share(1 - mode).ranks;
                gram(others_gram, x[1 - mode]);
                multiply(overlap, svd[1 - mode].transposed(), x[1 - mode]);
                ranks.add_up(others_gram.values());
                ranks.add_up(overlap.values());
                multiply(linear, svd[mode], overlap);
                columns.set_form(others_gram, linear, Axis::columns, 0, infinity, 0);
                columns.run(x[mode], {.passes = 3, .alternates = true});
            }
            gram(own_gram, x[1 - tall]);
            const double now =
                problem.data().squared_norm +
                problem.share(1 - tall).total(dot(own_gram, others_gram) - 2 * dot(linear, x[1 - tall]));
            if (std::exchange(squares[sweep % squares.size()], now) - now < 2e-3 * now &&
                static_cast<double>(sweep) >= cheap_sweeps)
                return;
        }
    }

    // A logarithm in the loss needs the model to be positive.
    static void fill_zeros(const Share& share, Matrix<Real>& block) {
        const double mean = share.total(census(block).magnitude) / static_cast<double>(share.whole.size());
        threshold(block, {.lower = mean / 10});
    }

    std::optional<size_t> rounds_;
    size_t sweeps_ = 80;
};

extern "C" constexpr Plugin blockprox_plugin =
    start_plugin<Nndsvd>("nndsvd", "The nonnegative parts of the leading singular vectors");

import blockprox.core;
import starts.from_svd;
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
        if (refines) refine(problem, pairs.factors(), factors, sweeps_, 4 * pairs.compression());
        x = blocks_of(problem, std::move(factors), 0.1);
    }

private:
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

    std::optional<size_t> rounds_;
    size_t sweeps_ = 80;
};

extern "C" constexpr Plugin blockprox_plugin =
    start_plugin<Nndsvd>("nndsvd", "The nonnegative parts of the leading singular vectors");

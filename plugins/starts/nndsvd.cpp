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
        options.add("steady", steady_,
                    "For a matrix: more rounds while they are cheap, and one SVD for all later restarts; by "
                    "default not");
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
        SingularPairs<Real> pairs = pairs_for(problem, rank, random);
        const bool refines = sweeps_ > 0 && pairs.compression() > 3;
        Point<Real> factors = pairs.leading(rank, problem.restart() > 0, refines, random);
        keep_nonnegative_parts(problem, factors);
        if (refines) refine(problem, pairs.factors(), factors, sweeps_, 4 * pairs.compression());
        x = blocks_of(problem, std::move(factors), 0.1);
    }

private:
    SingularPairs<Real> pairs_for(Problem<Real>& problem, size_t rank, Random& random) const {
        const size_t rounds = rounds_.value_or(affordable_rounds(problem));
        if (!steady_.value_or(false) || problem.size() != 2) return {problem, rank, rounds, random};
        // The two parts of a pair can be so nearly equal that a small error in the SVD would choose between
        // them.
        constexpr double free_work = 1e8;
        if (problem.restart() == 0) return {problem, rank, rounds, random, free_work};
        if (!problem.kept_for_restarts.empty()) return {problem, problem.kept_for_restarts};
        // So that a resumed run finds the same, whichever restart it begins with.
        Random same(0);
        SingularPairs<Real> pairs(problem, rank, rounds, same);
        // One that is as large as the data would add too much to the memory.
        if (pairs.compression() > 1) problem.kept_for_restarts = pairs.factors();
        return pairs;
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

    std::optional<size_t> rounds_;
    size_t sweeps_ = 80;
    std::optional<bool> steady_;
};

extern "C" constexpr Plugin blockprox_plugin =
    start_plugin<Nndsvd>("nndsvd", "The nonnegative parts of the leading singular vectors");

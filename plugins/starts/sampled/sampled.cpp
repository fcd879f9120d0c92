import blockprox.core;
import sampled.choice;
import sampled.rare;
import sampled.sample;

using namespace blockprox;

// Learns the other factors from samples of the longest mode that grow, and visits all of its rows only for
// their coefficients. docs/large-data.md has the method.
template <class Real>
class Sampled {
public:
    static constexpr bool takes_shares = true;

    void declare(Options& options) {
        options.add("first", first_, "The start plugin for the first sample");
        options.add("share", share_, above(0).at_most(1),
                    "Of the rows, in the first sample; by default, as many as suffice");
        options.add("tolerance", tolerance_, above(0), "The tolerance of the fits to the samples");
    }

    void check(const Problem<Real>& problem) const {
        // A sample is a copy, and dense data is often the caller's own array.
        const double most_share = problem.data().values.is_sparse() ? 0.25 : 0.125;
        const Layout& layout = problem.layout();
        if (!layout.reconstructs || !layout.has_one_bond() || !layout.has_a_block_for_each_mode() ||
            !layout.accepts_groups || problem.has_terms() || problem.data().basis)
            refuse("it needs NMF or CP, with no term and no basis");
        for (size_t i = 0; i < problem.size(); ++i)
            if (!problem.traits(i).nonnegative || !problem.traits(i).scale_invariant)
                refuse(
                    "it needs blocks that are nonnegative with at most a budget, and block {}'s prox is not "
                    "that",
                    i + 1);
        make_start(problem, first_start(problem));
        if (!share_ && (sufficient_share(problem, {}) > most_share ||
                        sufficient_share(problem, squares_of(problem)) > most_share))
            refuse(
                "{}% of the rows would not pin down the other factors; set \"share\" to try a sample anyway",
                100 * most_share);
    }

    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) const {
        can_do_with_floats(problem) ? learn<float>(problem, x, random) : learn<Real>(problem, x, random);
    }

private:
    static std::vector<double> squares_of(const Problem<Real>& problem) {
        return losses::DataView(problem.data()).squares_by_index(longest_mode(problem));
    }

    Choice first_start(const Problem<Real>& problem) const {
        return problem.catalog().shipped(first_.c_str());
    }

    // They halve the work on sparse data, whose misfit is far above their rounding.
    static bool can_do_with_floats(const Problem<Real>& problem) {
        constexpr double widest_range = 1e10;
        const Data<Real>& data = problem.data();
        const double mean_square = data.squared_norm / data.stored_entries;
        return data.values.is_sparse() && !data.only_listed &&
               (!problem.layout().has_rows || problem.layout().rows_cost_a_visit) &&
               mean_square < widest_range && 1 / mean_square < widest_range;
    }

    // The smaller a sample, the more care it gets, so that the tolerance looks back over the same work on
    // each.
    Stop stop_for(const Problem<Real>& problem, size_t size) const {
        constexpr double usual_share = 0.08;
        const double share =
            static_cast<double>(size) / static_cast<double>(std::ranges::max(problem.data().shape));
        return {.iterations = 2000,
                .seconds = problem.seconds_left() / 2,
                .tolerance = tolerance_ * std::min(4.0, std::pow(share / usual_share, 2))};
    }

    template <class Work>
    void learn(Problem<Real>& problem, Point<Real>& x, Random& random) const {
        constexpr size_t growth = 4;
        // A larger sample would cost as much as the sweeps over all rows that it saves.
        constexpr size_t rows_for_a_sampled_one = 10;
        const size_t mode = longest_mode(problem);
        const std::vector<double> squares = squares_of(problem);
        const Rows rows(squares);
        const double share = share_ ? *share_ : sufficient_share(problem, squares);
        auto size = static_cast<size_t>(std::ceil(share * static_cast<double>(rows.count())));

        std::optional<Sample<Real, Work>> sample;
        sample.emplace(problem, mode, rows.fair_sample(size, random));
        sample->spread_over(x, sample->fit(first_start(problem), stop_for(problem, size), random));
        while ((size *= growth) * rows_for_a_sampled_one <= rows.count() && !problem.must_stop()) {
            Stop stop = stop_for(problem, size);
            stop.objective_change = tolerance_ / 2;
            sample.emplace(problem, mode, rows.fair_sample(size, random));
            sample->spread_over(x, sample->refit(x, stop, random));
        }

        solve_rows(problem, x, mode);
        RareComponents<Real, Work> rare(problem, mode, rows, *sample, random);
        for (size_t left = problem.layout().width(problem.layout().bonds[0]) / 2; left > 0; --left)
            if (problem.must_stop() || !rare.exchange_one(x)) break;
    }

    std::string first_ = "scaled_uniform";
    std::optional<double> share_;
    double tolerance_ = 3e-4;
};

extern "C" constexpr Plugin blockprox_plugin =
    start_plugin<Sampled>("sampled",
                          "A fit to samples of the rows, and the coefficients of all rows for that")
        .using_plugins("nonnegative nndsvd spa relaxed scaled_uniform abpl_hals")
        .with_examples("share = 0.6");

export module blockprox.core:weight_search;

import blockprox.misfit;
import :problem;
import :run;

namespace blockprox {

// Runs in stages, for terms that choose their own weight. Each stage comes to rest, and the term then judges
// its weight. The terms take turns. Later restarts keep the weights of the first, so that their J compare.
template <class Real>
class WeightSearch {
public:
    // `so_far` has the rows of a run that is resumed.
    WeightSearch(Problem<Real>& problem, const Stop& stop, const Trace& so_far);
    // Makes them 0 again, unless they are to be kept.
    static void forget(Problem<Real>& problem);

    // The first row of the trace under the present weights.
    size_t first_row() const { return first_row_; }
    // Call it after each row, with the verdict on the rows since first_row(). Returns whether another stage
    // begins; x may then have changed.
    bool goes_on(Solution<Real>& solution, const std::optional<Verdict>& verdict);
    void log_stage() const;

private:
    bool has_come_to_rest(const Solution<Real>& solution) const;
    bool has_used_half_of_a_limit(const Solution<Real>& solution) const;
    losses::Tuning tune(Point<Real>& x);

    Problem<Real>& problem_;
    const Stop& stop_;
    // The terms to tune, and whose turn it is.
    std::vector<size_t> terms_;
    size_t turn_ = 0;
    bool is_settled_ = false;
    size_t stage_ = 0, stages_in_all_ = 0, first_row_ = 0, plain_rows_ = 0;
    // Where the present term's turn began.
    double plain_loss_ = 0;
    Point<Real> plain_;
};

}  // namespace blockprox

// A run through all of its restarts. Every door to a fit, and every run of an experiment, comes here.
export module blockprox.fit:search;

import blockprox.core;
import :findings;
import :recipe;

export namespace blockprox {

template <class Real>
bool has_factors(const Solution<Real>& solution) {
    return solution.status <= Status::interrupted;
}

// How far a run has come. A checkpoint is this, and the solution so far.
template <class Real>
struct SearchState {
    size_t restart = 0;
    double earlier_seconds = 0;
    std::optional<Solution<Real>> best;
    // The restart that was under way.
    std::optional<Solution<Real>> resumed;
};

template <class Real>
class Search {
public:
    // Lets the model prepare the data. Throws an InputError if the parts do not fit.
    Search(const Data<Real>& data, const Catalog& plugins, const Recipe& recipe, std::uint64_t seed);

    // Tries the starts that are left, and arranges the components of the best. `on_row` sees each row of each
    // trace, and `on_interrupt` the solution that an interrupt cut short. Call it once.
    Solution<Real>& run(const Observer<Real>& on_row = {}, const Observer<Real>& on_interrupt = {});

    const Layout& layout() const { return layout_; }
    // The observers and the state have this much of the first block. What `run` returns is whole.
    const Share& first_share() const { return share_; }

    SearchState<Real> state;
    // The model's metrics, "live_components", "mode_factors", and after restarts "stability".
    Value figures = Value::table();
    // If the recipe has an examination.
    Value findings = Value::table();

private:
    Solution<Real> attempt(const Stop& stop, const Observer<Real>& on_row);
    void arrange_components(Point<Real>& x);
    void balance(Point<Real>& x) const;
    void sort(Point<Real>& x) const;
    void match_scale_of_basis(Point<Real>& x) const;
    void conclude(Point<Real>& x, std::optional<size_t> restart);
    void judge_tensor(const Point<Real>& x);
    void make_whole(Matrix<Real>& first) const;
    void sort_with_tuned_weights(Point<Real>& x);
    std::vector<double> shares_of(const Point<Real>& x) const;
    bool can_split() const;
    void keep_own_rows(Point<Real>& x) const;

    const Catalog& plugins_;
    const Recipe& recipe_;
    std::uint64_t seed_;
    Data<Real> data_;
    std::optional<Problem<Real>> problem_;
    Layout layout_;
    Share share_;
    RestartLog restarts_;
};

}  // namespace blockprox

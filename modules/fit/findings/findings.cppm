// What a fit says beyond its factors.
export module blockprox.fit:findings;

import blockprox.core;

export namespace blockprox {

// A factor for each mode of the data, with a column for each component. Several layers are multiplied out on
// either side of their narrowest width. There are none if the layout names none.
template <class Real>
class ModeFactors {
public:
    // The blocks must outlive it.
    ModeFactors(const Layout::ModeFactors& layout, const std::vector<View<Real>>& blocks);
    ModeFactors(const Layout::ModeFactors& layout, const Point<Real>& x)
        : ModeFactors(layout, std::vector<View<Real>>(x.begin(), x.end())) {}
    // For a caller that has only the model's name. This asks its plugin.
    static Layout::ModeFactors layout_of(std::string_view model, const std::vector<BlockShape>& blocks);
    ModeFactors(std::string_view model, const std::vector<View<Real>>& blocks);
    ModeFactors(std::string_view model, const Point<Real>& x)
        : ModeFactors(model, std::vector<View<Real>>(x.begin(), x.end())) {}
    ModeFactors(const ModeFactors&) = delete;
    ModeFactors& operator=(const ModeFactors&) = delete;
    ~ModeFactors() = default;

    const std::vector<View<Real>>& views() const { return views_; }

private:
    std::vector<View<Real>> views_;
    Point<Real> products_;
};

// Of the absolute values in each column.
template <class Real>
std::vector<double> component_sums(View<Real> factor) {
    std::vector<double> sums(factor.cols);
    for (size_t i = 0; i < factor.rows; ++i)
        for (size_t k = 0; k < factor.cols; ++k) sums[k] += std::abs(factor(i, k));
    return sums;
}

// For each row, the column in the one-to-one matching of greatest sum; past the end if there are too few.
std::vector<size_t> best_matching(const Matrix<double>& scores);

// The mean, over matched components, of the product of their cosines in each mode. 1 is a perfect match.
double factor_match_score(const Point<double>& truth, const Point<double>& found);

// Where images of some height and width lie in an array: along one mode, or along two in a row.
struct ImageModes {
    size_t first = 0;
    size_t count = 1;

    static std::optional<ImageModes> find(const Shape& data, const Shape& image);
    bool has(size_t mode) const { return mode >= first && mode < first + count; }
};

// For each index of a mode, the component that adds most to its sum, from 1; 0 if it has none. The first
// factor may be split.
template <class Real>
std::vector<Index> leading_components(const ModeFactors<Real>& factors, size_t mode, const Share& first = {});

// Of the samples' consensus, given the cluster of each sample in each restart: how well a tree by average
// linkage keeps the shares of the restarts that part two samples (Brunet et al., 2004). Nothing if all pairs
// are alike, or if there are too many samples that ever differ.
std::optional<double> cophenetic_correlation(const std::vector<std::vector<Index>>& clusters);

// Below this, restarts do not agree on a component.
constexpr double least_stability = 0.9;

// What a search looks at once it has its factors.
struct Examination {
    Shape image_shape;
    // The mode of a matrix whose consensus is wanted.
    std::optional<size_t> samples;
    // What the findings say of the data: its "scaling" and its "groups".
    Value known;
    // For the survey of a tensor: the core consistency, and how well two halves of the samples agree.
    bool judges_tensor = false;
};

}  // namespace blockprox

namespace blockprox {

// Enough of each restart's components to compare them with those of the best.
class RestartLog {
public:
    template <class Real>
    void add(size_t restart, const ModeFactors<Real>& factors, const Share& first,
             std::optional<size_t> samples);
    // "stability", "compared_restarts" and "cophenetic". `restart` is the one that the factors come from.
    template <class Real>
    Value figures(const ModeFactors<Real>& best, std::optional<size_t> restart, const Share& first) const;

private:
    static constexpr size_t most_kept = 100;
    std::map<size_t, Point<double>> sketches_;
    std::vector<std::vector<Index>> clusters_;
};

// For each block, the worth of the best entry that its budget leaves out; 0 where there is no such budget. It
// leaves x as it was.
template <class Real>
std::vector<double> prices_of(Problem<Real>& problem, Point<Real>& x);

// Two components that can be mixed at next to no cost in J, as "mixable" of findings.json; or nothing.
template <class Real>
Value find_mixable(Problem<Real>& problem, const Point<Real>& x);

// The data with the cells that its groups hide put back.
template <class Real>
Data<Real> without_hidden_groups(const Data<Real>& data);
// Every second slice of the first mode, from slice 0 or 1.
template <class Real>
Data<Real> half_of(const Data<Real>& data, size_t first);
// Bro and Kiers's (2003), in percent. Nothing if the core would be too large.
template <class Real>
std::optional<double> core_consistency(const Data<Real>& data, const Point<double>& factors);

// How a model's components are judged, and what it says of its own fit.
struct Judge {
    losses::Settings loss;
    // Only for a model that has an H of its own. Its components are believed if they miss the data by as
    // much.
    std::optional<double> relative_error;
    // For each mode, the loss of each index, where the model has told it.
    std::vector<std::vector<double>> by_index;

    template <class Real>
    static Judge of(Problem<Real>& problem, const Point<Real>& x, const Value& figures);
};

// What needs the data: docs/results.md has the contents of findings.json. Nothing if the model is not the sum
// of these components.
template <class Real>
std::optional<Value> examine(const Data<Real>& data, const Judge& judge, const ModeFactors<Real>& components,
                             const Point<Real>& x, const Shape& image_shape);

// As "mode_factors" of result.json.
Value table_of(const Layout::ModeFactors& layout);

}  // namespace blockprox

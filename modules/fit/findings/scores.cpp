// How near a fit is to known classes, and to true factors.
module blockprox.fit;

namespace blockprox {
namespace {

// A model with an H of its own may name no factors. If each mode has a block of its length, and all have one
// lesser width, they are taken for them.
Layout::ModeFactors factors_by_shape(const Layout& layout, const Shape& data) {
    if (layout.blocks.size() != data.size() || layout.blocks[0].rows != data[0]) return {};
    const size_t rank = layout.blocks[0].cols;
    Layout::ModeFactors factors;
    for (size_t mode = 0; mode < data.size() && rank < std::ranges::max(data); ++mode) {
        const auto [rows, cols] = layout.blocks[mode];
        const bool is_wide = rows == rank && cols == data[mode];
        const bool is_tall = rows == data[mode] && cols == rank;
        if (!is_wide && !is_tall) return {};
        const bool ends_a_chain = data.size() == 2 && mode == 1;
        factors.push_back({{mode, is_wide && (ends_a_chain || !is_tall) ? Axis::rows : Axis::columns}});
    }
    return factors;
}

// How many samples each cluster, a row, has of each group.
Matrix<double> counts_of(const std::vector<Index>& clusters, const Names& groups) {
    std::map<std::string_view, size_t> columns;
    for (const std::string& group : groups)
        if (!group.empty()) columns.emplace(group, columns.size());
    Matrix<double> counts(std::ranges::max(clusters) + 1, columns.size());
    for (size_t i = 0; i < groups.size(); ++i)
        if (!groups[i].empty()) ++counts(clusters[i], columns[groups[i]]);
    return counts;
}

double pairs_within(std::span<const double> sizes) {
    double pairs = 0;
    for (const double size : sizes) pairs += size * (size - 1) / 2;
    return pairs;
}

double entropy(std::span<const double> sizes, double samples) {
    double sum = 0;
    for (const double size : sizes) sum -= size > 0 ? size / samples * std::log(size / samples) : 0;
    return sum;
}

// NMI is over the mean of the two entropies. ARI is Hubert and Arabie's (1985).
Value scores_of_clusters(const Matrix<double>& counts) {
    const std::vector<double> of_groups = component_sums(counts.view());
    const std::vector<double> of_clusters = component_sums(counts.transposed());
    const double samples = census(counts).magnitude;
    double matched = 0;
    for (size_t cluster = 0; const size_t group : best_matching(counts)) {
        if (group < counts.cols()) matched += counts(cluster, group);
        ++cluster;
    }
    const double entropies = entropy(of_groups, samples) + entropy(of_clusters, samples);
    const double information = std::max(0.0, entropies - entropy(counts.values(), samples));
    const double by_chance =
        pairs_within(of_groups) * pairs_within(of_clusters) / (samples * (samples - 1) / 2);
    const double at_most = (pairs_within(of_groups) + pairs_within(of_clusters)) / 2;
    return Value::table(
        {{"accuracy_of_clusters", matched / samples},
         {"nmi", entropies > 0 ? 2 * information / entropies : 1.0},
         {"ari",
          at_most > by_chance ? (pairs_within(counts.values()) - by_chance) / (at_most - by_chance) : 1.0}});
}

}  // namespace

double factor_match_score(const Point<double>& truth, const Point<double>& found) {
    const size_t rank = truth[0].cols();
    Matrix<double> scores(rank, found[0].cols(), 1);
    Matrix<double> cosines;
    for (size_t mode = 0; mode < truth.size(); ++mode) {
        multiply(cosines, truth[mode].transposed(), found[mode]);
        for (const auto& [factor, axis] :
             {std::pair(&truth[mode], Axis::rows), std::pair(&found[mode], Axis::columns)}) {
            std::vector<double> weights(factor->cols());
            squared_norms(*factor, Axis::columns, weights.data());
            for (double& weight : weights) weight = weight > 0 ? 1 / std::sqrt(weight) : 0;
            scale(cosines, axis, weights.data());
        }
        multiply_entries(scores, cosines);
    }
    double sum = 0;
    for (size_t k = 0; const size_t match : best_matching(scores)) {
        if (match < scores.cols()) sum += scores(k, match);
        ++k;
    }
    return sum / static_cast<double>(rank);
}

template <class Real>
Value Input::Truth::scores(const Layout& layout, const Shape& data, const Point<Real>& x) const {
    Value figures = Value::table();
    if (groups.empty() && factors.empty()) return figures;
    const ModeFactors<Real> found(
        layout.mode_factors.empty() ? factors_by_shape(layout, data) : layout.mode_factors, x);
    if (found.views().size() != data.size()) return figures;
    if (!groups.empty())
        figures = scores_of_clusters(counts_of(leading_components(found, grouped_mode), groups));
    Point<double> known, own;
    for (size_t mode = 0; mode < factors.size(); ++mode) {
        if (factors[mode].size() == 0) continue;
        Matrix<Real> factor;
        assign(factor, found.views()[mode]);
        own.push_back(cast<double>(factor));
        known.push_back(factors[mode]);
    }
    if (!known.empty()) figures.at("factor_match_score") = factor_match_score(known, own);
    return figures;
}

template Value Input::Truth::scores(const Layout&, const Shape&, const Point<float>&) const;
template Value Input::Truth::scores(const Layout&, const Shape&, const Point<double>&) const;

}  // namespace blockprox

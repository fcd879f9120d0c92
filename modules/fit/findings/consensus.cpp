module blockprox.fit;

namespace blockprox {
namespace {

// The sum of n_a n_b h² over the merges of average linkage, by chains of nearest neighbours. It uses up its
// arguments.
double squared_heights(Matrix<double>& distances, std::vector<double>& sizes) {
    double sum = 0;
    std::vector<size_t> chain;
    for (size_t left = sizes.size(); left > 1;) {
        if (chain.empty())
            chain.push_back(std::ranges::find_if(sizes, [](double size) { return size > 0; }) -
                            sizes.begin());
        const size_t a = chain.back();
        const std::span<double> from_a = distances.row(a);
        const size_t behind = chain.size() > 1 ? chain[chain.size() - 2] : a;
        size_t b = behind;
        for (size_t j = 0; j < sizes.size(); ++j)
            if (j != a && sizes[j] > 0 && (b == a || from_a[j] < from_a[b])) b = j;
        if (b != behind) {
            chain.push_back(b);
            continue;
        }
        sum += sizes[a] * sizes[b] * from_a[b] * from_a[b];
        for (size_t j = 0; j < sizes.size(); ++j)
            distances(j, a) = from_a[j] =
                (sizes[a] * from_a[j] + sizes[b] * distances(b, j)) / (sizes[a] + sizes[b]);
        sizes[a] += std::exchange(sizes[b], 0);
        chain.resize(chain.size() - 2);
        --left;
    }
    return sum;
}

}  // namespace

// Samples that are never parted count as one, with a weight. A merge's height is the mean distance of the
// pairs that it joins, so the covariance of heights and distances is the variance of the heights.
std::optional<double> cophenetic_correlation(const std::vector<std::vector<Index>>& clusters) {
    constexpr size_t most_patterns = 3000;
    if (clusters.size() < 2) return std::nullopt;
    std::map<std::vector<Index>, double> counts;
    std::vector<Index> pattern(clusters.size());
    for (size_t i = 0; i < clusters[0].size(); ++i) {
        for (size_t r = 0; r < clusters.size(); ++r) pattern[r] = clusters[r][i];
        ++counts[pattern];
        if (counts.size() > most_patterns) return std::nullopt;
    }
    if (counts.size() < 2) return std::nullopt;
    const std::vector<std::pair<std::vector<Index>, double>> patterns(counts.begin(), counts.end());
    Matrix<double> distances(patterns.size(), patterns.size());
    std::vector<double> sizes;
    double sum = 0, squares = 0;
    for (size_t a = 0; a < patterns.size(); ++a) {
        sizes.push_back(patterns[a].second);
        for (size_t b = 0; b < a; ++b) {
            double parted = 0;
            for (size_t r = 0; r < clusters.size(); ++r)
                parted += patterns[a].first[r] != patterns[b].first[r] ? 1 : 0;
            distances(a, b) = distances(b, a) = parted;
            sum += sizes[a] * sizes[b] * parted;
            squares += sizes[a] * sizes[b] * parted * parted;
        }
    }
    const auto samples = static_cast<double>(clusters[0].size());
    const double of_the_mean = sum * sum / (samples * (samples - 1) / 2);
    if (!(squares - of_the_mean > 1e-12 * squares)) return std::nullopt;
    return std::sqrt(
        std::clamp((squared_heights(distances, sizes) - of_the_mean) / (squares - of_the_mean), 0.0, 1.0));
}

}  // namespace blockprox

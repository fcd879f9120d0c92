module blockprox.fit;

namespace blockprox {

// The Hungarian method: each row in turn joins by a shortest path of exchanges, under potentials that keep
// all costs nonnegative. Columns that are lacking score zero.
std::vector<size_t> best_matching(const Matrix<double>& scores) {
    const size_t rows = scores.rows();
    const size_t columns = std::max(rows, scores.cols());
    const auto cost = [&](size_t i, size_t j) {
        return j < scores.cols() && std::isfinite(scores(i, j)) ? -scores(i, j) : 0;
    };
    // The column past the end holds the row that is joining, and the row past the end stands for none.
    std::vector<size_t> owner(columns + 1, rows), before(columns + 1);
    std::vector<double> of_row(rows), of_column(columns + 1);
    for (size_t joining = 0; joining < rows; ++joining) {
        std::vector<double> distance(columns + 1, infinity);
        std::vector<bool> is_reached(columns + 1);
        size_t at = columns;
        for (owner[at] = joining; owner[at] != rows;) {
            is_reached[at] = true;
            size_t nearest = columns;
            for (size_t j = 0; j < columns; ++j) {
                if (is_reached[j]) continue;
                if (const double through = cost(owner[at], j) - of_row[owner[at]] - of_column[j];
                    through < distance[j]) {
                    distance[j] = through;
                    before[j] = at;
                }
                if (distance[j] < distance[nearest]) nearest = j;
            }
            const double step = distance[nearest];
            for (size_t j = 0; j <= columns; ++j) {
                if (is_reached[j]) of_row[owner[j]] += step;
                (is_reached[j] ? of_column[j] : distance[j]) -= step;
            }
            at = nearest;
        }
        for (; at != columns; at = before[at]) owner[at] = owner[before[at]];
    }
    std::vector<size_t> matched(rows);
    for (size_t j = 0; j < columns; ++j)
        if (owner[j] != rows) matched[owner[j]] = j;
    return matched;
}

}  // namespace blockprox

import blockprox.core;
import prox.simplex_lines;

using namespace blockprox;

// Keeps the largest entries, and projects those (Kyrillidis, Becker, Cevher and Koch, 2013).
template <class Real>
struct SparseSimplex : LinewiseProx<SparseSimplex<Real>, Real> {
    SimplexLines<Real> simplex;
    Budget budget;
    size_t count = 0;
    std::vector<size_t> order;
    std::vector<Real> kept;

    void declare(Options& options) {
        budget.declare(options, "each line");
        simplex.declare(options, this->lines);
    }

    void prepare(BlockShape shape) {
        order.resize(this->lines == Axis::rows ? shape.cols : shape.rows);
        count = budget.count_for(order.size());
        if (count == 0) refuse("a line with no nonzero cannot have a sum of {}", simplex.total);
        kept.resize(count);
    }

    void apply_to_line(std::span<Real> line, double /*step*/) {
        if (!std::isfinite(census<Real>(line).magnitude)) return;
        std::iota(order.begin(), order.end(), 0);
        std::nth_element(order.data(), order.data() + count - 1, order.data() + order.size(),
                         [&](size_t a, size_t b) { return std::pair(line[b], a) < std::pair(line[a], b); });
        for (size_t k = 0; k < count; ++k) kept[k] = line[order[k]];
        simplex.project(kept);
        std::ranges::fill(line, 0);
        for (size_t k = 0; k < count; ++k) line[order[k]] = kept[k];
    }

    double value_of_line(std::span<const Real> line) const {
        return census(line).nonzeros > count ? infinity : simplex.value_of(line);
    }

    // No budget is declared: a start would fill half of it, and ties would then pick the first entries for
    // every seed.
    ProxTraits traits() const { return {.nonnegative = true, .lines = this->lines}; }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<SparseSimplex>(
        "sparse_simplex", "Each column, or each row, is nonnegative, has a given sum, and has few nonzeros")
        .with_examples("count = 2\ncount = 1, lines = 'rows', total = 2.5");

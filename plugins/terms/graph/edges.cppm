export module graph.edges;

import blockprox.core;

using namespace blockprox;

// A Laplacian: (L x)_i = Σ strength (x_i - x_to) + excess x_i, over the edges of node i.
export struct Edges {
    struct Edge {
        size_t to;
        double strength;
    };
    struct Node {
        std::vector<Edge> edges;
        double degree = 0;
        // Zero but in a normalised Laplacian.
        double excess = 0;
    };
    std::vector<Node> nodes;

    // Two nodes are joined, with a strength of 1, if either lists the other.
    static Edges joining(const std::vector<std::vector<size_t>>& neighbours) {
        Pairs pairs;
        for (size_t i = 0; i < neighbours.size(); ++i)
            for (const size_t j : neighbours[i]) pairs[std::minmax(i, j)] = {1, 1};
        return from(pairs, neighbours.size());
    }

    // Negative entries off the diagonal mark a Laplacian. Otherwise they are strengths, and an edge has the
    // mean of its two.
    static Edges of(const Tensor<double>& matrix, size_t size) {
        if (matrix.shape != Shape{size, size})
            refuse("is {}, and a graph on {} is {}x{}", format_shape(matrix.shape), counted(size, "row"),
                   size, size);
        if (!std::isfinite(census<double>(matrix.values).magnitude)) refuse("holds NaN or infinity");
        Pairs pairs;
        std::vector<double> diagonal(size);
        bool has_negative = false, has_positive = false;
        matrix.for_each_entry([&](std::span<const size_t> cell, double value) {
            if (cell[0] == cell[1]) diagonal[cell[0]] = value;
            if (cell[0] == cell[1] || value == 0) return;
            pairs[std::minmax(cell[0], cell[1])][cell[0] < cell[1] ? 0 : 1] = std::abs(value);
            has_negative |= value < 0;
            has_positive |= value > 0;
        });
        if (has_negative && has_positive)
            refuse(
                "has entries of both signs off its diagonal; a Laplacian has negative ones, and weights are "
                "positive");
        if (pairs.empty()) refuse("has no edges: all of its entries off the diagonal are zero");
        Edges graph = from(pairs, size);
        if (has_negative) graph.take_diagonal(diagonal, pairs);
        return graph;
    }

private:
    // For i < j, the entries (i, j) and (j, i).
    using Pairs = std::map<std::pair<size_t, size_t>, std::array<double, 2>>;
    // Of numbers that were written with a few digits.
    static constexpr double rounding = 1e-4;

    static Edges from(const Pairs& pairs, size_t size) {
        Edges graph{std::vector<Node>(size)};
        for (const auto& [ends, entries] : pairs) {
            const double strength = (entries[0] + entries[1]) / 2;
            for (const auto [own, other] : {ends, std::pair(ends.second, ends.first)}) {
                graph.nodes[own].edges.push_back({other, strength});
                graph.nodes[own].degree += strength;
            }
        }
        return graph;
    }

    void take_diagonal(const std::vector<double>& diagonal, const Pairs& pairs) {
        for (const auto& [ends, entries] : pairs)
            if (std::abs(entries[0] - entries[1]) > rounding * entries[0])
                refuse("is a Laplacian that is not symmetric: rows {} and {} differ on their edge",
                       ends.first + 1, ends.second + 1);
        bool is_normalised = true;
        for (size_t i = 0; i < nodes.size(); ++i) {
            nodes[i].excess = diagonal[i] - nodes[i].degree;
            is_normalised &=
                std::abs(diagonal[i] - 1) < rounding || (diagonal[i] == 0 && nodes[i].edges.empty());
        }
        for (size_t i = 0; i < nodes.size() && !is_normalised; ++i)
            if (nodes[i].excess < -rounding * nodes[i].degree)
                refuse("is no Laplacian: row {} adds up to {:.3g}, and the diagonal is not all ones", i + 1,
                       nodes[i].excess);
    }
};

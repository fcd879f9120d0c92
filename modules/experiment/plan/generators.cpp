module blockprox.experiment;

namespace blockprox {

void PlantedGenerator::declare(Options& options) {
    options.add("shape", shape, at_least(1), "The dimensions of the array");
    options.required();
    options.add("rank", rank, at_least(1), "The number of components");
    options.required();
    options.add("fraction", fraction, above(0).at_most(1),
                "The share of each factor's column that is nonzero");
    options.add("noise", noise, at_least(0),
                "The norm of Gaussian noise, relative to the array's; the sum is clipped at 0");
    options.add("seed", seed, at_least(0), "The seed of the factors and the noise");
    options.add("outliers", outliers, at_least(0).at_most(1),
                "The share of cells that get a gross error, of up to the largest entry");
}

Point<double> PlantedGenerator::factors() const {
    constexpr std::uint64_t factor_stream = 100;
    Random random(seed, factor_stream);
    Point<double> factors;
    for (const size_t dimension : shape) {
        require_memory(static_cast<double>(dimension) * static_cast<double>(rank) * sizeof(double),
                       "a planted factor");
        Matrix<double>& factor = factors.emplace_back(dimension, rank);
        for (size_t r = 0; r < rank; ++r)
            random.sample(std::max<size_t>(1, share_of(fraction, dimension)), dimension,
                          [&](size_t i) { factor(i, r) = random.uniform(); });
    }
    return factors;
}

Tensor<double> PlantedGenerator::generate() const {
    if (shape.size() < 2) refuse("a planted array needs two dimensions or more");
    Tensor<double> tensor = Tensor<double>::dense(shape);
    const Point<double> truth = factors();
    const std::vector<View<double>> views(truth.begin(), truth.end());
    Matrix<double> front;
    Matrix<double> back;
    const size_t half = views.size() / 2;
    multiply(tensor.values.data(), khatri_rao(front, std::span(views).first(half), rank),
             khatri_rao(back, std::span(views).subspan(half), rank).transposed());

    constexpr std::uint64_t noise_stream = 101;
    Random random(seed, noise_stream);
    const double deviation = noise * std::sqrt(dot<double>(tensor.values, tensor.values) / cell_count(shape));
    if (noise > 0)
        for (double& value : tensor.values) value = std::max(0.0, value + deviation * random.normal());
    const double largest = census<double>(tensor.values).greatest;
    random.sample(share_of(outliers, tensor.values.size()), tensor.values.size(),
                  [&](size_t k) { tensor.values[k] += largest * random.uniform(); });
    return tensor;
}

void MycielskianGenerator::declare(Options& options) {
    options.add("order", order, at_least(2).at_most(20),
                "The graph's chromatic number; 12 gives mycielskian12");
    options.required();
}

// From a single edge, each step turns A into [A A 0; A 0 1; 0 1ᵀ 0].
Tensor<double> MycielskianGenerator::generate() const {
    constexpr double bytes_per_entry = 40;
    require_memory(bytes_per_entry * 14 * std::pow(3.0, static_cast<double>(order) - 3) / 2, "the graph");
    size_t vertices = 2;
    Tensor<double> graph = Tensor<double>::sparse({vertices, vertices});
    const auto connect = [&](size_t from, size_t to) {
        graph.add(std::array{from, to}, 1);
        graph.add(std::array{to, from}, 1);
    };
    connect(0, 1);
    for (size_t step = 2; step < order; ++step, vertices = 2 * vertices + 1) {
        for (size_t k = 0, entries = graph.values.size(); k < entries; ++k)
            connect(graph.indices[0][k], vertices + graph.indices[1][k]);
        for (size_t shadow = vertices; shadow < 2 * vertices; ++shadow) connect(shadow, 2 * vertices);
    }
    graph.shape = {vertices, vertices};
    graph.sort_entries();
    return graph;
}

}  // namespace blockprox

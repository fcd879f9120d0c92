module blockprox.fit;

namespace blockprox {
namespace {

// Messages about it then name the flag.
Value from(const char* flag, Value value) {
    value.set_place(flag);
    return value;
}

Choice model_for(const std::vector<size_t>& rank, const Shape& data) {
    if (data.size() == 2) return {"multilayer", {{"inner", from("--rank", Value::list_of(rank))}}};
    if (rank.size() > 1)
        refuse("--rank: several layers need a matrix, and the data is {}", format_shape(data));
    return {"cp", {{"rank", from("--rank", rank[0])}}};
}

std::vector<Choice> proxes_for(const std::vector<double>& sparsity, size_t blocks) {
    if (sparsity.empty()) return {"nonnegative"};
    if (sparsity.size() != 1 && sparsity.size() != blocks)
        refuse("--sparsity: \"fraction\" has {} for {}", counted(sparsity.size(), "value"),
               counted(blocks, "block"));
    std::vector<Choice> proxes;
    proxes.reserve(sparsity.size());
    for (const double fraction : sparsity) proxes.push_back({"nonnegative_l0", {{"fraction", fraction}}});
    return proxes;
}

// The paper's solvers, and others that a user names, keep the random start that they have always had.
const char* usual_start(const FitOptions& options, bool is_plain) {
    if (options.rank.size() > 1) return "bottleneck";
    if (options.solver != FitOptions().solver) return "scaled_uniform";
    if (!options.sparsity.empty()) return "relaxed";
    return is_plain ? "nndsvd" : "scaled_uniform";
}

// Plain NMF is the quickest to settle.
double usual_tolerance(const FitOptions& options, bool is_plain, const Shape& data) {
    if (!options.sparsity.empty() && options.loss == losses::Kind::squared)
        return data.size() == 2 ? 1.5e-4 : 6e-5;
    return is_plain && data.size() == 2 ? 3e-4 : 1e-4;
}

}  // namespace

void declare_restarts(Options& options, size_t& restarts) {
    options.add("restarts", restarts, at_least(1),
                "Starts that each run tries; it keeps the one that ends lowest");
}

void declare_threads(Options& options, size_t& threads) {
    options.add("threads", threads, at_least(0).at_most(1024), "Threads for each run; 0 takes all cores");
}

void FitOptions::declare(Options& options) {
    options.add("rank", rank, at_least(1), "The number of components, or R1,R2,... for several layers");
    options.required();
    options.add("sparsity", sparsity, at_least(0).at_most(1),
                "The share of each factor that may be nonzero, or F1,F2,... for each; by default, all");
    losses::declare_kind(options, loss);
    options.add("ridge", ridge, at_least(0),
                "Shrinks the factors: a number, or auto, which is the default where cells are missing");
    losses::declare_huber_delta(options, huber_delta);
    options.add("seed", seed, at_least(0), "The seed of the start");
    declare_restarts(options, restarts);
    options.add("seconds", seconds, above(0), "Stop after this time at the latest");
    options.add("iterations", iterations, at_least(0), "Stop after this many iterations at the latest");
    options.add("tolerance", tolerance, at_least(0),
                "About how much relative error may be left to gain; by default 0.00006 to 0.0003");
    options.add("solver", solver, "The solver plugin");
    options.add("start", start, "The start plugin; by default one that suits the model and the loss");
    declare_precision(options, precision);
    declare_threads(options, threads);
    data.declare(options);
}

Stop default_stop() { return {.iterations = 2000, .objective_change = 2e-4, .window = 25}; }

Recipe recipe_for(const FitOptions& options, const PreparedData& prepared) {
    check_members(options, "fit");
    const Shape& data = prepared.shape;
    const bool is_plain =
        options.loss == losses::Kind::squared && options.rank.size() == 1 &&
        prepared.with_data([](const auto& cells) { return !cells.has_missing && !cells.has_weights; });
    Recipe recipe{
        .model = model_for(options.rank, data),
        .proxes = proxes_for(options.sparsity, data.size() + options.rank.size() - 1),
        .start = {from("--start", options.start.empty() ? usual_start(options, is_plain) : options.start),
                  {}},
        .solver = {from("--solver", options.solver), {}},
        .stop = default_stop(),
        .restarts = options.restarts,
        .balance_components = true,
        .sort_components = true};
    Value& model = recipe.model.options;
    if (options.loss != losses::Kind::squared)
        model.at("loss") = losses::kind_names()[static_cast<size_t>(options.loss)];
    if (options.ridge.exists() || prepared.has_missing())
        model.at("ridge") = options.ridge.exists() ? options.ridge : "auto";
    if (options.huber_delta.is_number()) model.at("huber_delta") = options.huber_delta;
    if (options.iterations) recipe.stop.iterations = options.iterations;
    if (options.tolerance || options.solver == FitOptions().solver)
        recipe.stop = {.iterations = recipe.stop.iterations,
                       .tolerance = options.tolerance.value_or(usual_tolerance(options, is_plain, data))};
    recipe.stop.seconds = options.seconds;
    return recipe;
}

std::optional<Bond::End> locate_mode(const Catalog& plugins, const Choice& model, const Shape& data,
                                     size_t mode) {
    const auto instance = plugins.make<AnyModel, double>(Kind::model, model);
    const std::vector<BlockShape> blocks = instance->layout(data).blocks;
    Shape longer = data;
    ++longer[mode];
    std::vector<BlockShape> grown;
    try {
        grown = instance->layout(longer).blocks;
    } catch (const InputError&) {
        return std::nullopt;
    }
    for (size_t i = 0; i < std::min(blocks.size(), grown.size()); ++i)
        for (const Axis axis : {Axis::rows, Axis::columns})
            if (blocks[i].along(axis) == data[mode] && grown[i].along(axis) == longer[mode])
                return Bond::End{i, axis};
    return std::nullopt;
}

}  // namespace blockprox

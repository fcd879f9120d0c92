module blockprox.fit;

namespace blockprox {
namespace {

constexpr const char* usual_solver = "abpl_hals";

bool has_usual_solver(const FitOptions& options) {
    return options.solver.empty() || options.solver == usual_solver ||
           options.solver == std::string("blockprox.") + usual_solver;
}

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

std::vector<Choice> proxes_by_sparsity(const std::vector<double>& sparsity, size_t blocks) {
    if (sparsity.size() > 1 && sparsity.size() != blocks)
        refuse("--sparsity: \"fraction\" has {} for {}", counted(sparsity.size(), "value"),
               counted(blocks, "block"));
    std::vector<Choice> proxes;
    proxes.reserve(sparsity.size());
    for (const double fraction : sparsity) proxes.push_back({"nonnegative_l0", {{"fraction", fraction}}});
    return sparsity.empty() ? std::vector<Choice>{"nonnegative"} : proxes;
}

bool has_line_budget(const FitOptions& options) {
    return options.per_row || options.per_column || !options.per_component.empty();
}

// In its factor, a budget for each line takes the place of a --sparsity that is for all.
std::vector<Choice> proxes_for(const FitOptions& options, size_t order, size_t blocks) {
    std::vector<Choice> proxes = proxes_by_sparsity(options.sparsity, blocks);
    if (!has_line_budget(options)) return proxes;
    proxes.resize(blocks, Choice(proxes[0]));
    Names flags(blocks);
    for (size_t i = 0; options.sparsity.size() > 1 && i < blocks; ++i)
        flags[i] = options.sparsity[i] < 1 ? "--sparsity" : "";
    for (const auto [flag, mode, is_for_components, count] : line_budgets(options, order)) {
        const bool is_transposed = order == 2 && mode == 1;
        const size_t block = is_transposed ? blocks - 1 : mode;
        if (const std::string other = std::exchange(flags[block], flag); !other.empty())
            refuse("{}: factor {} has a budget from {} already, and can have only one", flag, block + 1,
                   other);
        proxes[block] = {is_for_components == is_transposed ? "row_l0" : "column_l0",
                         {{"count", count}, {"nonnegative", true}}};
    }
    return proxes;
}

// Against a whole basis, the other factor of a matrix falls apart into small problems, unless they share a
// budget.
bool has_independent_rows(const FitOptions& options, const PreparedData& prepared) {
    const KnownComponents* const basis = prepared.basis();
    return basis && prepared.shape.size() == 2 && options.rank == Shape{basis->values.cols()} &&
           options.sparsity.empty() && options.per_component.empty();
}

// The paper's solvers, and others that a user names, keep the random start that they have always had.
const char* usual_start(const FitOptions& options, bool is_plain) {
    if (options.rank.size() > 1) return has_line_budget(options) ? "scaled_uniform" : "bottleneck";
    if (!has_usual_solver(options)) return "scaled_uniform";
    if (!options.sparsity.empty() || has_line_budget(options)) return "relaxed";
    return is_plain ? "nndsvd" : "scaled_uniform";
}

// Plain NMF is the quickest to settle. A fit to a basis is read entry by entry.
double usual_tolerance(const FitOptions& options, bool is_quadratic, const PreparedData& prepared) {
    const bool is_matrix = prepared.shape.size() == 2;
    if (prepared.basis()) return 1e-5;
    if ((!options.sparsity.empty() || has_line_budget(options)) && options.loss == losses::Kind::squared)
        return is_matrix ? 1.5e-4 : 6e-5;
    return is_quadratic && is_matrix ? 3e-4 : 1e-4;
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
    options.add("rank", rank, at_least(1),
                "The number of components, or R1,R2,... for several layers; needed unless there is a basis");
    declare_all_but_rank(options);
}

void FitOptions::declare_all_but_rank(Options& options) {
    options.add("sparsity", sparsity, at_least(0).at_most(1),
                "The share of each factor that may be nonzero, or F1,F2,... for each; by default, all");
    options.add("per_row", per_row, at_least(1), "The most components in each row of the data");
    options.add("per_column", per_column, at_least(1),
                "The most components in each column, or each slice of mode 2");
    options.add("per_component", per_component, at_least(0),
                "The most nonzeros of each component in the last mode, or N1,N2,... for each mode, with 0 "
                "for no limit");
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
    options.add("solver", solver, "The solver plugin; by default abpl_hals, or anls for a whole basis");
    options.add("start", start, "The start plugin; by default one that suits the model and the loss");
    declare_precision(options, precision);
    declare_threads(options, threads);
    data.declare(options);
}

std::vector<FlaggedBudget> line_budgets(const FitOptions& options, size_t order) {
    std::vector<FlaggedBudget> budgets;
    if (options.per_row) budgets.push_back({"--per-row", 0, false, *options.per_row});
    if (options.per_column) budgets.push_back({"--per-column", 1, false, *options.per_column});
    const std::vector<size_t>& counts = options.per_component;
    if (counts.size() > 1 && counts.size() != order)
        refuse("--per-component: has {} for {}", counted(counts.size(), "value"), counted(order, "mode"));
    for (size_t k = 0; k < counts.size(); ++k)
        if (counts[k] > 0)
            budgets.push_back({"--per-component", counts.size() == 1 ? order - 1 : k, true, counts[k]});
    return budgets;
}

Stop default_stop() { return {.iterations = 2000, .objective_change = 2e-4, .window = 25}; }

std::vector<size_t> FitOptions::rank_for(const PreparedData& prepared) const {
    if (!rank.empty()) return rank;
    if (!prepared.basis()) refuse("--rank is required, unless there is a --basis");
    return {prepared.basis()->values.cols()};
}

Recipe recipe_for(const FitOptions& given, const PreparedData& prepared) {
    check_members(given, "fit");
    FitOptions options = given;
    options.rank = given.rank_for(prepared);
    const bool is_by_rows = options.solver.empty() && has_independent_rows(options, prepared);
    const Shape& data = prepared.shape;
    const bool is_quadratic = options.loss == losses::Kind::squared && options.rank.size() == 1 &&
                              prepared.with_data([](const auto& cells) {
                                  return (!cells.has_missing || cells.hidden_groups) && !cells.has_weights;
                              });
    if (options.start.empty())
        options.start =
            is_by_rows ? "zeros"
                       : usual_start(options, is_quadratic && !prepared.has_missing() && !prepared.basis());
    if (options.solver.empty()) options.solver = is_by_rows ? "anls" : usual_solver;
    Recipe recipe{.model = model_for(options.rank, data),
                  .proxes = proxes_for(options, data.size(), data.size() + options.rank.size() - 1),
                  .start = {from("--start", options.start), {}},
                  .solver = {from("--solver", options.solver), {}},
                  .stop = default_stop(),
                  .restarts = options.restarts,
                  .balance_components = true,
                  .sort_components = true,
                  .examination = Examination{prepared.image_shape}};
    Value& model = recipe.model.options;
    if (options.loss != losses::Kind::squared)
        model.at("loss") = losses::kind_names()[static_cast<size_t>(options.loss)];
    // The automatic ridge assumes components that are free to balance their norms.
    if (options.ridge.exists() || (prepared.has_missing() && !prepared.basis()))
        model.at("ridge") = options.ridge.exists() ? options.ridge : "auto";
    if (options.huber_delta.is_number()) model.at("huber_delta") = options.huber_delta;
    if (options.tolerance || has_usual_solver(given))
        recipe.stop = {
            .iterations = recipe.stop.iterations,
            .tolerance = options.tolerance.value_or(usual_tolerance(options, is_quadratic, prepared))};
    if (options.iterations) recipe.stop.iterations = options.iterations;
    recipe.stop.seconds = options.seconds;
    return recipe;
}

Recipe recipe_for(const FitOptions& options, const PreparedData& prepared, const Catalog& plugins) {
    Recipe recipe = recipe_for(options, prepared);
    recipe.model = plugins.shipped(recipe.model);
    for (Choice& prox : recipe.proxes) prox = plugins.shipped(prox);
    if (options.start.empty()) recipe.start = plugins.shipped(recipe.start);
    if (options.solver.empty()) recipe.solver = plugins.shipped(recipe.solver);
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

// The options of a fit, and the plugins and rules that they stand for.
export module blockprox.fit:recipe;

import blockprox.core;
import :findings;
import :prepare;

export namespace blockprox {

// Each is also a flag of `blockprox fit`.
struct FitOptions {
    std::vector<size_t> rank;
    std::vector<double> sparsity;
    losses::Chosen loss;
    // A number or "auto". By default the ridge is "auto" where cells are missing, and else 0.
    Value ridge;
    Value huber_delta = "auto";
    size_t seed = 0;
    size_t restarts = 1;
    std::optional<double> seconds;
    std::optional<size_t> iterations;
    // Empty for the one that suits the problem.
    std::string solver;
    std::string start;
    Precision precision = Precision::float64;
    size_t threads = 0;
    Preparation data;
    std::optional<double> tolerance;
    std::optional<size_t> per_row;
    std::optional<size_t> per_column;
    std::vector<size_t> per_component;

    // A plugin for one factor, which counts from 1: {1, "l1_penalty:weight=0.1"}.
    struct ForFactor {
        size_t factor;
        Choice plugin;
    };
    std::vector<ForFactor> prox, term;
    // By default, "multilayer" for a matrix and "cp" for a tensor.
    std::optional<Choice> model;

    struct GivenFactor {
        Matrix<double> values;
        // None, or those of its rows and of its columns. They are matched to the data's.
        std::vector<Names> names;
        // For messages.
        std::string name = "start_from";
    };
    // In place of `start`: one for each factor.
    std::vector<GivenFactor> start_from;
    std::string memory;

    void declare(Options& options);
    void declare_all_but_rank(Options& options);
    // A basis gives the rank, unless one is asked for. A model that is named may need none.
    std::vector<size_t> rank_for(const PreparedData& prepared) const;
    // As the value of a model's option "loss"; and `data`, with a scale that suits that loss, and
    // with the room that the fit has.
    Value loss_setting() const;
    Preparation preparation(const Catalog& plugins) const;
};

// How to get factors from prepared data.
struct Recipe {
    Choice model = "";
    // One for each block, or one for all.
    std::vector<Choice> proxes;
    Choice start = "";
    // In place of `start`, if it has blocks.
    Point<double> given_start;
    Choice solver = "";
    Stop stop;
    size_t restarts = 1;
    bool balance_components = false;
    bool sort_components = false;
    std::optional<Examination> examination;
    std::vector<losses::OnBlock> terms;
    // What the user should know of how the options were taken.
    Names notes;

    // Does no work on the data. Throws an InputError if any two parts do not go together.
    template <class Real>
    Problem<Real> checked_problem(const Data<Real>& data, const Catalog& plugins) const;
    // The tables of an experiment that stand for it, with every default filled in.
    Value settings(const Catalog& plugins, size_t blocks) const;
};

// What the options leave open gets blockprox's own plugins. The first finds the others in default_plugins().
Recipe recipe_for(const FitOptions& options, const PreparedData& prepared);
Recipe recipe_for(const FitOptions& options, const PreparedData& prepared, const Catalog& plugins);

// The block, and its axis, that is as long as that mode of the data.
std::optional<Bond::End> locate_mode(const Catalog& plugins, const Choice& model, const Shape& data,
                                     size_t mode);

void declare_restarts(Options& options, size_t& restarts);
void declare_threads(Options& options, size_t& threads);

inline std::string flag_of(std::string_view key) { return "--" + replace_all(key, "_", "-"); }

// A struct of options, with its defaults for what the table lacks.
template <class Struct>
Struct from_table(const Value& table, std::string_view owner) {
    Struct filled;
    Options options;
    filled.declare(options);
    options.apply(table, owner);
    return filled;
}

}  // namespace blockprox

namespace blockprox {

Stop default_stop();

// Refuses a struct whose members are not what its options accept.
void check_members(auto spec, std::string_view owner) {
    Options options;
    spec.declare(options);
    Value table = options.resolved();
    for (const std::string& key : table.keys()) table.at(key).set_place(flag_of(key));
    options.apply(table, owner);
}

// What a flag such as --per-row asks of the factor of one mode.
struct FlaggedBudget {
    const char* flag;
    size_t mode;
    // Else it is for each index of the mode.
    bool is_for_components;
    size_t count;
};

std::vector<FlaggedBudget> line_budgets(const FitOptions& options, size_t order);
bool has_budget(const FitOptions& options);
bool has_squared_loss(const FitOptions& options, const Catalog& plugins);

// Messages about it then name the flag.
Value from(const char* flag, Value value);
// From 0.
size_t block_of(const FitOptions::ForFactor& given, const Layout& layout);

Choice model_for(const FitOptions& options, const PreparedData& prepared, const Catalog& plugins);
// The option in which a model takes its rank, if it has one.
const Options::Option* rank_option(const Options& of_model);
// With what was "auto" set to where a fit with these figures ended.
Choice settled_model(const Choice& model, const Value& figures, const Catalog& plugins);

std::vector<Choice> proxes_for(const FitOptions& options, const Layout& layout, size_t order,
                               const Catalog& plugins);

// Each takes the problem without its terms.
template <class Real>
std::vector<losses::OnBlock> terms_for(const FitOptions& options, const Problem<Real>& problem);
template <class Real>
Names remarks_on_scale(const Problem<Real>& problem, const std::vector<losses::OnBlock>& terms);
template <class Real>
Point<double> given_start_for(const FitOptions& options, const Problem<Real>& problem, Names& notes);

}  // namespace blockprox

// The options of a fit, which are also its flags and its keywords in Python.
module;

#include <charconv>

module blockprox.fit;

namespace blockprox {
namespace {

using ByFactor = std::vector<FitOptions::ForFactor>;
using Type = Value::Type;

void add_for_factor(ByFactor& all, std::string_view digits, const Value& setting) {
    size_t factor = 0;
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), factor);
    if (end != digits.data() + digits.size() || factor == 0)
        refuse_at(setting.place(),
                  "\"{}\" is no factor; each plugin needs the number of its factor, from 1{}",
                  excerpt(digits),
                  InputError::worded(", as in 1=NAME:key=value", ", as in {1: \"NAME:key=value\"}"));
    for (const Value& each : setting.as_list()) all.push_back({factor, Choice::from(each)});
}

// Takes texts such as "1=box:upper=2", or a table from factors to plugins or to lists of them.
void declare_by_factor(Options& options, const char* name, ByFactor& all, const char* help) {
    const auto get = [&all] {
        Value table;
        for (const auto& [factor, plugin] : all) {
            Value::List own = table[std::to_string(factor)].as_list();
            own.push_back(plugin.table());
            table.at(std::to_string(factor)) = own;
        }
        return table;
    };
    const auto set = [&all](const Value& setting) {
        all.clear();
        for (const Value& item : setting.as_list()) {
            if (item.is(Type::table)) {
                for (const std::string& key : item.keys()) add_for_factor(all, key, item[key]);
                continue;
            }
            if (!item.is(Type::text)) return false;
            const size_t equals = item.text().find('=');
            const std::string digits = item.text().substr(0, equals);
            add_for_factor(all, trim(digits),
                           from(item.place().c_str(),
                                equals == std::string::npos ? "" : item.text().substr(equals + 1)));
        }
        return true;
    };
    options.add({.name = name,
                 .accepts = "plugins by factor",
                 .help = help,
                 .get = get,
                 .set = set,
                 .type = Options::Option::Type::plugins_by_factor});
}

void declare_model(Options& options, std::optional<Choice>& model) {
    const auto set = [&model](const Value& setting) {
        if (!setting.is(Type::text) && !setting.is(Type::table)) return false;
        model = Choice::from(setting);
        return true;
    };
    options.add({.name = "model",
                 .accepts = "a model plugin",
                 .help = "The model plugin; by default multilayer for a matrix, and cp for a tensor",
                 .get = [&model] { return model ? model->setting() : Value(); },
                 .set = set,
                 .type = Options::Option::Type::plugin});
}

}  // namespace

Value from(const char* flag, Value value) {
    value.set_place(flag);
    return value;
}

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
    loss.declare(options);
    declare_by_factor(options, "prox", prox,
                      "FACTOR=PLUGIN: what that factor must be, in place of nonnegative");
    declare_by_factor(options, "term", term,
                      "FACTOR=PLUGIN: a smooth cost on that factor, which is added to the loss");
    declare_model(options, model);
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
    Preparation::Room::declare(options, memory);
    data.declare(options);
}

std::vector<size_t> FitOptions::rank_for(const PreparedData& prepared) const {
    if (!rank.empty()) return rank;
    if (prepared.basis()) return {prepared.basis()->values.cols()};
    if (!model) refuse("--rank is required, unless there is a --basis");
    return {};
}

size_t block_of(const FitOptions::ForFactor& given, const Layout& layout) {
    if (given.factor == 0 || given.factor > layout.blocks.size())
        refuse_at(given.plugin.plugin.place(), "there is no factor {}; the model has {}, which count from 1",
                  given.factor, counted(layout.blocks.size(), "factor"));
    return given.factor - 1;
}

}  // namespace blockprox

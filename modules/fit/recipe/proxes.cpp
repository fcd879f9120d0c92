// The prox of each factor: the one that is asked for, joined to its budget.
module blockprox.fit;

namespace blockprox {
namespace {

// What the options ask of one factor.
struct Demands {
    std::optional<Choice> prox;
    std::optional<double> fraction;
    // A budget for each of these lines.
    std::optional<FlaggedBudget> flagged;
    Axis lines = Axis::rows;
};

bool has_line_budget(const FitOptions& options) {
    return options.per_row || options.per_column || !options.per_component.empty();
}

// In its factor, a budget for each line takes the place of a --sparsity that is for all.
std::vector<Demands> demands_of(const FitOptions& options, const Layout& layout, size_t order) {
    std::vector<Demands> factors(layout.blocks.size());
    const std::vector<double>& sparsity = options.sparsity;
    if (sparsity.size() > 1 && sparsity.size() != factors.size())
        refuse("--sparsity: \"fraction\" has {} for {}", counted(sparsity.size(), "value"),
               counted(factors.size(), "block"));
    for (size_t i = 0; !sparsity.empty() && i < factors.size(); ++i)
        factors[i].fraction = sparsity[sparsity.size() > 1 ? i : 0];

    for (const FlaggedBudget& budget : line_budgets(options, order)) {
        const std::optional<Bond::End> indices = layout.indices_of(budget.mode);
        if (!indices)
            refuse("{}: needs a model that is a sum of components, with a factor for each mode", budget.flag);
        Demands& own = factors[indices->block];
        if (own.flagged || (sparsity.size() > 1 && own.fraction < 1))
            refuse("{}: factor {} has a budget from {} already, and can have only one", budget.flag,
                   indices->block + 1, own.flagged ? own.flagged->flag : "--sparsity");
        own.flagged = budget;
        own.lines = budget.is_for_components ? layout.mode_factors[budget.mode][0].axis : indices->axis;
    }
    for (const FitOptions::ForFactor& given : options.prox)
        if (std::exchange(factors[block_of(given, layout)].prox, given.plugin))
            refuse_at(given.plugin.plugin.place(), "factor {} is given two, and can have only one prox",
                      given.factor);
    return factors;
}

// The prox's own demands, if a budget can be added to them.
EntryPenalty joinable(const Demands& factor, size_t block, BlockShape shape, const Catalog& plugins) {
    if (!factor.prox) return {.lower = 0};
    const std::string& place = factor.prox->plugin.place();
    const auto made = plugins.make<AnyProx, double>(Kind::prox, *factor.prox);
    const ProxTraits traits = at_place(place, [&] { return made->prepare(shape); });
    const auto refuse_join = [&](std::string_view reason) {
        refuse_at(place, "prox \"{}\" on factor {} cannot be joined to the budget of {}, which needs {}",
                  factor.prox->plugin.text(), block + 1, factor.flagged ? factor.flagged->flag : "--sparsity",
                  reason);
    };
    const EntryPenalty penalty = traits.entrywise.value_or(EntryPenalty());
    if (!traits.entrywise || !traits.convex || penalty.lower > 0 || penalty.upper < 0)
        refuse_join(
            factor.flagged
                ? "a prox that only fixes the sign"
                : "bounds around zero or an l1 penalty; a share of 1 leaves a factor without a budget");
    if (factor.flagged && (!traits.scale_invariant || penalty.upper != infinity))
        refuse_join("a prox that only fixes the sign");
    return penalty;
}

Choice prox_for(const Demands& factor, size_t block, BlockShape shape, const Catalog& plugins) {
    if (factor.prox && !factor.flagged && factor.fraction.value_or(1) == 1) return *factor.prox;
    const EntryPenalty penalty = joinable(factor, block, shape, plugins);
    if (factor.flagged)
        return plugins.shipped({factor.lines == Axis::rows ? "row_l0" : "column_l0",
                                {{"count", factor.flagged->count}, {"nonnegative", penalty.lower == 0}}});
    if (!factor.fraction) return plugins.shipped("nonnegative");
    if (!factor.prox) return plugins.shipped({"nonnegative_l0", {{"fraction", *factor.fraction}}});
    const auto bound = [](double number) { return std::isinf(number) ? Value() : Value(number); };
    return plugins.shipped({"sparse_box",
                            {{"fraction", *factor.fraction},
                             {"lower", bound(penalty.lower)},
                             {"upper", bound(penalty.upper)},
                             {"l1", penalty.l1}}});
}

}  // namespace

bool has_budget(const FitOptions& options) { return !options.sparsity.empty() || has_line_budget(options); }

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

std::vector<Choice> proxes_for(const FitOptions& options, const Layout& layout, size_t order,
                               const Catalog& plugins) {
    std::vector<Demands> factors = demands_of(options, layout, order);
    // One prox then stands for all.
    if (options.prox.empty() && options.sparsity.size() < 2 && !has_line_budget(options)) factors.resize(1);
    std::vector<Choice> proxes;
    proxes.reserve(factors.size());
    for (size_t i = 0; i < factors.size(); ++i)
        proxes.push_back(prox_for(factors[i], i, layout.blocks[i], plugins));
    return proxes;
}

}  // namespace blockprox

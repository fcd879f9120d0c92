// From the tables of one point of the grid to a recipe.
module blockprox.experiment;

namespace blockprox {
namespace {

using Type = Value::Type;

// The blocks that a table names, counting from 0.
std::vector<size_t> blocks_of(const Value& named, size_t count) {
    std::vector<size_t> blocks(named.exists() ? 0 : count);
    std::iota(blocks.begin(), blocks.end(), 0);
    for (const Value& number : named.as_list()) {
        if (number.integer() < 1 || number.integer() > static_cast<std::int64_t>(count))
            refuse_at(number.place(), "there is no block {}; the model has blocks 1 to {}", number.integer(),
                      count);
        blocks.push_back(number.integer() - 1);
    }
    return blocks;
}

// A list where an option takes a single value gives one value for each of the table's blocks.
Choice choice_for_block(Kind kind, const Choice& shared, size_t position, size_t count,
                        const Registry& plugins) {
    const Catalog::Declared options = plugins.options_of(kind, shared);
    Choice own = shared;
    for (const Options::Option& option : options.all()) {
        const Value& value = shared.options[option.name];
        if (!value.is(Type::list) || option.takes_list()) continue;
        if (value.list().size() != count)
            refuse_at(value.place(), "\"{}\" has {} for {}", option.name,
                      counted(value.list().size(), "value"), counted(count, "block"));
        own.options.at(option.name) = value.list()[position];
    }
    return own;
}

std::vector<Choice> proxes_by_block(const Value::List& tables, size_t count, const Registry& plugins) {
    std::vector<std::optional<Choice>> chosen(count);
    for (const Value& table : tables) {
        Choice shared(table);
        const std::vector<size_t> blocks = blocks_of(shared.options.take("blocks"), count);
        for (size_t position = 0; position < blocks.size(); ++position) {
            std::optional<Choice>& choice = chosen[blocks[position]];
            if (choice)
                refuse_at(table.place(), "block {} has a prox already, from {}; name each table's \"blocks\"",
                          blocks[position] + 1, choice->options.place());
            choice = choice_for_block(Kind::prox, shared, position, blocks.size(), plugins);
        }
    }
    std::vector<Choice> proxes;
    for (const std::optional<Choice>& choice : chosen) {
        if (!choice) refuse_at(tables.back().place(), "block {} of {} has no prox", proxes.size() + 1, count);
        proxes.push_back(*choice);
    }
    return proxes;
}

std::vector<losses::OnBlock> terms_by_block(const Value::List& tables, size_t count,
                                            const Registry& plugins) {
    std::vector<losses::OnBlock> terms;
    for (const Value& table : tables) {
        Choice shared(table);
        const std::vector<size_t> blocks = blocks_of(shared.options.take("blocks"), count);
        for (size_t position = 0; position < blocks.size(); ++position)
            terms.push_back(
                {blocks[position], choice_for_block(Kind::term, shared, position, blocks.size(), plugins)});
    }
    return terms;
}

Stop stop_from(const Value& table, const Layout& layout) {
    constexpr size_t default_iterations = 1000;
    auto stop = from_table<Stop>(table, "[stop]");
    if (!stop.has_rule()) stop.iterations = default_iterations;
    fitting([&] { at_place(table.place(), [&] { stop.check(layout); }); });
    return stop;
}

template <class Real>
void suit_to_data(Recipe& recipe, const VariantTables& tables, const Data<Real>& data, const Path& folder,
                  const Registry& plugins) {
    const auto model = plugins.make<AnyModel, Real>(Kind::model, recipe.model);
    const size_t blocks = fitting([&] {
        return at_place(recipe.model.plugin.place(), [&] { return model->layout(data.shape).blocks.size(); });
    });
    recipe.proxes = proxes_by_block(tables.proxes, blocks, plugins);
    recipe.terms = terms_by_block(tables.terms, blocks, plugins);
    for (Choice& prox : recipe.proxes) settle_options(Kind::prox, prox, folder, plugins);
    const Problem<Real> problem =
        fitting([&] { return Problem<Real>(data, plugins, recipe.model, recipe.proxes); });
    recipe.stop = stop_from(tables.stop, problem.layout());
    if (tables.start["files"].exists()) recipe.given_start = read_start_files(tables.start, problem, folder);
}

}  // namespace

Recipe read_recipe(const VariantTables& tables, const Dataset& dataset, const Path& folder,
                   const Registry& plugins) {
    Recipe recipe{.model = Choice(tables.model), .solver = Choice(tables.solver)};
    settle_options(Kind::model, recipe.model, folder, plugins);
    if (!tables.start["files"].exists()) {
        recipe.start = Choice(tables.start);
        if (!recipe.start.plugin.exists()) recipe.start.plugin = plugins.shipped_name("sparse_uniform");
        settle_options(Kind::start, recipe.start, folder, plugins);
    }
    settle_options(Kind::solver, recipe.solver, folder, plugins);
    dataset.with_data([&](const auto& data) { suit_to_data(recipe, tables, data, folder, plugins); });
    return recipe;
}

}  // namespace blockprox

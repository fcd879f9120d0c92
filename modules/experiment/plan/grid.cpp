module blockprox.experiment;

namespace blockprox {
namespace {

constexpr size_t most_points = 100'000;

struct GridAxis {
    size_t table;
    std::string option;
    Value::List values;
};

// Those that may have a grid, each with its name in a label.
std::vector<std::pair<Value*, std::string>> named_tables(VariantTables& tables) {
    std::vector<std::pair<Value*, std::string>> all{{&tables.model, "model"}};
    for (size_t k = 0; k < tables.proxes.size(); ++k)
        all.emplace_back(&tables.proxes[k], fmt::format("prox{}", k + 1));
    for (size_t k = 0; k < tables.terms.size(); ++k)
        all.emplace_back(&tables.terms[k], fmt::format("term{}", k + 1));
    all.emplace_back(&tables.solver, "solver");
    return all;
}

std::string short_form(const Value& value) {
    if (value.is(Value::Type::text)) return value.text();
    if (!value.is(Value::Type::list)) return value.to_string();
    Names parts;
    for (const Value& item : value.list()) parts.push_back(short_form(item));
    return join(parts, "-");
}

}  // namespace

std::vector<VariantTables> expand_grids(const VariantTables& tables) {
    std::vector<VariantTables> points{tables};
    std::vector<GridAxis> axes;
    for (size_t position = 0; position < named_tables(points[0]).size(); ++position) {
        Value& table = *named_tables(points[0])[position].first;
        const Value grid = table.take("grid");
        for (const std::string& option : grid.keys()) {
            if (grid[option].list().empty())
                refuse_at(grid[option].place(), "the grid gives \"{}\" no values", option);
            if (table[option].exists())
                refuse_at(grid[option].place(), "\"{}\" is in the grid, and is set at {} too", option,
                          table[option].place());
            axes.push_back({position, option, grid[option].list()});
        }
    }
    for (const GridAxis& axis : axes) {
        if (points.size() * axis.values.size() > most_points)
            refuse_at(axis.values[0].place(), "the grid has more than {} points", most_points);
        const bool ambiguous = std::ranges::count(axes, axis.option, &GridAxis::option) > 1;
        const std::string name =
            ambiguous ? named_tables(points[0])[axis.table].second + '.' + axis.option : axis.option;
        std::vector<VariantTables> finer;
        for (const VariantTables& point : points) {
            for (const Value& value : axis.values) {
                VariantTables& next = finer.emplace_back(point);
                named_tables(next)[axis.table].first->at(axis.option) = value;
                next.grid_label += fmt::format(",{}={}", name, short_form(value));
                if (named_tables(next)[axis.table].first != &next.solver)
                    next.problem_label = next.grid_label;
            }
        }
        points = std::move(finer);
    }
    return points;
}

std::vector<std::pair<Value, std::string>> expand_grid(const Value& table) {
    std::vector<std::pair<Value, std::string>> points;
    for (const VariantTables& point : expand_grids({.model = table}))
        points.emplace_back(point.model, point.grid_label);
    return points;
}

}  // namespace blockprox

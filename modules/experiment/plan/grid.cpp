module blockprox.experiment;

namespace blockprox {
namespace {

constexpr size_t most_points = 100'000;

struct GridAxis {
    size_t table;
    std::string option;
    Value::List values;
};

// The model's table, the proxes', then the solver's.
Value& table_at(VariantTables& tables, size_t position) {
    if (position == 0) return tables.model;
    return position <= tables.proxes.size() ? tables.proxes[position - 1] : tables.solver;
}

std::string table_name(const VariantTables& tables, size_t position) {
    if (position == 0) return "model";
    return position <= tables.proxes.size() ? fmt::format("prox{}", position) : "solver";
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
    for (size_t position = 0; position < tables.proxes.size() + 2; ++position) {
        Value& table = table_at(points[0], position);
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
        const std::string name = ambiguous ? table_name(tables, axis.table) + '.' + axis.option : axis.option;
        std::vector<VariantTables> finer;
        for (const VariantTables& point : points) {
            for (const Value& value : axis.values) {
                VariantTables& next = finer.emplace_back(point);
                table_at(next, axis.table).at(axis.option) = value;
                next.grid_label += fmt::format(",{}={}", name, short_form(value));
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

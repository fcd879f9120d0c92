module blockprox.commands;

namespace blockprox {
namespace {

std::string first_few(Names names) {
    constexpr size_t few = 6;
    if (names.size() > few) {
        names.resize(few);
        names.back() = "...";
    }
    for (std::string& name : names) name = excerpt(name);
    return join(names, ", ");
}

Value facts_of(const Array& array) {
    const Tensor<double>& tensor = array.tensor;
    size_t nonzeros = 0;
    size_t negatives = 0;
    size_t missing = 0;
    size_t infinite = 0;
    long double sum = 0;
    long double weighted_sum = 0;
    long double squares = 0;
    const bool has_unstored_zeros = static_cast<double>(tensor.values.size()) < cell_count(tensor.shape);
    double least = has_unstored_zeros ? 0 : infinity;
    double greatest = has_unstored_zeros ? 0 : -infinity;
    for (size_t k = 0; k < tensor.values.size(); ++k) {
        const double value = tensor.values[k];
        missing += std::isnan(value) ? 1 : 0;
        infinite += std::isinf(value) ? 1 : 0;
        if (!std::isfinite(value)) continue;
        long double offset = tensor.is_sparse() ? 0 : k;
        for (size_t mode = 0; mode < tensor.indices.size(); ++mode)
            offset = offset * tensor.shape[mode] + tensor.indices[mode][k];
        nonzeros += value != 0 ? 1 : 0;
        negatives += value < 0 ? 1 : 0;
        sum += value;
        weighted_sum += (offset + 1) * value;
        squares += static_cast<long double>(value) * value;
        least = std::min(least, value);
        greatest = std::max(greatest, value);
    }
    return Value::table({{"format", array.format},
                         {"variable", array.variable.empty() ? Value() : Value(array.variable)},
                         {"shape", Value::list_of(tensor.shape)},
                         {"sparse", tensor.is_sparse()},
                         {"nonzeros", nonzeros},
                         {"negative", negatives},
                         {"missing", missing},
                         {"infinite", infinite},
                         {"min", least},
                         {"max", greatest},
                         {"norm", static_cast<double>(std::sqrt(squares))},
                         {"sum", static_cast<double>(sum)},
                         {"weighted_sum", static_cast<double>(weighted_sum)}});
}

}  // namespace

ExitCode InspectCommand::operator()() const {
    const Array array = read();
    Value facts = facts_of(array);
    for (size_t mode = 0; mode < array.names.size(); ++mode)
        if (const Names& names = array.names[mode]; !names.empty())
            facts.at(mode == 0   ? "row_names"
                     : mode == 1 ? "column_names"
                                 : fmt::format("mode_{}_names", mode + 1)) =
                json ? Value::list_of(names) : Value(first_few(names));
    const std::vector<Variable> variables = list_variables(file());

    if (json) {
        Value::List listed;
        for (const Variable& variable : variables)
            listed.push_back(
                Value::table({{"name", variable.name}, {"shape", Value::list_of(variable.shape)}}));
        facts.at("variables") = listed;
        print(to_json(facts));
        return exit_done;
    }
    facts.at("shape") = format_shape(array.tensor.shape);
    std::vector<Names> rows;
    for (const std::string& key : facts.keys())
        if (const Value& value = facts[key]; value.exists())
            rows.push_back(
                {replace_all(key, "_", " "), value.is(Value::Type::text) ? value.text() : value.to_string()});
    for (const Variable& variable : variables)
        if (variable.name != array.variable) rows.push_back({"also holds", variable.describe()});
    print(align_columns(rows, 2));
    return exit_done;
}

}  // namespace blockprox

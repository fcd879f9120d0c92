// Finds what a model is to predict.
module blockprox.experiment;

namespace blockprox {
namespace {

// Each class gets its place in the alphabet.
std::vector<double> class_numbers(const Names& cells) {
    const std::set<std::string> distinct(cells.begin(), cells.end());
    const Names classes(distinct.begin(), distinct.end());
    std::vector<double> numbers;
    for (const std::string& cell : cells)
        numbers.push_back(cell.empty()
                              ? not_a_number
                              : static_cast<double>(std::lower_bound(classes.begin(), classes.end(), cell) -
                                                    classes.begin()));
    return numbers;
}

std::vector<double> take_column(Array& array, size_t column) {
    Tensor<double>& matrix = array.tensor;
    if (matrix.order() != 2 || matrix.is_sparse())
        refuse("the target can be a column of a dense matrix alone");
    std::vector<double> taken;
    size_t kept = 0;
    for (size_t k = 0; k < matrix.values.size(); ++k) {
        if (k % matrix.shape[1] == column)
            taken.push_back(matrix.values[k]);
        else
            matrix.values[kept++] = matrix.values[k];
    }
    matrix.values.resize(kept);
    --matrix.shape[1];
    if (!array.names.empty() && !array.names[1].empty())
        array.names[1].erase(array.names[1].begin() + column);
    return taken;
}

std::vector<double> values_of(const Array& array) {
    const Tensor<double> dense = array.tensor.to_dense();
    return {dense.values.begin(), dense.values.end()};
}

std::vector<double> find_target(Array& array, std::string& name, const Path& file, const Path& folder) {
    Names known = array.names.empty() ? Names() : array.names[1];
    if (const auto column = std::ranges::find(known, name); column != known.end())
        return take_column(array, column - known.begin());
    if (name == "label" && !array.labels.empty()) return array.labels;
    if (name == "last") return take_column(array, array.tensor.shape.back() - 1);
    for (const TextColumn& column : array.text_columns) {
        if (column.name == name) return class_numbers(column.cells);
        known.push_back(column.name);
    }
    for (const Variable& variable : file.empty() ? std::vector<Variable>() : list_variables(file)) {
        if (variable.name == name) return values_of(read_array(file, {.variable = name}));
        known.push_back(variable.name);
    }
    if (!Path(name).has_extension())
        refuse("there is no column or variable \"{}\" to predict; {}", name, suggest(name, known));
    name = std::filesystem::absolute(find_data_file(name, folder)).string();
    Array target = read_array(name);
    const bool lies_along_a_row = target.tensor.order() == 2 && target.tensor.shape[0] == 1;
    align(target, lies_along_a_row ? 1 : 0, array.names_of(0), name, "the data");
    warn_of_notes(target);
    return values_of(target);
}

}  // namespace

std::vector<double> take_target(Array& array, std::string& name, const Path& file, const Path& folder) {
    if (array.slab) refuse("data with a target cannot be spread over several ranks");
    if (array.tensor.order() == 0) refuse("a lone number has no rows to predict");
    std::vector<double> target = find_target(array, name, file, folder);
    if (target.size() != array.tensor.shape[0])
        refuse("the target has {} for {}", counted(target.size(), "value"),
               counted(array.tensor.shape[0], "row"));
    for (size_t row = 0; row < target.size(); ++row)
        if (!std::isfinite(target[row])) refuse("the target of row {} is missing or infinite", row + 1);
    return target;
}

}  // namespace blockprox

// Finds the groups and the true factors that [data] names.
module blockprox.experiment;

namespace blockprox {
namespace {

using Labels = Array::Labels;

// A column of numbers, which is a row once the table is transposed.
std::optional<Labels> take_numbers(Array& array, size_t mode, const std::string& name,
                                   const std::string& source) {
    if (array.tensor.order() != 2 || array.tensor.is_sparse()) return std::nullopt;
    const Names& names = array.names_of(mode);
    const size_t length = array.tensor.shape[mode];
    const size_t found = std::ranges::find(names, name) - names.begin();
    if (found == names.size() && name != "last") return std::nullopt;
    if (array.slab)
        refuse("groups: a column of data that is spread over ranks cannot hold them; give a file");
    const size_t place = found < names.size() ? found : length - 1;
    Tensor<double> line = array.tensor.borrowed();
    line.take(mode, std::array{place});
    std::vector<size_t> others(length);
    std::iota(others.begin(), others.end(), 0);
    std::erase(others, place);
    Labels labels = Labels::of(line.slab(0, line.shape[0]).values, {}, source);
    array.take(mode, others);
    return labels;
}

std::optional<Labels> text_column(const Array& array, const std::string& name, const std::string& source) {
    const auto found = std::ranges::find(array.text_columns, name, &TextColumn::name);
    if (found == array.text_columns.end()) return std::nullopt;
    return Labels{found->cells, {}, source};
}

// One that the options have left out of the array, or that went with its rows.
std::optional<Labels> column_of_whole_table(const Path& file, ReadOptions options, const std::string& name,
                                            const std::string& source) try {
    options.transpose = false;
    options.part = {};
    options.columns.clear();
    std::erase(options.drop_columns, name);
    options.known_names.insert(name);
    Array whole = read_array(file, options);
    const std::optional<Labels> labels = text_column(whole, name, source);
    return labels ? labels : take_numbers(whole, 1, name, source);
} catch (const InputError&) {
    return std::nullopt;
}

}  // namespace

Labels DataSpec::take_groups(Array& array, const Path& file, const Path& folder) {
    const std::string source = fmt::format("{}: {}", file.string(), groups);
    std::optional<Labels> labels = array.slab ? std::nullopt : text_column(array, groups, source);
    if (!labels) labels = take_numbers(array, read.transpose ? 0 : 1, groups, source);
    if (!labels && groups == "label" && !array.labels.empty()) labels = Labels::of(array.labels, {}, source);
    if (!labels && !file.empty()) labels = Labels::in_variable(file, groups);
    const bool could_be_a_file = Path(groups).has_extension() || is_occupied(folder / groups);
    if (!labels && !could_be_a_file && !file.empty() && (read.rearranges() || array.slab))
        labels = column_of_whole_table(file, read, groups, source);
    if (labels) return *labels;
    if (could_be_a_file) {
        const Path own = find_data_file(groups, folder);
        groups = std::filesystem::absolute(own).string();
        return Labels::in_file(own);
    }
    Names known = array.names_of(1);
    for (const TextColumn& column : array.text_columns) known.push_back(column.name);
    for (const Variable& variable : file.empty() ? std::vector<Variable>() : list_variables(file))
        known.push_back(variable.name);
    refuse("groups: there is no column, variable or file \"{}\"{}", groups, InputError::guess(groups, known));
}

void read_true_factors(Input& input, Names& names, const Path& folder) {
    Names notes;
    for (std::string& name : names) {
        const Path path = find_data_file(name, folder);
        name = std::filesystem::absolute(path).string();
        if (!std::filesystem::is_directory(path)) {
            Array array = read_array(path, knowing(input.names));
            warn_of_notes(array);
            input.add_true_factor({std::move(array.tensor), std::move(array.names), path.string()}, notes);
            continue;
        }
        const std::optional<StoredRun> fit = StoredRun::open(path);
        if (!fit)
            refuse_at(path.string(),
                      "has no result.json; name the folder of a fit, or a file for each factor");
        for (GivenBasis& factor : WholeRun::read(*fit).to_truth(path.string()))
            input.add_true_factor(std::move(factor), notes);
    }
    for (const std::string& note : notes) warn(note);
}

}  // namespace blockprox

// The files of [start]. In a race they must be feasible as they are.
module blockprox.experiment;

namespace blockprox {
namespace {

// Reads the blocks in turn. Their axes are matched by name to the data's modes, and to the components of the
// blocks before them.
class StartReader {
public:
    template <class Real>
    explicit StartReader(const Problem<Real>& problem) : bonds_(problem.layout().bonds) {
        const Data<Real>& data = problem.data();
        options_ = knowing({data.names.begin(), data.names.end()});
        for (size_t mode = 0; mode < data.names.size(); ++mode)
            if (const auto end =
                    locate_mode(problem.catalog(), Choice(problem.model_settings()), data.shape, mode))
                wanted_[{end->block, end->axis}] = {data.names[mode], "the data"};
    }

    Tensor<double> read(const Path& file, size_t block) {
        Array array = read_array(file, options_);
        for (const auto [mode, axis] : {std::pair(0, Axis::rows), std::pair(1, Axis::columns)}) {
            const auto& [names, owner] = wanted_[{block, axis}];
            align(array, mode, names, file.string(), owner);
            for (const Bond& bond : bonds_)
                if (std::ranges::any_of(
                        bond.ends, [&](Bond::End end) { return end.block == block && end.axis == axis; }))
                    for (const Bond::End end : bond.ends)
                        if (!array.names_of(mode).empty())
                            wanted_[{end.block, end.axis}] = {array.names_of(mode), file.string()};
        }
        warn_of_notes(array);
        return std::move(array.tensor);
    }

private:
    const std::vector<Bond>& bonds_;
    ReadOptions options_;
    // The names, and whose they are.
    std::map<std::pair<size_t, Axis>, std::pair<Names, std::string>> wanted_;
};

template <class Real>
Matrix<double> checked_start_block(const Tensor<double>& tensor, const Path& file,
                                   const Problem<Real>& problem, size_t i) {
    const BlockShape shape = problem.layout().blocks[i];
    const bool is_column = tensor.shape == Shape{shape.rows} && shape.cols == 1;
    if (tensor.shape != Shape{shape.rows, shape.cols} && !is_column)
        refuse("{} is {}, but block {} is {}x{}", file.string(), format_shape(tensor.shape), i + 1,
               shape.rows, shape.cols);
    Matrix<double> block = tensor.to_matrix();
    const Matrix<Real> rounded = cast<Real>(block);
    const Census entries = census(rounded);
    if (!std::isfinite(entries.magnitude)) refuse("{} holds NaN or infinity", file.string());
    const ProxTraits& traits = problem.traits(i);
    if (entries.nonzeros > traits.budget)
        refuse("{} has {} nonzeros, over block {}'s budget of {}", file.string(), entries.nonzeros, i + 1,
               traits.budget);
    if (!std::isfinite(problem.prox(i).value(rounded)))
        refuse("{} is not feasible for block {}'s prox, {}{}", file.string(), i + 1,
               problem.prox(i).settings.to_string(),
               traits.nonnegative && entries.least < 0 ? ": it has negative entries" : "");
    return block;
}

}  // namespace

template <class Real>
Point<double> read_start_files(const Value& table, const Problem<Real>& problem, const Path& folder) {
    for (const std::string& key : table.keys())
        if (key != "files") refuse_at(table[key].place(), "a start from files takes no \"{}\"", key);
    const Value::List& files = table["files"].list();
    if (files.size() != problem.size())
        refuse_at(table["files"].place(), "the start has {} for {}", counted(files.size(), "file"),
                  counted(problem.size(), "block"));
    Point<double> start;
    StartReader reader(problem);
    for (size_t i = 0; i < files.size(); ++i) {
        const Path name = files[i].text();
        start.push_back(at_place(files[i].place(), [&] {
            const Path file = find_data_file(name, folder);
            return checked_start_block(reader.read(file, i), file, problem, i);
        }));
    }
    return start;
}

template Point<double> read_start_files(const Value&, const Problem<float>&, const Path&);
template Point<double> read_start_files(const Value&, const Problem<double>&, const Path&);

Value own_start_files(size_t blocks) {
    Value::List files;
    for (size_t i = 0; i < blocks; ++i) files.emplace_back(StoredRun{"start"}.factor_file(i).string());
    return files;
}

}  // namespace blockprox

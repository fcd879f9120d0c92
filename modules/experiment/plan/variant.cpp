// From the tables of one point of the grid to its checked settings and its key.
module blockprox.experiment;

namespace blockprox {
namespace {

using Type = Value::Type;

// The blocks that a prox table names, counting from 0.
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
Choice choice_for_block(const Choice& shared, size_t position, size_t count, const Registry& plugins) {
    const std::unique_ptr<Component> prox(plugins.find(Kind::prox, shared).make_float64());
    Options options;
    prox->declare(options);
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
            choice = choice_for_block(shared, position, blocks.size(), plugins);
        }
    }
    std::vector<Choice> proxes;
    for (const std::optional<Choice>& choice : chosen) {
        if (!choice) refuse_at(tables.back().place(), "block {} of {} has no prox", proxes.size() + 1, count);
        proxes.push_back(*choice);
    }
    return proxes;
}

// Reads the blocks in turn. Their axes are matched by name to the data's modes, and to the components of the
// blocks before them.
class StartReader {
public:
    StartReader(const Variant& variant, const Layout& layout, const Registry& plugins)
        : bonds_(layout.bonds) {
        const Dataset& dataset = *variant.dataset;
        options_ = knowing(dataset.names);
        for (size_t mode = 0; mode < dataset.names.size(); ++mode)
            if (const auto end = locate_mode(plugins, variant.model, dataset.shape, mode))
                wanted_[{end->block, end->axis}] = {dataset.names[mode], "the data"};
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

// Returns the start's settings.
template <class Real>
Value read_start_files(Variant& variant, const Value& table, const Problem<Real>& problem, const Path& folder,
                       const Registry& plugins) {
    for (const std::string& key : table.keys())
        if (key != "files") refuse_at(table[key].place(), "a start from files takes no \"{}\"", key);
    const Value::List& files = table["files"].list();
    if (files.size() != problem.size())
        refuse_at(table["files"].place(), "the start has {} for {}", counted(files.size(), "file"),
                  counted(problem.size(), "block"));
    Checksum sum;
    StartReader reader(variant, problem.layout(), plugins);
    for (size_t i = 0; i < files.size(); ++i) {
        const Path name = files[i].text();
        variant.given_start.push_back(at_place(files[i].place(), [&] {
            const Path file = find_data_file(name, folder);
            return checked_start_block(reader.read(file, i), file, problem, i);
        }));
        sum.add_bytes(std::as_bytes(variant.given_start[i].values()));
    }
    return Value::table({{"files", table["files"]}, {"checksum", sum.hex()}});
}

Names file_options(const Value& plugin, const Registry& plugins) {
    const std::unique_ptr<Component> component(plugins.named(plugin.text()).plugin->make_float64());
    Options options;
    component->declare(options);
    Names names;
    for (const Options::Option& option : options.all())
        if (option.is_file) names.push_back(option.name);
    return names;
}

// Finds the files that a plugin's options name, notes their checksums, and checks all of its options.
template <template <class> class Any>
void settle_options(Kind kind, Choice& choice, const Path& folder, const Registry& plugins,
                    Value::List& checksums) {
    // A user's plugin of another kind may have the name, so from here on it is the exact one.
    const std::string place = choice.plugin.place();
    (choice.plugin = plugins.find(kind, choice).name).set_place(place);
    for (const std::string& option : file_options(choice.plugin, plugins)) {
        const Value given = choice.options[option];
        if (!given.exists()) continue;
        const std::string& name = given.text();
        at_place(given.place(), [&] {
            const Path file = std::filesystem::absolute(find_data_file(name, folder));
            checksums.emplace_back(Checksum().add(option).add(read_bytes(file)).hex());
            (choice.options.at(option) = file.string()).set_place(given.place());
        });
    }
    plugins.make<Any, double>(kind, choice);
}

std::string fingerprint_of(const Variant& variant, const Registry& plugins) {
    Checksum sum;
    sum.add(variant.dataset->checksum);
    for (const char* part : {"model", "prox", "start", "solver"}) {
        for (Value settings : variant.settings[part].as_list()) {
            settings.take("files");
            if (settings["plugin"].exists())
                for (const std::string& option : file_options(settings["plugin"], plugins))
                    settings.take(option);
            sum.add(settings.to_string());
            if (settings["plugin"].exists()) sum.add(plugins.checksum(settings["plugin"].text()));
        }
    }
    for (const Value& file : variant.settings["file_checksums"].as_list()) sum.add(file.text());
    return sum.hex();
}

template <class Action>
auto fitting(Action action) try {
    return action();
} catch (const InputError& error) {
    throw Misfit(error.what());
}

template <class Real>
void resolve(Variant& variant, const VariantTables& tables, const Data<Real>& data, const Path& folder,
             const Registry& plugins) {
    const bool from_files = tables.start["files"].exists();
    if (!from_files && !variant.start.plugin.exists())
        variant.start.plugin = plugins.shipped_name("sparse_uniform");
    Value::List checksums;
    settle_options<AnyModel>(Kind::model, variant.model, folder, plugins, checksums);
    if (!from_files) settle_options<AnyStart>(Kind::start, variant.start, folder, plugins, checksums);
    settle_options<AnySolver>(Kind::solver, variant.solver, folder, plugins, checksums);
    const auto model = plugins.make<AnyModel, Real>(Kind::model, variant.model);
    const size_t blocks = fitting([&] {
        return at_place(variant.model.plugin.place(),
                        [&] { return model->layout(data.shape).blocks.size(); });
    });
    variant.proxes = proxes_by_block(tables.proxes, blocks, plugins);
    for (Choice& prox : variant.proxes) settle_options<AnyProx>(Kind::prox, prox, folder, plugins, checksums);
    const Problem<Real> problem =
        fitting([&] { return Problem<Real>(data, plugins, variant.model, variant.proxes); });

    Options stop;
    variant.stop.declare(stop);
    stop.apply(tables.stop, "[stop]");
    constexpr size_t default_iterations = 1000;
    if (!variant.stop.has_rule()) variant.stop.iterations = default_iterations;
    fitting([&] { at_place(tables.stop.place(), [&] { variant.stop.check(problem.layout()); }); });

    Value::List proxes;
    for (size_t i = 0; i < blocks; ++i) proxes.push_back(problem.prox(i).settings);
    variant.settings = Value::table({
        {"data", variant.dataset->settings},
        {"model", problem.model_settings()},
        {"prox", proxes},
        {"start", from_files ? read_start_files(variant, tables.start, problem, folder, plugins)
                             : fitting([&] { return make_start(problem, variant.start); })->settings},
        {"stop", stop.resolved()},
        {"solver", fitting([&] { return make_solver(problem, variant.solver); })->settings},
    });
    if (!checksums.empty()) variant.settings.at("file_checksums") = checksums;
    variant.nonnegative = problem.layout().has_relative_error();
    for (size_t i = 0; i < blocks; ++i) variant.nonnegative &= problem.traits(i).nonnegative;
}

}  // namespace

Variant make_variant(const VariantTables& tables, const Dataset& dataset, const Path& folder,
                     const Registry& plugins) {
    Variant variant{.dataset = &dataset,
                    .model = Choice(tables.model),
                    .start = Choice(tables.start),
                    .solver = Choice(tables.solver)};
    dataset.with_data([&](const auto& data) { resolve(variant, tables, data, folder, plugins); });
    variant.fingerprint = fingerprint_of(variant, plugins);
    return variant;
}

}  // namespace blockprox

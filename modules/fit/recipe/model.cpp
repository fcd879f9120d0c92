// The model that the options of a fit ask for.
module blockprox.fit;

namespace blockprox {
namespace {

void set_once(Choice& model, const std::string& key, const Value& value) {
    if (model.options[key].exists())
        refuse_at(value.place(), "is given twice: the model has \"{}\" among its own options", key);
    model.options.at(key) = value;
}

void set_rank(Choice& model, const Options& declared, const FitOptions& options,
              const PreparedData& prepared) {
    const Options::Option* const option = rank_option(declared);
    if (option == nullptr) {
        if (!options.rank.empty()) refuse("--rank: model \"{}\" has no rank", model.plugin.text());
        return;
    }
    if (options.rank.empty() && model.options[option->name].exists()) return;
    const std::vector<size_t> rank = options.rank_for(prepared);
    if (rank.empty() && option->required) refuse("--rank is required, unless there is a --basis");
    if (rank.size() > 1 && !option->is_list && options.model)
        refuse("--rank: model \"{}\" takes one rank", model.plugin.text());
    if (rank.size() > 1 && !option->is_list)
        refuse("--rank: several layers need a matrix, and the data is {}", format_shape(prepared.shape));
    if (!rank.empty())
        set_once(model, option->name, from("--rank", option->is_list ? Value::list_of(rank) : rank[0]));
}

}  // namespace

const Options::Option* rank_option(const Options& of_model) {
    const auto found = std::ranges::find_if(of_model.all(), [](const Options::Option& option) {
        return option.name == "rank" || option.name == "inner";
    });
    return found == of_model.all().end() ? nullptr : &*found;
}

Choice model_for(const FitOptions& options, const PreparedData& prepared, const Catalog& plugins) {
    Choice model = options.model.value_or(plugins.shipped(prepared.shape.size() == 2 ? "multilayer" : "cp"));
    const Catalog::Declared declared = plugins.options_of(Kind::model, model);
    set_rank(model, declared, options, prepared);
    const Value loss = options.loss.choice().setting();
    if (loss.to_string() != losses::Chosen().choice().setting().to_string())
        set_once(model, "loss", from("--loss", loss));
    if (options.huber_delta.is_number()) set_once(model, "huber_delta", options.huber_delta);
    if (options.ridge.exists()) set_once(model, "ridge", options.ridge);

    // The automatic ridge assumes components that are free to balance their norms.
    const auto ridge = std::ranges::find(declared.all(), "ridge", &Options::Option::name);
    const bool can_adapt =
        ridge != declared.all().end() && ridge->type == Options::Option::Type::number_or_auto;
    if (can_adapt && !model.options["ridge"].exists() && prepared.has_missing() && !prepared.basis())
        model.options.at("ridge") = "auto";
    return model;
}

Value FitOptions::loss_setting() const {
    return model && model->options["loss"].exists() ? model->options["loss"] : loss.choice().setting();
}

Preparation FitOptions::preparation(const Catalog& plugins) const {
    Preparation how = data;
    how.suit_to(loss_setting(), plugins);
    // The plugins of users may read the entries themselves.
    const auto is_shipped = [&](Kind kind, const char* flag, const std::string& choice) {
        return choice.empty() || plugins.is_shipped(plugins.find(kind, Choice::from(from(flag, choice))));
    };
    how.room = {memory, !model && term.empty() && is_shipped(Kind::solver, "--solver", solver) &&
                            is_shipped(Kind::start, "--start", start)};
    return how;
}

bool has_squared_loss(const FitOptions& options, const Catalog& plugins) {
    if (options.model && options.model->options["loss"].exists()) return false;
    const losses::Settings settings{.kind = options.loss, .catalog = &plugins};
    return settings.make_loss<double>()->traits().form == losses::Traits::Form::squares;
}

// A loss reports where its option OPTION ended as the figure LOSS_OPTION.
Choice settled_model(const Choice& model, const Value& figures, const Catalog& plugins) {
    Choice settled(plugins.make<AnyModel, double>(Kind::model, model)->settings);
    const Catalog::Declared declared = plugins.options_of(Kind::model, model);
    const auto take = [&](Value& table, const std::string& option, const std::string& figure) {
        if (figures[figure].is_number() && std::isfinite(figures[figure].number()))
            table.at(option) = figures[figure];
    };
    for (const char* key : {"ridge", "relative_ridge", "huber_delta", "floor"})
        if (declared.has(key)) take(settled.options, key, key);
    if (const Value loss = settled.options["loss"]; loss.is(Value::Type::table))
        for (const std::string& option : loss.keys())
            take(settled.options.at("loss"), option, loss["plugin"].text() + '_' + option);
    return settled;
}

std::optional<Bond::End> locate_mode(const Catalog& plugins, const Choice& model, const Shape& data,
                                     size_t mode) {
    const auto instance = plugins.make<AnyModel, double>(Kind::model, model);
    const Layout layout = instance->layout(data);
    if (const std::optional<Bond::End> indices = layout.indices_of(mode)) return indices;
    const std::vector<BlockShape>& blocks = layout.blocks;
    Shape longer = data;
    ++longer[mode];
    std::vector<BlockShape> grown;
    try {
        grown = instance->layout(longer).blocks;
    } catch (const InputError&) {
        return std::nullopt;
    }
    for (size_t i = 0; i < std::min(blocks.size(), grown.size()); ++i)
        for (const Axis axis : {Axis::rows, Axis::columns})
            if (blocks[i].along(axis) == data[mode] && grown[i].along(axis) == longer[mode])
                return Bond::End{i, axis};
    return std::nullopt;
}

}  // namespace blockprox

// From a recipe to its checked settings and its key.
module blockprox.experiment;

namespace blockprox {
namespace {

Names file_options(Kind kind, const Choice& choice, const Registry& plugins) {
    const Catalog::Declared declared = plugins.options_of(kind, choice);
    Names names;
    for (const Options::Option& option : declared.all())
        if (option.is_file) names.push_back(option.name);
    return names;
}

// A model's option "loss" may also be one of its own, which names no plugin.
std::optional<std::string> loss_of(const Value& model, const Registry& plugins) try {
    if (!model["loss"].exists()) return std::nullopt;
    return plugins.find(Kind::loss, losses::Chosen(Choice::from(model["loss"])).choice_among(plugins)).name;
} catch (const InputError&) {
    return std::nullopt;
}

std::string fingerprint_of(const Variant& variant, const Registry& plugins) {
    Checksum sum;
    sum.add(variant.dataset->checksum);
    for (const Kind kind : {Kind::model, Kind::prox, Kind::term, Kind::start, Kind::solver}) {
        for (Value settings : variant.settings[name_of(kind)].as_list()) {
            settings.take("files");
            if (settings["plugin"].exists())
                for (const std::string& option : file_options(kind, Choice(settings), plugins))
                    settings.take(option);
            sum.add(settings.to_string());
        }
    }
    for (const std::string& name : plugins_of(variant, plugins)) sum.add(plugins.checksum(name));
    for (const Value& file : variant.settings["file_checksums"].as_list()) sum.add(file.text());
    return sum.hex();
}

Value::List settle_all(Recipe& recipe, const Path& folder, const Registry& plugins) {
    Value::List checksums;
    const auto settle = [&](Kind kind, Choice& choice) {
        for (const Value& sum : settle_options(kind, choice, folder, plugins)) checksums.push_back(sum);
    };
    settle(Kind::model, recipe.model);
    if (recipe.given_start.empty()) settle(Kind::start, recipe.start);
    settle(Kind::solver, recipe.solver);
    for (Choice& prox : recipe.proxes) settle(Kind::prox, prox);
    for (losses::OnBlock& term : recipe.terms) settle(Kind::term, term.choice);
    return checksums;
}

}  // namespace

Names plugins_of(const Variant& variant, const Registry& plugins) {
    Names names;
    for (const Kind kind : {Kind::model, Kind::prox, Kind::term, Kind::start, Kind::solver})
        for (const Value& settings : variant.settings[name_of(kind)].as_list())
            if (settings["plugin"].exists()) names.push_back(settings["plugin"].text());
    if (const std::optional<std::string> loss = loss_of(variant.settings["model"], plugins))
        names.push_back(*loss);
    return names;
}

Value::List settle_options(Kind kind, Choice& choice, const Path& folder, const Registry& plugins) {
    // A user's plugin of another kind may have the name, so from here on it is the exact one.
    const std::string place = choice.plugin.place();
    (choice.plugin = plugins.find(kind, choice).name).set_place(place);
    Value::List checksums;
    for (const std::string& option : file_options(kind, choice, plugins)) {
        const Value given = choice.options[option];
        if (!given.exists()) continue;
        const std::string& name = given.text();
        at_place(given.place(), [&] {
            const Path file = std::filesystem::absolute(find_data_file(name, folder));
            checksums.emplace_back(Checksum().add(option).add(read_bytes(file)).hex());
            (choice.options.at(option) = file.string()).set_place(given.place());
        });
    }
    plugins.configure(kind, choice, false);
    return checksums;
}

Variant make_variant(Recipe recipe, const Value& start_files, const Dataset& dataset, const Path& folder,
                     const Registry& plugins) {
    const Value::List checksums = settle_all(recipe, folder, plugins);
    Variant variant{.dataset = &dataset, .settings = Value::table({{"data", dataset.settings}})};
    dataset.with_data([&](const auto& data) {
        const auto problem = fitting([&] { return recipe.checked_problem(data, plugins); });
        variant.nonnegative = problem.is_nonnegative();
        variant.settings.merge(recipe.settings(plugins, problem.size()));
    });
    if (start_files.exists())
        variant.settings.at("start") =
            Value::table({{"files", start_files}, {"checksum", variant.settings["start"]["checksum"]}});
    if (!checksums.empty()) variant.settings.at("file_checksums") = checksums;
    variant.fingerprint = fingerprint_of(variant, plugins);
    variant.recipe = std::move(recipe);
    return variant;
}

}  // namespace blockprox

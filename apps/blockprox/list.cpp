module blockprox.commands;

namespace blockprox {
namespace {

std::string options_table(auto&& owner) {
    Options options;
    owner.declare(options);
    std::string rows;
    for (const Options::Option& option : options.all())

        rows += fmt::format("| `{}` | {} | {} | {} |\n", option.name, option.accepts, default_of(option),
                            option.help);
    return rows.empty() ? "" : "\n| Key | Takes | Default | Meaning |\n|---|---|---|---|\n" + rows;
}

std::string plugin_reference(const Registry& plugins) {
    const Names headings{"Solvers", "Models", "Prox", "Starts", "Losses", "Terms"};
    std::string text = "# Plugins\n\nThis page is the output of `blockprox list --markdown`.\n";
    std::optional<Kind> kind;
    for (const auto& [plugin, file] : plugins.all()) {
        if (std::exchange(kind, plugin->kind) != plugin->kind)
            text += fmt::format("\n## {}\n", headings[static_cast<size_t>(*kind)]);
        text += fmt::format("\n### {}\n\n{}.\n{}", plugin->name, plugin->summary,
                            options_table(*plugin->make(false)));
    }
    return text;
}

std::string key_reference() {
    return fmt::format(
        "# Keys of an experiment file\n\nThis page is the output of `blockprox list --keys`. "
        "[experiments.md](experiments.md) shows how the tables fit "
        "together, and [plugins.md](plugins.md) has the keys of each plugin.\n\n## At the top\n{}\n## "
        "[data]\n{}\n"
        "With `generator = \"planted\"`:\n{}\nWith `generator = \"mycielskian\"`:\n{}\n## [stop]\n{}\n## "
        "[output]\n{}",
        options_table(GeneralSpec()), options_table(DataSpec()), options_table(PlantedGenerator()),
        options_table(MycielskianGenerator()), options_table(Stop()), options_table(OutputSpec()));
}

}  // namespace

ExitCode ListCommand::operator()() const {
    const Registry plugins = load_plugins();
    std::vector<Names> rows;
    for (const auto& [plugin, file] : plugins.all())
        rows.push_back({name_of(plugin->kind), plugin->name, plugin->summary});
    print(keys ? key_reference() : markdown ? plugin_reference(plugins) : align_columns(rows, 3));
    return exit_done;
}

}  // namespace blockprox

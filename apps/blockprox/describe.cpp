module blockprox.commands;

namespace blockprox {

std::string default_of(const Options::Option& option) {
    if (option.required) return "required";
    return option.get().exists() ? option.get().to_string() : "none";
}

ExitCode DescribeCommand::operator()() const {
    const Registry plugins = load_plugins();
    const auto& [found, file] = plugins.named(plugin);
    const std::unique_ptr<Component> component = found->make(false);
    Options options;
    component->declare(options);

    print(fmt::format("{} ({}): {}\nfrom {}\n", found->name, name_of(found->kind), found->summary,
                      file.string()));
    for (const Options::Option& option : options.all())
        print(fmt::format("\n  {}: {} (default: {})\n      {}\n", option.name, option.accepts,
                          default_of(option), option.help));
    return exit_done;
}

}  // namespace blockprox

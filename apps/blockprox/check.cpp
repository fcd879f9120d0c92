module blockprox.commands;

namespace blockprox {

ExitCode CheckCommand::operator()() const {
    if (in_process) check_in_process();
    const auto [plugins, name] = plugins_for_checking(plugin);
    Value options = Value::table();
    for (const std::string& assignment : overrides) apply_override(options, assignment);

    size_t passed = 0;
    size_t failed = 0;
    for (const Choice& choice : examples_of(*plugins.named(name).plugin, options)) {
        print(fmt::format("{} {}\n", name, choice.options.to_string()));
        for (const Finding& finding : check_plugin(plugins, choice)) {
            const bool has_failed = !finding.fault.empty();
            const std::string reason = has_failed ? finding.fault : finding.skipped;
            print(fmt::format("  {:7} {}{}{}\n",
                              has_failed       ? "FAILED"
                              : reason.empty() ? "ok"
                                               : "skipped",
                              finding.claim, reason.empty() ? "" : ": ", reason));
            failed += has_failed ? 1 : 0;
            passed += reason.empty() ? 1 : 0;
        }
    }
    print(fmt::format("{} passed, {} failed\n", passed, failed));
    return failed == 0 ? exit_done : exit_run_failed;
}

}  // namespace blockprox

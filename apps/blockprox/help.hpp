// How --help is laid out. Include it after CLI11 and the import of blockprox.
#pragma once

namespace blockprox {

// The groups of the flags of fit and survey, in the order in which they are shown.
inline const std::vector<std::pair<std::string, Names>>& groups_of_fit() {
    static const std::vector<std::pair<std::string, Names>> groups{
        {"What most fits need", {"rank", "ranks", "sparsity", "loss", "restarts", "out", "help"}},
        {"What the factors must be",
         {"per-row", "per-column", "per-component", "basis", "prox", "term", "model", "ridge"}},
        {"Which cells count",
         {"missing", "mask", "scale", "most-variable", "weights", "uncertainty", "huber-delta", "holdout",
          "holdout-by", "holdout-seed", "transform", "abs", "clip"}},
        {"How to search", {"seconds", "iterations", "tolerance", "seed", "start-from", "start", "solver"}},
        {"Results",
         {"format", "force", "groups", "truth", "image-shape", "image-order", "ordered", "samples", "resume",
          "checkpoint"}},
        {"Memory and processors",
         {"memory", "precision", "storage", "packed", "no-packed", "threads", "distribute", "in-process"}}};
    return groups;
}

inline void group_flags_of_fit(CLI::App& app) {
    for (const auto& [group, names] : groups_of_fit())
        for (const std::string& name : names)
            if (CLI::Option* const option = app.get_option_no_throw("--" + name)) option->group(group);
}

struct PlainHelp : CLI::Formatter {
    // Leaves out the C++ types of the options, which say nothing of what they take.
    std::string make_option_opts(const CLI::Option* option) const override {
        if (option->get_positional() || option->get_items_expected_max() == 0) return "";
        return option->get_required() ? " VALUE (required)" : " VALUE";
    }

    // CLI11 would show the groups in the order in which their flags were added.
    std::string make_help(const CLI::App* app, std::string name, CLI::AppFormatMode mode) const override {
        const Names groups = app->get_groups();
        if (std::ranges::count(groups, groups_of_fit()[0].first) == 0)
            return CLI::Formatter::make_help(app, name, mode);
        std::string text = make_description(app) + make_usage(app, name) + make_positionals(app);
        for (const auto& [group, names] : groups_of_fit()) {
            std::vector<const CLI::Option*> options;
            for (const std::string& flag : names)
                if (const CLI::Option* const option = app->get_option_no_throw("--" + flag))
                    options.push_back(option);
            text += make_group(group, false, options);
        }
        for (const std::string& group : groups) {
            if (std::ranges::count(groups_of_fit(), group, &std::pair<std::string, Names>::first) > 0)
                continue;
            const auto options = app->get_options([&](const CLI::Option* option) {
                return option->get_group() == group && option->nonpositional();
            });
            if (!options.empty()) text += make_group(group, false, options);
        }
        return text;
    }
};

}  // namespace blockprox

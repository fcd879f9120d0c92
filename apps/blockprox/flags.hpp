// Command-line flags from declared options. Include it after CLI11 and the import of blockprox.
#pragma once

namespace blockprox {

inline CLI::Option* add_switch(CLI::App& app, Value& table, const std::string& flag, const std::string& key,
                               const Value& value, const std::string& help) {
    return app.add_flag_callback(flag, [&table, key, value] { table.at(key) = value; }, help);
}

// It may be given several times, and its key gets a list of the texts.
inline CLI::Option* add_repeated(CLI::App& app, Value& table, const Options::Option& option) {
    const std::string flag = flag_of(option.name);
    const auto set = [&table, flag, key = option.name](const Names& texts) {
        Value::List items(texts.begin(), texts.end());
        for (Value& item : items) item.set_place(flag);
        (table.at(key) = items).set_place(flag);
    };
    return app.add_option_function<Names>(flag, set, option.help + "; may be repeated")
        ->allow_extra_args(false);
}

// The flag sets the option's key in `table`. The option's own checks judge it later.
inline void add_flag_for(CLI::App& app, Value& table, const Options::Option& option,
                         const std::string& group) {
    const std::string flag = flag_of(option.name);
    if (option.type == Options::Option::Type::plugins_by_factor) {
        add_repeated(app, table, option)->group(group);
        return;
    }
    if (option.type == Options::Option::Type::flag) {
        add_switch(app, table, flag, option.name, true, option.help)->group(group);
        if (!option.get().exists())
            add_switch(app, table, "--no" + flag.substr(1), option.name, false, "The opposite")
                ->group(group)
                ->excludes(flag);
        return;
    }
    const auto set = [&table, flag, takes_numbers = option.takes_numbers(),
                      key = option.name](const std::string& text) {
        (table.at(key) = takes_numbers ? from_flag(flag, text) : text).set_place(flag);
    };
    std::string help = option.help;
    if (!option.choices.empty()) help += ": " + join(option.choices, ", ");
    if (const Value usual = option.get(); usual.exists())
        help += fmt::format(" (default: {})", usual.is(Value::Type::text) ? usual.text() : usual.to_string());
    app.add_option_function<std::string>(flag, set, help)->group(group)->required(option.required);
}

// Flags for the options that a struct declares, or for some of them.
template <class Struct>
void add_flags(CLI::App& app, Value& table, const Names& only = {}, const std::string& group = "Options") {
    Struct defaults;
    Options options;
    defaults.declare(options);
    for (const Options::Option& option : options.all())
        if (only.empty() || std::ranges::count(only, option.name) > 0)
            add_flag_for(app, table, option, group);
}

}  // namespace blockprox

// Writes an experiment as TOML, and changes it by --set.
module blockprox.experiment;

namespace blockprox {
namespace {

using Type = Value::Type;

bool is_list_of_tables(const Value& value) {
    return value.is(Type::list) && !value.list().empty() &&
           std::ranges::all_of(value.list(), [](const Value& item) { return item.is(Type::table); });
}

std::string section(const std::string& heading, const Value& table) {
    std::string text = '\n' + heading + '\n';
    for (const std::string& key : table.keys())
        if (table[key].exists()) text += fmt::format("{} = {}\n", toml_key(key), table[key].to_string());
    return text;
}

// The tables of a list that `name` picks.
std::vector<size_t> picked(const Value::List& tables, const std::string& name) {
    std::vector<size_t> positions;
    for (const char* key : {"label", "plugin"}) {
        for (size_t i = 0; i < tables.size(); ++i) {
            const Value& own = tables[i][key].exists() ? tables[i][key] : tables[i]["plugin"];
            if (name == std::to_string(i + 1) || (own.is(Type::text) && own.text() == name))
                positions.push_back(i);
        }
        if (!positions.empty()) break;
    }
    return positions;
}

void assign_at(Value& target, std::span<const std::string> path, const Value& value) {
    if (path.empty()) {
        target = value;
    } else if (is_list_of_tables(target)) {
        const std::vector<size_t> positions = picked(target.list(), path[0]);
        for (const size_t i : positions) assign_at(target.at(i), path.subspan(1), value);
        for (size_t i = 0; positions.empty() && i < target.list().size(); ++i)
            assign_at(target.at(i), path, value);
    } else {
        if (target.exists() && !target.is(Type::table))
            refuse_at(value.place(), "{} has no \"{}\" inside it", target.to_string(), path[0]);
        if (!target.exists()) target.set_place(value.place());
        if (target["grid"].is(Type::table)) target.at("grid").take(path[0]);
        assign_at(target.at(path[0]), path.subspan(1), value);
    }
}

}  // namespace

std::string to_toml(const Value& document) {
    std::string top;
    std::string sections;
    for (const std::string& key : document.keys()) {
        const Value& value = document[key];
        if (value.is(Type::table)) {
            sections += section('[' + toml_key(key) + ']', value);
        } else if (is_list_of_tables(value)) {
            for (const Value& table : value.list()) sections += section("[[" + toml_key(key) + "]]", table);
        } else if (value.exists()) {
            top += fmt::format("{} = {}\n", toml_key(key), value.to_string());
        }
    }
    return std::string(trim(top + sections)) + '\n';
}

void apply_override(Value& document, const std::string& assignment) {
    const std::string place = "--set " + assignment;
    const size_t equals = assignment.find('=');
    const Names path = split(trim(std::string_view(assignment).substr(0, equals)), '.');
    if (equals == std::string::npos || std::ranges::any_of(path, &std::string::empty))
        refuse_at(place, "expected key=value, such as stop.seconds=5");
    assign_at(document, path,
              parse_setting(std::string(trim(std::string_view(assignment).substr(equals + 1))), place));
}

}  // namespace blockprox

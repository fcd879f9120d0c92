module;

#include <nlohmann/json.hpp>

module blockprox.experiment;

namespace blockprox {
namespace {

using Json = nlohmann::ordered_json;

Json json_of(const Value& value) {
    Json json;
    switch (value.type()) {
        case Value::Type::none: break;
        case Value::Type::boolean: return value.flag();
        case Value::Type::integer: return value.integer();
        case Value::Type::number: return value.number();
        case Value::Type::text: return value.text();
        case Value::Type::list:
            json = Json::array();
            for (const Value& item : value.list()) json.push_back(json_of(item));
            break;
        case Value::Type::table:
            json = Json::object();
            for (const std::string& key : value.keys()) json[key] = json_of(value[key]);
    }
    return json;
}

Value value_of(const Json& json) {
    if (json.is_boolean()) return json.get<bool>();
    if (json.is_number_integer()) return json.get<std::int64_t>();
    if (json.is_number()) return json.get<double>();
    if (json.is_string()) return json.get<std::string>();
    if (json.is_array()) {
        Value::List items;
        for (const Json& item : json) items.push_back(value_of(item));
        return items;
    }
    if (!json.is_object()) return {};
    Value table = Value::table();
    for (auto member = json.begin(); member != json.end(); ++member)
        table.at(member.key()) = value_of(member.value());
    return table;
}

}  // namespace

std::string to_json(const Value& value, bool indented) {
    return json_of(value).dump(indented ? 2 : -1, ' ', false, Json::error_handler_t::replace) +
           (indented ? "\n" : "");
}

Value read_json(const Path& path) {
    try {
        return value_of(Json::parse(read_bytes(path)));
    } catch (const Json::exception& error) {
        refuse_at(path.string(), "is not valid JSON: {}", error.what());
    }
}

}  // namespace blockprox

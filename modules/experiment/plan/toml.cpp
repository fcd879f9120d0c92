module;

#include <toml++/toml.h>

module blockprox.experiment;

namespace blockprox {
namespace {

using PlaceOf = std::function<std::string(const toml::source_region&)>;

Value convert(const toml::node& node, const std::string& place, const PlaceOf& place_of) {
    Value value;
    if (const toml::table* table = node.as_table()) {
        std::vector<const toml::key*> keys;
        for (const auto& [key, member] : *table) keys.push_back(&key);
        std::ranges::stable_sort(keys,
                                 [](auto* a, auto* b) { return a->source().begin < b->source().begin; });
        value = Value::table();
        for (const toml::key* key : keys)
            value.at(key->str()) = convert(*table->get(*key), place_of(key->source()), place_of);
    } else if (const toml::array* array = node.as_array()) {
        Value::List items;
        for (const toml::node& item : *array)
            items.push_back(convert(item, place_of(item.source()), place_of));
        value = std::move(items);
    } else if (node.is_boolean()) {
        value = node.as_boolean()->get();
    } else if (node.is_integer()) {
        value = node.as_integer()->get();
    } else if (node.is_floating_point()) {
        value = node.as_floating_point()->get();
    } else if (node.is_string()) {
        value = restore_stray_bytes(node.as_string()->get());
    } else {
        refuse_at(place, "no setting takes a date or a time; put it in quotes if it is text");
    }
    value.set_place(place);
    return value;
}

std::string hint_for(std::string_view line) {
    if (line.find("“") != std::string_view::npos || line.find("‘") != std::string_view::npos)
        return "; the line has typographic quotes, and TOML needs straight ones";
    if (line.find('\\') != std::string_view::npos) return "; write a path with / or in 'single quotes'";
    if (line.find("\u00A0") != std::string_view::npos) return "; the line has a no-break space";
    return {};
}

}  // namespace

Value read_toml(const Path& path) {
    std::string bytes = read_bytes(path);
    const DecodedText decoded = at_place(path.string(), [&] { return decode_text(std::move(bytes)); });
    if (!decoded.assumed_encoding.empty())
        warn(fmt::format("{}: is not UTF-8, so it was read as {}", path.string(), decoded.assumed_encoding));
    return parse_toml(decoded.text, path.string());
}

Value parse_toml(const std::string& text, const std::string& name) {
    const PlaceOf place_of = [&](const toml::source_region& region) {
        return fmt::format("{}:{}:{}", name, region.begin.line, region.begin.column);
    };
    try {
        return convert(toml::parse(text), name, place_of);
    } catch (const toml::parse_error& error) {
        const Names lines = split(text, '\n');
        const size_t line = size_t{error.source().begin.line} - 1;
        refuse_at(place_of(error.source()), "{}{}", error.description(),
                  line < lines.size() ? hint_for(lines[line]) : "");
    }
}

Value parse_setting(const std::string& text, const std::string& place) {
    try {
        return convert(toml::parse("value = " + text), place,
                       [&](const toml::source_region&) { return place; })["value"];
    } catch (const toml::parse_error&) {
        Value plain = text;
        plain.set_place(place);
        return plain;
    }
}

}  // namespace blockprox

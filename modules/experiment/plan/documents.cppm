// Values as TOML and as JSON.
export module blockprox.experiment:documents;

import blockprox.core;

export namespace blockprox {

// Every value knows its file, line and column.
Value read_toml(const Path& path);
std::string to_toml(const Value& document);

// Applies "stop.seconds=5". In a list of tables, the next name may be a label, a plugin or a number from 1;
// otherwise the rest applies to every table of the list.
void apply_override(Value& document, const std::string& assignment);

// NaN and infinity are written as null.
std::string to_json(const Value& value, bool indented = true);
Value read_json(const Path& path);

// As TOML if it is valid as such, else as text.
Value parse_setting(const std::string& text, const std::string& place);

}  // namespace blockprox

namespace blockprox {

// `name` is the place of its values.
Value parse_toml(const std::string& text, const std::string& name);

}  // namespace blockprox

// The names of the data, as results store them and as warnings use them.
module blockprox.experiment;

namespace blockprox {

void write_names(const Path& file, const std::vector<Names>& names) {
    Value::List modes;
    for (const Names& mode : names) modes.push_back(mode.empty() ? Value() : Value::list_of(mode));
    write_file(file, to_json(modes, false) + '\n');
}

std::vector<Names> read_names(const Path& file) {
    const Value modes = read_json(file);
    std::vector<Names> names;
    at_place(file.string(), [&] {
        for (const Value& mode : modes.list()) {
            names.emplace_back();
            for (const Value& name : mode.as_list()) names.back().push_back(name.text());
        }
    });
    return names;
}

ReadOptions knowing(const std::vector<Names>& names, ReadOptions options) {
    for (const Names& mode : names) options.known_names.insert(mode.begin(), mode.end());
    return options;
}

void warn_of_notes(Array& array) {
    for (const std::string& note : std::exchange(array.notes, {})) warn(note);
}

}  // namespace blockprox

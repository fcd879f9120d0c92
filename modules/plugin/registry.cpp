module blockprox.plugin;

namespace blockprox {

std::vector<Path> libraries_in(const Path& entry) {
    std::error_code error;
    if (std::filesystem::is_regular_file(entry, error)) return {entry};
    std::vector<Path> files;
    for (const auto& item : std::filesystem::directory_iterator(entry, error))
        if (item.path().extension() == ".so") files.push_back(item.path());
    if (error) refuse_at(entry.string(), "cannot be searched for plugins: {}", error.message());
    std::ranges::sort(files);
    return files;
}

Registry::Registry(const std::vector<Path>& path) {
    const auto noting_faults = [&](auto action) {
        try {
            action();
        } catch (const InputError& error) {
            faults_.emplace_back(error.what());
        }
    };
    for (const Path& entry : path)
        noting_faults([&] {
            for (const Path& file : libraries_in(entry)) noting_faults([&] { add(load_plugin(file)); });
        });
}

void Registry::add(const LoadedPlugin& loaded) {
    const std::string name = loaded.plugin->name;
    for (const LoadedPlugin& known : plugins_) {
        if (known.plugin == loaded.plugin) return;
        if (known.plugin->name != name) continue;
        clashes_[name] = fmt::format("two plugins are named \"{}\": {} and {}", name, known.file.string(),
                                     loaded.file.string());
        throw InputError(clashes_[name]);
    }
    plugins_.push_back(loaded);
    std::ranges::sort(plugins_, {}, [](const LoadedPlugin& each) {
        return std::pair(each.plugin->kind, std::string_view(each.plugin->name));
    });
}

const LoadedPlugin& Registry::lookup(std::string_view name, std::optional<Kind> kind) const {
    if (const auto clash = clashes_.find(name); clash != clashes_.end()) throw InputError(clash->second);
    Names candidates;
    for (const LoadedPlugin& loaded : plugins_) {
        const bool right_kind = !kind || loaded.plugin->kind == *kind;
        if (loaded.plugin->name == name && right_kind) return loaded;
        if (loaded.plugin->name == name)
            refuse("\"{}\" is a {}, not a {}", name, name_of(loaded.plugin->kind), name_of(*kind));
        if (right_kind) candidates.emplace_back(loaded.plugin->name);
    }
    refuse("there is no {} \"{}\"; {}", kind ? name_of(*kind) : "plugin", name, suggest(name, candidates));
}

const Plugin& Registry::find(Kind kind, std::string_view name) const { return *lookup(name, kind).plugin; }

const LoadedPlugin& Registry::named(std::string_view name) const { return lookup(name, std::nullopt); }

std::string Registry::checksum(std::string_view name) const {
    if (const auto known = checksums_.find(name); known != checksums_.end()) return known->second;
    const LoadedPlugin& loaded = named(name);
    Checksum sum;
    sum.add(read_bytes(loaded.file));
    for (const std::string& used : split(loaded.plugin->uses, ' '))
        if (!used.empty()) sum.add(read_bytes(named(used).file));
    return checksums_[std::string(name)] = sum.hex();
}

}  // namespace blockprox

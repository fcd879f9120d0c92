module blockprox.plugin;

namespace blockprox {
namespace {

constexpr std::string_view shipped_prefix = "blockprox.";

std::string_view without_prefix(std::string_view name) {
    return name.substr(name.starts_with(shipped_prefix) ? shipped_prefix.size() : 0);
}

bool comes_with_blockprox(const LoadedPlugin& loaded) {
    std::error_code error;
    return loaded.file.stem() == without_prefix(loaded.plugin->name) &&
           std::filesystem::equivalent(loaded.file.parent_path(), shipped_plugin_folder(), error);
}

}  // namespace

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
    const auto is_the_same = [&](const LoadedPlugin& known) {
        return known.plugin == loaded.plugin ||
               (known.file == loaded.file && known.plugin->name == shipped_name(loaded.plugin->name) &&
                comes_with_blockprox(loaded));
    };
    if (std::ranges::any_of(plugins_, is_the_same)) return;
    const std::string name = loaded.plugin->name;
    LoadedPlugin added = loaded;
    for (LoadedPlugin& known : plugins_) {
        if (known.plugin->name != name) continue;
        if (comes_with_blockprox(known) == comes_with_blockprox(loaded)) {
            clashes_[name] = fmt::format("two plugins are named \"{}\": {} and {}", name, known.file.string(),
                                         loaded.file.string());
            throw InputError(clashes_[name]);
        }
        rename(comes_with_blockprox(known) ? known : added);
    }
    plugins_.push_back(added);
    std::ranges::sort(plugins_, {}, [](const LoadedPlugin& each) {
        return std::pair(each.plugin->kind, std::string_view(each.plugin->name));
    });
}

void Registry::add(const LoadedPlugin& loaded, std::string checksum) {
    add(loaded);
    checksums_[loaded.plugin->name] = std::move(checksum);
}

void Registry::rename(LoadedPlugin& shipped) {
    const std::string usual = shipped.plugin->name;
    Renamed& renamed = *(renamed_[usual] = std::make_unique<Renamed>());
    renamed.name = std::string(shipped_prefix) + usual;
    renamed.plugin = *shipped.plugin;
    renamed.plugin.name = renamed.name.c_str();
    shipped.plugin = &renamed.plugin;
    checksums_.erase(usual);
}

std::string Registry::shipped_name(std::string_view name) const {
    const auto found = renamed_.find(name);
    return found == renamed_.end() ? std::string(name) : found->second->name;
}

bool Registry::is_shipped(const Plugin& plugin) const {
    const LoadedPlugin* const loaded = exactly(plugin.name);
    return loaded != nullptr && comes_with_blockprox(*loaded);
}

const LoadedPlugin* Registry::exactly(std::string_view name) const {
    const auto found =
        std::ranges::find_if(plugins_, [&](const LoadedPlugin& each) { return each.plugin->name == name; });
    return found == plugins_.end() ? nullptr : &*found;
}

const LoadedPlugin& Registry::lookup(std::string_view name, std::optional<Kind> kind) const {
    if (const auto clash = clashes_.find(name); clash != clashes_.end()) throw InputError(clash->second);
    const LoadedPlugin* found = exactly(name);
    if (const LoadedPlugin* usual = exactly(without_prefix(name));
        !found && usual && comes_with_blockprox(*usual))
        found = usual;
    if (const auto taken = renamed_.find(name); taken != renamed_.end()) {
        Renamed& shipped = *taken->second;
        if (kind && kind != found->plugin->kind)
            found = exactly(shipped.name);
        else if (!shipped.is_told.exchange(true))
            warn(fmt::format("\"{}\" is the plugin in {}; the one that comes with blockprox is \"{}\"", name,
                             found->file.string(), shipped.name));
    }
    if (found && kind && kind != found->plugin->kind)
        refuse("\"{}\" is a {}, not a {}", name, name_of(found->plugin->kind), name_of(*kind));
    if (found) return *found;
    Names candidates;
    for (const LoadedPlugin& loaded : plugins_)
        if (!kind || loaded.plugin->kind == *kind) candidates.emplace_back(loaded.plugin->name);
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
        if (!used.empty())
            sum.add(read_bytes(named(comes_with_blockprox(loaded) ? shipped_name(used) : used).file));
    return checksums_[std::string(name)] = sum.hex();
}

}  // namespace blockprox

// For Catalog::usual.
extern "C" const blockprox::Catalog* blockprox_usual_catalog() {
    static const blockprox::Registry plugins;
    return &plugins;
}

export module blockprox.plugin;

export import blockprox.core;

export namespace blockprox {

struct LoadedPlugin {
    const Plugin* plugin = nullptr;
    Path file;
};

// Loads a library and checks its handshake; an InputError names the file and the cause. A library is never
// unloaded, so it outlives every object and exception that came from it.
LoadedPlugin load_plugin(const Path& file);

// The folder of the plugins that come with blockprox, then those on BLOCKPROX_PLUGIN_PATH.
std::vector<Path> default_plugin_path();

// Those in a folder, or the entry itself if it is a file.
std::vector<Path> libraries_in(const Path& entry);

class Registry final : public Catalog {
public:
    // Loads every library in the given folders; an entry may be a library itself.
    explicit Registry(const std::vector<Path>& path = default_plugin_path());

    // Adds a plugin, which may be one that is compiled into the program. If one that comes with blockprox
    // has its NAME, that becomes blockprox.NAME.
    void add(const LoadedPlugin& loaded);
    // For one that has no library to take the checksum of.
    void add(const LoadedPlugin& loaded, std::string checksum);

    using Catalog::find;
    const Plugin& find(Kind kind, std::string_view name) const override;
    std::string shipped_name(std::string_view name) const override;
    bool is_shipped(const Plugin& plugin) const override;
    // Of any kind.
    const LoadedPlugin& named(std::string_view name) const;

    // By kind, then by name.
    const std::vector<LoadedPlugin>& all() const { return plugins_; }

    // What is wrong with each library that could not be added.
    const Names& faults() const { return faults_; }

    // Of the plugin's library, and of those of the plugins that it uses.
    std::string checksum(std::string_view name) const;

private:
    // A shipped plugin whose usual name a user's has taken.
    struct Renamed {
        std::string name;
        Plugin plugin;
        std::atomic<bool> is_told = false;
    };

    void rename(LoadedPlugin& shipped);
    const LoadedPlugin* exactly(std::string_view name) const;
    const LoadedPlugin& lookup(std::string_view name, std::optional<Kind> kind) const;

    std::vector<LoadedPlugin> plugins_;
    Names faults_;
    std::map<std::string, std::string, std::less<>> clashes_;
    std::map<std::string, std::shared_ptr<Renamed>, std::less<>> renamed_;
    mutable std::map<std::string, std::string, std::less<>> checksums_;
};

}  // namespace blockprox

namespace blockprox {

Path shipped_plugin_folder();

}  // namespace blockprox

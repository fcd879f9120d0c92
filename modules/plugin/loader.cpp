module;

#include <dlfcn.h>
#include <link.h>

#include <boost/dll/runtime_symbol_info.hpp>
#include <boost/dll/shared_library.hpp>
#include <cerrno>
#include <fstream>

module blockprox.plugin;

namespace blockprox {
namespace {

constexpr const char* handshake_symbol = "blockprox_plugin";

// The dynamic loader maps a library without checking its length, and crashes on one that was cut short.
void check_is_whole_library(const Path& file) {
    std::ifstream stream(file, std::ios::binary);
    if (!stream) refuse_at(file.string(), "cannot be read: {}", std::strerror(errno));
    ElfW(Ehdr) header{};
    if (!stream.read(reinterpret_cast<char*>(&header), sizeof header) ||
        std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        refuse_at(file.string(), "is not a shared library");
    if (header.e_shoff + size_t{header.e_shnum} * header.e_shentsize > std::filesystem::file_size(file))
        refuse_at(file.string(), "is a shared library that was cut short");
}

// A plugin may call BLAS and LAPACK without linking them. They are loaded for such a plugin alone.
void offer_blas() {
    blas_name();
    const Path file = shipped_plugin_folder().replace_filename("libblockprox_blas.so");
    dlopen(file.c_str(), RTLD_LAZY | RTLD_NOLOAD | RTLD_GLOBAL);
}

boost::dll::shared_library open_library(const Path& file, int binding) {
    const auto mode = static_cast<boost::dll::load_mode::type>(binding | RTLD_LOCAL);
    const std::string path = std::filesystem::absolute(file).string();
    boost::dll::fs::error_code error;
    boost::dll::shared_library library(path, mode, error);
    if (library) return library;
    offer_blas();
    library.load(path, mode, error);
    if (!library) {
        const char* cause = dlerror();
        refuse_at(file.string(), "cannot be loaded: {}", cause != nullptr ? cause : error.message());
    }
    return library;
}

void check_handshake(const boost::dll::shared_library& library) {
    if (!library.has(handshake_symbol))
        refuse("is not a blockprox plugin: it lacks the symbol \"{}\"", handshake_symbol);
    const auto& plugin = library.get<const Plugin>(handshake_symbol);
    if (plugin.magic != Plugin{}.magic)
        refuse("is not a blockprox plugin: its symbol \"{}\" is something else", handshake_symbol);
    if (plugin.abi != abi_version)
        refuse("was built for ABI version {}, and this is version {}; build it again", plugin.abi,
               abi_version);
    if (std::string_view(plugin.library) != standard_library)
        refuse("was built with {}, and blockprox with {}; build it again", plugin.library, standard_library);
    if (plugin.kind > Kind::term || !plugin.name || !plugin.summary || !plugin.make_float64 ||
        !plugin.make_float32)
        refuse("has an incomplete \"{}\"; make it with solver_plugin or its like", handshake_symbol);
}

}  // namespace

LoadedPlugin load_plugin(const Path& file) {
    check_is_whole_library(file);
    boost::dll::fs::error_code error;
    boost::dll::shared_library trial(std::filesystem::absolute(file).string(),
                                     boost::dll::load_mode::rtld_now, error);
    const bool is_bound = trial.is_loaded();
    // Else lazily: a plugin of another version is better told so than that some symbol is missing.
    if (!is_bound) trial = open_library(file, RTLD_LAZY);
    at_place(file.string(), [&] { check_handshake(trial); });
    if (!is_bound) trial.unload();
    return {&open_library(file, RTLD_NOW | RTLD_NODELETE).get<const Plugin>(handshake_symbol), file};
}

Path shipped_plugin_folder() {
    static const Path this_library =
        std::filesystem::weakly_canonical(boost::dll::this_line_location().string());
    return this_library.parent_path() / "plugins";
}

std::vector<Path> default_plugin_path() {
    std::vector<Path> path = search_path("BLOCKPROX_PLUGIN_PATH");
    path.insert(path.begin(), shipped_plugin_folder());
    return path;
}

}  // namespace blockprox

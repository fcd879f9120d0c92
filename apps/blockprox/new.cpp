module;
#include <cstdio>

module blockprox.commands;

namespace blockprox {
namespace {

namespace fs = std::filesystem;

// Where blockprox is installed, or its build folder.
Path prefix() { return default_plugin_path().front().parent_path().parent_path().parent_path(); }

void check_name(const std::string& name, const Registry& plugins) {
    if (name.empty() || name[0] < 'a' ||
        name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") != std::string::npos)
        refuse("a plugin's name is lower-case letters, digits and _, with a letter first, and \"{}\" is not",
               name);
    for (const LoadedPlugin& known : plugins.all())
        if (known.plugin->name == name)
            refuse("there is a plugin \"{}\" already, in {}", name, known.file.string());
    if (is_occupied(name)) refuse_at(name, "exists already");
}

// The kind at the end keeps it apart from the names of the framework.
std::string struct_name(const std::string& name, const std::string& kind) {
    std::string result;
    for (std::string word :
         split(name.ends_with('_' + kind) ? name : fmt::format("{}_{}", name, kind), '_')) {
        if (!word.empty() && word[0] >= 'a') word[0] = static_cast<char>(word[0] - 'a' + 'A');
        result += word;
    }
    return result;
}

// The one on the path if it can build modules, else the one that built blockprox.
std::string cmake_command() {
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> output(popen("cmake --version 2>/dev/null", "r"),
                                                                 pclose);
    std::array<char, 100> line{};
    const bool exists = output && std::fgets(line.data(), line.size(), output.get()) != nullptr;
    const Names version = split(split(line.data(), ' ').back(), '.');
    const auto part = [&](size_t i) { return std::strtod(version[i].c_str(), nullptr); };
    if (exists && version.size() > 1 && 100 * part(0) + part(1) >= 328) return "cmake";
    std::error_code error;
    if (fs::exists(BLOCKPROX_CMAKE, error)) return shell_word(BLOCKPROX_CMAKE);
    warn("modules need CMake 3.28 or later; \"pipx install cmake\" gives one");
    return "cmake";
}

std::string program_command() {
    const Path program = prefix() / "bin/blockprox";
    std::error_code error;
    for (const Path& folder : search_path("PATH"))
        if (fs::exists(folder / "blockprox", error))
            return fs::weakly_canonical(folder / "blockprox") == program ? "blockprox"
                                                                         : shell_word(program.string());
    return shell_word(program.string());
}

}  // namespace

ExitCode NewCommand::operator()() const {
    check_name(name, load_plugins());
    const Path templates = prefix() / "share/blockprox/templates";
    const auto fill = [&](const Path& file) {
        std::string text =
            replace_all(replace_all(read_bytes(templates / file), "YourPlugin", struct_name(name, kind)),
                        "your_plugin", name);
        return replace_all(replace_all(text, "@compiler@", BLOCKPROX_COMPILER), "@prefix@",
                           prefix().string());
    };
    DraftFolder folder(fs::current_path() / name);
    write_file(folder.path() / (name + ".cpp"), fill(kind + ".cpp"));
    write_file(folder.path() / "test.cpp", fill("test.cpp"));
    write_file(folder.path() / "experiment.toml", fill(kind + ".toml"));
    write_file(folder.path() / "CMakeLists.txt", fill("CMakeLists.txt.in"));
    folder.move_into_place();

    inform(fmt::format("Wrote {0}/{0}.cpp. To build, test, check and race it:\n", name));
    print(
        fmt::format("{1} -S {0} -B {0}/build -G Ninja\n"
                    "{1} --build {0}/build\n"
                    "{0}/build/suite\n"
                    "export BLOCKPROX_PLUGIN_PATH=\"$PWD/{0}/build/plugins\"\n"
                    "{2} check {0}\n"
                    "{2} run {0}/experiment.toml --out {0}/results\n",
                    name, cmake_command(), program_command()));
    return exit_done;
}

}  // namespace blockprox

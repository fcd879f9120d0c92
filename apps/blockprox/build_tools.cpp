// Finds what builds a plugin on this machine, and tells how to install what is missing.
module;
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

module blockprox.commands;

namespace blockprox {
namespace {

constexpr int oldest_clang = 19;
constexpr int newest_clang_to_seek = 30;
constexpr std::array oldest_cmake{3, 28};
constexpr std::array oldest_ninja{1, 11};

// Nothing if the command fails.
std::optional<std::string> output_of(const std::string& command) {
    std::FILE* const pipe = popen((command + " 2>/dev/null").c_str(), "r");
    if (pipe == nullptr) return {};
    std::string text;
    for (std::array<char, 256> piece{}; std::fgets(piece.data(), piece.size(), pipe) != nullptr;)
        text += piece.data();
    if (pclose(pipe) != 0) return {};
    return text;
}

// The first two numbers after those words in its answer to --version; zeros if they are not there.
std::array<int, 2> version_of(const Path& program, std::string_view words) {
    const std::string answer = output_of(shell_word(program.string()) + " --version").value_or("");
    const size_t place = answer.find(words);
    if (place == std::string::npos) return {};
    char* rest = nullptr;
    const long major = std::strtol(answer.c_str() + place + words.size(), &rest, 10);
    const long minor = *rest == '.' ? std::strtol(rest + 1, nullptr, 10) : 0;
    return {static_cast<int>(major), static_cast<int>(minor)};
}

bool is_program(const Path& file) { return access(file.c_str(), X_OK) == 0; }

std::vector<Path> programs_called(const Names& names, const std::vector<Path>& folders) {
    std::vector<Path> found;
    for (const Path& folder : folders)
        for (const std::string& name : names)
            if (is_program(folder / name)) found.push_back(std::filesystem::absolute(folder / name));
    return found;
}

std::vector<Path> on_the_path(const std::string& name) {
    return programs_called({name}, search_path("PATH"));
}

// Where the command that we suggest puts conda-forge's tools.
Path suggested_prefix() {
    const char* const home = std::getenv("HOME");
    return (home != nullptr ? Path(home) : std::filesystem::current_path()) / ".local/share/blockprox/tools";
}

bool builds_plugins(const Path& compiler) {
    if (version_of(compiler, "clang version ")[0] < oldest_clang) return false;
    const std::string command = shell_word(compiler.string());
    const std::string scanner = output_of(command + " -print-prog-name=clang-scan-deps").value_or("");
    return is_program(split(scanner, '\n').front()) &&
           output_of(command + " -x c++ -M -include fmt/format.h -include doctest/doctest.h /dev/null");
}

// The first that serves: of the one that built blockprox, those on the path, and the suggested one.
std::string find_tool(const Names& names, const std::string& of_the_build, const auto& serves) {
    if (is_program(of_the_build)) return of_the_build;
    std::vector<Path> folders = search_path("PATH");
    folders.push_back(suggested_prefix() / "bin");
    for (const Path& program : programs_called(names, folders))
        if (serves(program)) return program.string();
    return "";
}

struct Installation {
    std::string command;
    BuildTools gives;
};

Installation suggest_installation() {
    std::string conda;
    for (const char* name : {"conda", "mamba", "micromamba"})
        if (!on_the_path(name).empty()) conda = name;
    // Debian 12's CMake is too old.
    if (conda.empty() && !on_the_path("apt-get").empty())
        return {"sudo apt install clang-19 clang-tools-19 libfmt-dev doctest-dev && pip install cmake ninja",
                {"clang++-19", "cmake", "ninja"}};
    const Path folder = suggested_prefix() / "bin";
    return {
        fmt::format("{} create --yes --prefix {} --channel conda-forge clangxx clang-scan-deps cmake ninja "
                    "fmt doctest",
                    conda.empty() ? "micromamba" : conda, shell_word(suggested_prefix().string())),
        {folder / "clang++", folder / "cmake", folder / "ninja"}};
}

}  // namespace

std::string shortened(const Path& program) {
    const std::vector<Path> found = on_the_path(program.filename());
    std::error_code error;
    const bool is_first = !found.empty() && std::filesystem::equivalent(found.front(), program, error);
    return is_first ? program.filename() : program;
}

BuildTools find_build_tools(const Path& tools_of_the_build) {
    Names built;
    if (is_occupied(tools_of_the_build)) built = split(read_bytes(tools_of_the_build), '\n');
    built.resize(3);
    Names clangs{"clang++"};
    for (int version = oldest_clang; version <= newest_clang_to_seek; ++version)
        clangs.push_back(fmt::format("clang++-{}", version));

    const auto cmake_serves = [](const Path& cmake) { return version_of(cmake, "version ") >= oldest_cmake; };
    const auto ninja_serves = [](const Path& ninja) { return version_of(ninja, "") >= oldest_ninja; };
    BuildTools tools{find_tool(clangs, built[0], builds_plugins),
                     shortened(find_tool({"cmake"}, built[1], cmake_serves)),
                     shortened(find_tool({"ninja"}, built[2], ninja_serves))};
    std::string missing;
    if (tools.compiler.empty()) missing += " no such Clang with those libraries,";
    if (tools.cmake.empty()) missing += " no such CMake,";
    if (tools.ninja.empty()) missing += " no Ninja,";
    const bool is_whole = missing.empty();
    if (is_whole && tools.compiler == built[0]) return tools;

    const Installation installation = suggest_installation();
    const std::string state = is_whole
                                  ? fmt::format("This machine has them, with {}. Elsewhere", tools.compiler)
                                  : fmt::format("This machine has{} and", missing);
    if (!is_whole) tools = installation.gives;
    tools.advice = fmt::format(
        "\nA plugin in C++ needs Clang {} or later with clang-scan-deps, CMake {}.{}, Ninja, fmt and "
        "doctest.\n"
        "{} this installs them:\n\n    {}\n\n",
        oldest_clang, oldest_cmake[0], oldest_cmake[1], state, installation.command);
    return tools;
}

}  // namespace blockprox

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

}  // namespace

ExitCode NewCommand::operator()() const {
    check_name(name, load_plugins());
    const BuildTools tools = find_build_tools(prefix() / "share/blockprox/tools.txt");
    const Path templates = prefix() / "share/blockprox/templates";
    const auto fill = [&](const Path& file) {
        std::string text =
            replace_all(replace_all(read_bytes(templates / file), "YourPlugin", struct_name(name, kind)),
                        "your_plugin", name);
        return replace_all(replace_all(text, "@compiler@", tools.compiler), "@prefix@", prefix().string());
    };
    DraftFolder folder(fs::current_path() / name);
    write_file(folder.path() / (name + ".cpp"), fill(kind + ".cpp"));
    write_file(folder.path() / "test.cpp", fill("test.cpp"));
    write_file(folder.path() / "experiment.toml", fill(kind + ".toml"));
    write_file(folder.path() / "CMakeLists.txt", fill("CMakeLists.txt.in"));
    folder.move_into_place();

    inform(fmt::format("Wrote {0}/{0}.cpp.{1}To build, test, check and race it:\n", name,
                       tools.advice.empty() ? " " : tools.advice));
    print(
        fmt::format("{1} -S {0} -B {0}/build -G Ninja{3}\n"
                    "{1} --build {0}/build\n"
                    "{0}/build/suite\n"
                    "export BLOCKPROX_PLUGIN_PATH=\"$PWD/{0}/build/plugins\"\n"
                    "{2} check {0}\n"
                    "{2} run {0}/experiment.toml --out {0}/results\n",
                    name, shell_word(tools.cmake), shell_word(shortened(prefix() / "bin/blockprox")),
                    tools.ninja == "ninja" ? "" : " -DCMAKE_MAKE_PROGRAM=" + shell_word(tools.ninja)));
    return exit_done;
}

}  // namespace blockprox

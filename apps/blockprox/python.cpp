module;

#include <unistd.h>

#include <cerrno>
#include <cstdlib>

module blockprox.commands;

namespace blockprox {
namespace {

// The wheel's launcher names its own. A build tree has the package beside bin/, and notes whom it is for.
std::string interpreter() {
    if (const char* named = std::getenv("BLOCKPROX_PYTHON")) return named;
    std::error_code error;
    const Path package =
        std::filesystem::read_symlink("/proc/self/exe", error).parent_path().parent_path() / "python";
    if (error || !std::filesystem::exists(package / "interpreter.txt", error)) return "python3";
    const char* others = std::getenv("PYTHONPATH");
    setenv("PYTHONPATH", (package.string() + (others != nullptr ? ':' + std::string(others) : "")).c_str(),
           1);
    return read_bytes(package / "interpreter.txt");
}

}  // namespace

void RunCommand::go_on_in_python(const Cluster& launched) const {
    if (jobs > 1 || !shard.empty() || !distribute.empty() || dry_run || launched.count() > 1)
        refuse_at(experiment,
                  "has plugins in Python, which run in one process; leave out mpirun, --jobs, --shard, "
                  "--distribute and --dry-run");
    Names words{interpreter(), "-P", "-m", "blockprox._repeat", fmt::format("--threads={}", threads)};
    if (!out.empty()) words.push_back("--out=" + out);
    if (force) words.emplace_back("--force");
    for (const std::string& assignment : overrides) words.push_back("--set=" + assignment);
    words.insert(words.end(), {"--", experiment});
    std::vector<char*> arguments;
    for (std::string& word : words) arguments.push_back(word.data());
    arguments.push_back(nullptr);
    inform(fmt::format("{} has plugins in Python, which {} will run\n", experiment, words[0]));
    execvp(arguments[0], arguments.data());
    refuse_at(experiment,
              "needs a Python with the package blockprox, and {} cannot be started: {}; BLOCKPROX_PYTHON "
              "names another",
              words[0], std::strerror(errno));
}

}  // namespace blockprox

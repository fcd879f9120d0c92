// Keeps a plugin that crashes or hangs from ending the checks.
module;

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <system_error>

module blockprox.check;

namespace blockprox {
namespace {

constexpr unsigned most_seconds = 120;
bool stays_in_process = false;

// One forked process runs all the checks, and tells of each. After a crash another takes over, and passes by
// the attempts that are settled.
enum class News : char { begun = 'b', ended = 'e', found = 'f', refused = 'r', done = 'd' };

struct Checker {
    std::FILE* pipe = nullptr;
    std::span<const Finding> settled;

    void tell(News news, const Finding& finding = {}) const {
        if (pipe == nullptr) return;
        std::fputc(static_cast<char>(news), pipe);
        for (const std::string* text : {&finding.claim, &finding.fault, &finding.skipped})
            std::fwrite(text->c_str(), 1, std::strlen(text->c_str()) + 1, pipe);
        std::fflush(nullptr);
        alarm(most_seconds);
    }
} checker;

[[noreturn]] void work(const std::string& claim, const std::function<Findings()>& checks) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (const int signal : {SIGALRM, SIGSEGV, SIGABRT, SIGFPE, SIGILL, SIGBUS}) std::signal(signal, SIG_DFL);
    alarm(most_seconds);
    check_every_index(true);
    try {
        for (const Finding& finding : checks()) checker.tell(News::found, finding);
    } catch (const InputError& error) {
        checker.tell(News::refused, {.fault = error.what()});
    } catch (const std::exception& error) {
        checker.tell(News::found, {claim, fmt::format("it threw: {}", error.what())});
    } catch (...) {
        checker.tell(News::found, {claim, "it threw something that is no std::exception"});
    }
    checker.tell(News::done);
    _exit(0);
}

// All that a new process tells, and how it ended.
std::pair<std::string, int> fork_checker(const std::string& claim, const std::function<Findings()>& checks,
                                         const Findings& settled) {
    std::array<int, 2> ends{};
    if (pipe(ends.data()) != 0) throw std::system_error(errno, std::generic_category(), "cannot make a pipe");
    rest_threads();
    std::fflush(nullptr);
    const pid_t process = fork();
    if (process < 0) throw std::system_error(errno, std::generic_category(), "cannot start a process");
    if (process == 0) {
        checker = {fdopen(ends[1], "w"), settled};
        work(claim, checks);
    }
    close(ends[1]);
    std::string bytes;
    std::array<char, 4096> piece{};
    for (ssize_t size = 0; (size = read(ends[0], piece.data(), piece.size())) != 0;) {
        if (size < 0 && errno != EINTR) break;
        if (size > 0) bytes.append(piece.data(), size);
    }
    close(ends[0]);
    int status = 0;
    while (waitpid(process, &status, 0) < 0 && errno == EINTR) continue;
    return {bytes, status};
}

std::string cause_of(int status) {
    if (!WIFSIGNALED(status)) return fmt::format("it ended the process, with code {}", WEXITSTATUS(status));
    if (WTERMSIG(status) == SIGALRM) return fmt::format("it did not finish in {} s", most_seconds);
    return fmt::format(
        "it crashed ({}); the usual cause is an index into an empty Point or vector. See \"Debugging\" in "
        "the reference",
        strsignal(WTERMSIG(status)));
}

}  // namespace

void check_in_process() { stays_in_process = true; }

Findings survive(const std::string& claim, const std::function<Findings()>& checks) {
    if (stays_in_process) {
        check_every_index(true);
        return checks();
    }
    for (Findings settled;;) {
        const auto [bytes, status] = fork_checker(claim, checks, settled);
        Findings found;
        std::optional<std::string> under_way;
        for (size_t at = 0; at < bytes.size();) {
            const auto news = static_cast<News>(bytes[at++]);
            Finding finding;
            for (std::string* text : {&finding.claim, &finding.fault, &finding.skipped}) {
                *text = bytes.c_str() + std::min(at, bytes.size());
                at += text->size() + 1;
            }
            if (news == News::done) return found;
            if (news == News::refused) throw InputError(finding.fault);
            under_way = news == News::begun ? std::optional(finding.claim) : std::nullopt;
            if (news != News::begun) (news == News::ended ? settled : found).push_back(finding);
        }
        settled.push_back({under_way.value_or(claim), cause_of(status)});
        if (!under_way) return settled;
    }
}

void attempt(Findings& findings, std::string claim, const std::function<void()>& check) {
    if (!checker.settled.empty()) {
        findings.push_back(checker.settled.front());
        checker.settled = checker.settled.subspan(1);
        return;
    }
    Finding finding{std::move(claim)};
    checker.tell(News::begun, finding);
    try {
        check();
    } catch (const Violation& violation) {
        finding.fault = violation.what();
    } catch (const std::exception& error) {
        finding.fault = fmt::format("it threw: {}", error.what());
    }
    checker.tell(News::ended, finding);
    findings.push_back(std::move(finding));
}

std::pair<Registry, std::string> plugins_for_checking(const std::string& name_or_library) {
    const std::vector<Path> path = default_plugin_path();
    Registry plugins({path.front()});
    const auto load = [](const Path& file) {
        for (const Finding& crash : survive("loads", [&] { return load_plugin(file), Findings(); }))
            refuse_at(file.string(), "cannot be loaded: {}", crash.fault);
        return load_plugin(file);
    };
    std::string name = name_or_library;
    const bool is_library = name.find('/') != std::string::npos || name.ends_with(".so");
    if (is_library) {
        const LoadedPlugin loaded = load(name_or_library);
        plugins.add(loaded);
        name = loaded.plugin->name;
    }
    const auto warning_of_faults = [](auto action) {
        try {
            action();
        } catch (const InputError& error) {
            warn(error.what());
        }
    };
    for (const Path& entry : std::span(path).subspan(1))
        warning_of_faults([&] {
            for (const Path& file : libraries_in(entry))
                warning_of_faults([&] {
                    if (const LoadedPlugin other = load(file); !is_library || other.plugin->name != name)
                        plugins.add(other);
                });
        });
    return {std::move(plugins), name};
}

}  // namespace blockprox

module;

#include <cerrno>
#include <csignal>
#include <cstdio>

module blockprox.base;

namespace blockprox {
namespace {

std::atomic<bool> interrupt_flag{false};
bool warnings_are_silent = false;
thread_local KeptWarnings* keeper = nullptr;

bool write_to(std::FILE* stream, std::string_view text) {
    return std::fwrite(text.data(), 1, text.size(), stream) == text.size() && std::fflush(stream) == 0;
}

}  // namespace

std::string_view version() { return BLOCKPROX_VERSION; }

void print(std::string_view text) {
    if (!write_to(stdout, text))
        throw std::runtime_error(fmt::format("standard output cannot be written: {}", std::strerror(errno)));
}

void inform(std::string_view text) { write_to(stderr, text); }

KeptWarnings::KeptWarnings(bool passes_on) : passes_on_(passes_on), outer_(std::exchange(keeper, this)) {}
KeptWarnings::~KeptWarnings() { keeper = outer_; }

void warn(std::string_view message) {
    for (KeptWarnings* kept = keeper; kept != nullptr; kept = kept->outer_) {
        kept->messages.emplace_back(message);
        if (!kept->passes_on_) return;
    }
    if (!warnings_are_silent) inform(fmt::format("warning: {}\n", message));
}

void silence_warnings(bool silent) { warnings_are_silent = silent; }

std::vector<Path> search_path(const char* variable) {
    const char* text = std::getenv(variable);
    std::vector<Path> folders;
    for (const std::string& folder : split(text == nullptr ? "" : text, ':'))
        if (!folder.empty()) folders.emplace_back(folder);
    return folders;
}

std::string read_bytes(const Path& path) {
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), std::fclose);
    if (!file) refuse_at(path.string(), "cannot be read: {}", std::strerror(errno));
    std::string bytes;
    std::array<char, 1 << 16> chunk;
    while (const size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get()))
        bytes.append(chunk.data(), count);
    if (std::ferror(file.get()) != 0) refuse_at(path.string(), "cannot be read: {}", std::strerror(errno));
    return bytes;
}

void catch_interrupts() {
    for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { interrupt_flag = true; });
    leave_out_suspensions();
    // What the parent blocked stays blocked in its children.
    sigset_t needed;
    sigemptyset(&needed);
    for (const int signal : {SIGINT, SIGTERM, SIGCONT}) sigaddset(&needed, signal);
    pthread_sigmask(SIG_UNBLOCK, &needed, nullptr);
}

bool interrupted() { return interrupt_flag; }
void set_interrupted(bool value) { interrupt_flag = value; }

}  // namespace blockprox

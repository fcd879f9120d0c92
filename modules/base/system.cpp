module;

#include <sys/resource.h>

#include <cerrno>
#include <csignal>
#include <cstdio>

module blockprox.base;

namespace blockprox {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

std::atomic<bool> interrupt_flag{false};
bool warnings_are_silent = false;

bool write_to(std::FILE* stream, std::string_view text) {
    return std::fwrite(text.data(), 1, text.size(), stream) == text.size() && std::fflush(stream) == 0;
}

// What follows `label` on its line of a kernel status file; empty if there is no such file or line.
std::string status_field(const Path& file, std::string_view label) {
    std::error_code error;
    if (!std::filesystem::exists(file, error)) return {};
    for (const std::string& line : split(read_bytes(file), '\n'))
        if (line.starts_with(label)) return std::string(trim(std::string_view(line).substr(label.size())));
    return {};
}

double status_number(const Path& file, std::string_view label, double otherwise) {
    const std::string field = status_field(file, label);
    char* end = nullptr;
    const double number = std::strtod(field.c_str(), &end);
    if (end == field.c_str()) return otherwise;
    return field.ends_with("kB") ? 1024 * number : number;
}

double left_under_limit(int resource, std::string_view used_label) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
    return static_cast<double>(limit.rlim_cur) - status_number("/proc/self/status", used_label, 0);
}

double left_in_control_group() {
    double limit = status_number("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", unlimited);
    const Path root = "/sys/fs/cgroup";
    for (Path group = Path(status_field("/proc/self/cgroup", "0::")).relative_path();;
         group = group.parent_path()) {
        limit = std::min(limit, status_number(root / group / "memory.max", "", unlimited));
        if (group.empty()) break;
    }
    return limit - status_number("/proc/self/status", "RssAnon:", 0);
}

}  // namespace

std::string_view version() { return BLOCKPROX_VERSION; }

void print(std::string_view text) {
    if (!write_to(stdout, text))
        throw std::runtime_error(fmt::format("standard output cannot be written: {}", std::strerror(errno)));
}

void inform(std::string_view text) { write_to(stderr, text); }
void warn(std::string_view message) {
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

void require_memory(double bytes, std::string_view what) {
    constexpr double too_small_to_ask = 16e6;
    if (bytes < too_small_to_ask) return;
    const double left = std::min({status_number("/proc/meminfo", "MemAvailable:", unlimited),
                                  left_under_limit(RLIMIT_AS, "VmSize:"),
                                  left_under_limit(RLIMIT_DATA, "VmData:"), left_in_control_group()});
    if (bytes > left)
        refuse("{} needs {} of memory, and {} is available", what, format_bytes(bytes),
               format_bytes(std::max(left, 0.0)));
}

size_t peak_memory() { return static_cast<size_t>(status_number("/proc/self/status", "VmHWM:", 0)); }

std::string processor_name() {
    const std::string field = status_field("/proc/cpuinfo", "model name");
    return field.empty() ? "unknown" : std::string(trim(std::string_view(field).substr(1)));
}

void catch_interrupts() {
    for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { interrupt_flag = true; });
}

bool interrupted() { return interrupt_flag; }
void set_interrupted(bool value) { interrupt_flag = value; }

}  // namespace blockprox

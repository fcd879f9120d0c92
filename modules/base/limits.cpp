module;

#include <sys/resource.h>

module blockprox.base;

namespace blockprox {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

Names lines_of(const Path& file) try {
    std::error_code error;
    return std::filesystem::exists(file, error) ? split(read_bytes(file), '\n') : Names();
} catch (const InputError&) {
    return {};
}

// What follows `label` on its line of a kernel status file; empty if there is no such file or line.
std::string status_field(const Path& file, std::string_view label) {
    for (const std::string& line : lines_of(file))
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

// The folders of this process's group and of its parents, for a controller of version 1, or "" for version 2.
std::vector<Path> group_folders(const Path& root, const std::string& controller) {
    const auto lists_it = [&](const std::string& list) {
        return std::ranges::count(split(list, ','), controller) > 0;
    };
    std::optional<Path> group;
    for (const std::string& line : lines_of(root / "proc/self/cgroup"))
        if (const Names parts = split(line, ':'); parts.size() >= 3 && lists_it(parts[1]))
            group = line.substr(parts[0].size() + parts[1].size() + 2);

    std::vector<Path> folders;
    for (const std::string& line : group ? lines_of(root / "proc/self/mountinfo") : Names()) {
        const Names words = split(line, ' ');
        if (words.size() < 10 || words[words.size() - 3] != (controller.empty() ? "cgroup2" : "cgroup") ||
            !(controller.empty() || lists_it(words.back())))
            continue;
        // A container sees only its own part of the tree.
        const Path inside = group->lexically_relative(words[3]);
        folders.push_back(root / Path(words[4]).relative_path());
        if (!inside.string().starts_with(".."))
            for (const Path& name : inside) folders.push_back(folders.back() / name);
    }
    return folders;
}

double left_in_group(const Path& folder, const char* limit_file, const char* use_file,
                     const std::string& prefix) {
    const double limit = status_number(folder / limit_file, "", unlimited);
    // Version 1 writes a huge number for no limit.
    if (limit > 0x1p60) return unlimited;
    const double cached = status_number(folder / "memory.stat", prefix + "inactive_file ", 0) +
                          status_number(folder / "memory.stat", prefix + "active_file ", 0);
    return limit - std::max(0.0, status_number(folder / use_file, "", 0) - cached);
}

}  // namespace

GroupLimits GroupLimits::read(const Path& root) {
    GroupLimits limits;
    const auto limit_memory = [&](double left) { limits.memory_left = std::min(limits.memory_left, left); };
    const auto limit_cores = [&](double quota, double period) {
        if (quota > 0 && period > 0) limits.cores = std::min(limits.cores, quota / period);
    };
    for (const Path& folder : group_folders(root, "")) {
        limit_memory(left_in_group(folder, "memory.max", "memory.current", ""));
        const Names share = split(status_field(folder / "cpu.max", ""), ' ');
        limit_cores(std::strtod(share.front().c_str(), nullptr), std::strtod(share.back().c_str(), nullptr));
    }
    for (const Path& folder : group_folders(root, "memory"))
        limit_memory(left_in_group(folder, "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"));
    for (const Path& folder : group_folders(root, "cpu"))
        limit_cores(status_number(folder / "cpu.cfs_quota_us", "", 0),
                    status_number(folder / "cpu.cfs_period_us", "", 0));
    return limits;
}

double address_space_left() {
    constexpr double never_overcommits = 2;
    const double uncommitted = status_number("/proc/sys/vm/overcommit_memory", "", 0) == never_overcommits
                                   ? status_number("/proc/meminfo", "CommitLimit:", unlimited) -
                                         status_number("/proc/meminfo", "Committed_AS:", 0)
                                   : unlimited;
    return std::min(
        {left_under_limit(RLIMIT_AS, "VmSize:"), left_under_limit(RLIMIT_DATA, "VmData:"), uncommitted});
}

double memory_left() {
    return std::max(0.0, std::min({status_number("/proc/meminfo", "MemAvailable:", unlimited),
                                   address_space_left(), GroupLimits::read().memory_left}));
}

void require_memory(double bytes, std::string_view what) {
    constexpr double too_small_to_ask = 16e6;
    if (bytes < too_small_to_ask) return;
    if (const double left = memory_left(); bytes > left)
        refuse("{} needs {} of memory, and {} is available", what, format_bytes(bytes), format_bytes(left));
}

size_t peak_memory() { return static_cast<size_t>(status_number("/proc/self/status", "VmHWM:", 0)); }

std::string processor_name() {
    const std::string field = status_field("/proc/cpuinfo", "model name");
    return field.empty() ? "unknown" : std::string(trim(std::string_view(field).substr(1)));
}

}  // namespace blockprox

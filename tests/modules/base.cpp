#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

GroupLimits limits_of(std::initializer_list<std::pair<const char*, const char*>> files) {
    const DraftFolder root(std::filesystem::temp_directory_path() / "blockprox-groups");
    for (const auto& [name, text] : files) {
        std::filesystem::create_directories((root.path() / name).parent_path());
        write_file(root.path() / name, text);
    }
    return GroupLimits::read(root.path());
}

}  // namespace

TEST_CASE("version 2: the tightest parent counts, with what other processes hold") {
    const GroupLimits limits = limits_of({
        {"proc/self/cgroup", "0::/job/step\n"},
        {"proc/self/mountinfo", "1 0 0:1 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"},
        {"sys/fs/cgroup/job/memory.max", "1000\n"},
        {"sys/fs/cgroup/job/memory.current", "900\n"},
        {"sys/fs/cgroup/job/memory.stat", "anon 700\ninactive_file 150\nactive_file 50\n"},
        {"sys/fs/cgroup/job/cpu.max", "150000 100000\n"},
        {"sys/fs/cgroup/job/step/memory.max", "800\n"},
        {"sys/fs/cgroup/job/step/memory.current", "100\n"},
        {"sys/fs/cgroup/job/step/cpu.max", "max 100000\n"},
    });
    CHECK(limits.memory_left == 300);
    CHECK(limits.cores == 1.5);
}

TEST_CASE("version 1: the process's own group counts, in a container too") {
    const GroupLimits limits = limits_of({
        {"proc/self/cgroup", "4:memory:/job\n2:cpu,cpuacct:/box/7\n0::/\n"},
        {"proc/self/mountinfo",
         "1 0 0:1 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
         "2 0 0:2 /box/7 /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"},
        {"sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"},
        {"sys/fs/cgroup/memory/job/memory.limit_in_bytes", "1000\n"},
        {"sys/fs/cgroup/memory/job/memory.usage_in_bytes", "500\n"},
        {"sys/fs/cgroup/memory/job/memory.stat", "inactive_file 1\ntotal_inactive_file 100\n"},
        {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "400000\n"},
        {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"},
    });
    CHECK(limits.memory_left == 600);
    CHECK(limits.cores == 4);
}

TEST_CASE("without control groups there is no limit") {
    CHECK(std::isinf(limits_of({}).memory_left));
    CHECK(std::isinf(limits_of({}).cores));
}

TEST_CASE("any bytes survive TOML") {
    for (size_t seed = 0; seed < 200; ++seed) {
        Random random(seed);
        std::string bytes = seed % 2 == 0 ? "\uEF80β\uFFFF" : "";
        for (size_t k = 0; k < 8; ++k) bytes += static_cast<char>(random.below(256));
        CHECK((parse_setting(Value(bytes).to_string(), "").text() == bytes));
    }
}

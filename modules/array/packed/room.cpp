// The memory and the disk that packed tensors take.
module;

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <memory>

module blockprox.array;

namespace blockprox {
namespace {

// The rest is for the factors and for the chunks at work.
constexpr double share_for_chunks = 0.25;

Path temporary_folder() {
    const char* const chosen = std::getenv("TMPDIR");
    if (chosen != nullptr && *chosen != 0) return chosen;
    // Many systems keep /tmp in memory.
    return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

[[noreturn]] void refuse_to_write(const Path& folder) {
    refuse("cannot keep a temporary copy of the data in {}: {}; set TMPDIR to a folder with room for it",
           folder.string(), std::generic_category().message(errno));
}

}  // namespace

MemoryAllowance::MemoryAllowance(std::optional<double> bytes)
    : bytes_(std::min(bytes.value_or(infinity), memory_left())),
      is_chosen_(bytes == bytes_),
      held_(std::make_shared<std::atomic<size_t>>(0)) {}

bool MemoryAllowance::take(size_t size) const {
    const size_t with_it = *held_ += size;
    if (static_cast<double>(with_it) <= share_for_chunks * bytes_) return true;
    give_back(size);
    return false;
}

void MemoryAllowance::require(double size, std::string_view what) const {
    require_memory(size, what);
    if (const double left = bytes_ - static_cast<double>(*held_); is_chosen_ && size > left)
        refuse("{} needs {} of memory, and {} leaves {}", what, format_bytes(size),
               InputError::worded("--memory", "memory"), format_bytes(left));
}

TemporaryFile::TemporaryFile()
    : folder_(temporary_folder()), descriptor_(open(folder_.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600)) {
    if (descriptor_ >= 0) return;
    // Not every file system has files without a name.
    std::string name = (folder_ / "blockprox-XXXXXX").string();
    descriptor_ = mkostemp(name.data(), O_CLOEXEC);
    if (descriptor_ < 0) refuse_to_write(folder_);
    unlink(name.c_str());
}

TemporaryFile::~TemporaryFile() { close(descriptor_); }

size_t TemporaryFile::append(std::span<const std::byte> bytes) {
    const size_t offset = size_.fetch_add(bytes.size());
    for (size_t done = 0; done < bytes.size();) {
        const ssize_t written =
            pwrite(descriptor_, bytes.data() + done, bytes.size() - done, static_cast<off_t>(offset + done));
        if (written < 0 && errno != EINTR) refuse_to_write(folder_);
        done += std::max<ssize_t>(written, 0);
    }
    return offset;
}

void TemporaryFile::read(size_t offset, std::span<std::byte> out) const {
    for (size_t done = 0; done < out.size();) {
        const ssize_t found =
            pread(descriptor_, out.data() + done, out.size() - done, static_cast<off_t>(offset + done));
        if (found == 0 || (found < 0 && errno != EINTR))
            refuse("cannot read the temporary copy of the data in {}: {}", folder_.string(),
                   found == 0 ? "it was cut short" : std::generic_category().message(errno));
        done += std::max<ssize_t>(found, 0);
    }
}

void TemporaryFile::announce(size_t offset, size_t size) const {
    posix_fadvise(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(size), POSIX_FADV_WILLNEED);
}

}  // namespace blockprox

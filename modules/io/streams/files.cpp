module;

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

module blockprox.io;

namespace blockprox {
namespace {

constexpr size_t buffer_size = 1 << 18;
constexpr size_t owner_digits = 8;

Path behind_links(Path path) {
    constexpr int most_links = 40;
    for (int followed = 0; followed < most_links; ++followed) {
        std::error_code is_no_link;
        const Path next = std::filesystem::read_symlink(path, is_no_link);
        if (is_no_link) return path;
        path = path.parent_path() / next;
    }
    refuse_at(path.string(), "cannot be written: {}", std::strerror(ELOOP));
}

bool is_stream(const Path& path) {
    struct stat status{};
    if (stat(path.c_str(), &status) != 0) return false;
    if (S_ISDIR(status.st_mode)) refuse_at(path.string(), "cannot be written: it is a folder");
    return !S_ISREG(status.st_mode) || is_standard_output(path);
}

bool write_all(int descriptor, std::span<const std::byte> bytes) {
    while (!bytes.empty()) {
        const ssize_t written = write(descriptor, bytes.data(), bytes.size());
        if (written < 0 && errno != EINTR) return false;
        if (written > 0) bytes = bytes.subspan(written);
    }
    return true;
}

}  // namespace

Path draft_path(const Path& path) {
    // Process numbers alone can be equal on two hosts that share a folder.
    std::array<char, 256> host{};
    gethostname(host.data(), host.size() - 1);
    const std::string owner = Checksum().add(host.data()).add(std::to_string(getpid())).hex();
    return path.parent_path() /
           fmt::format(".{}.{}.part", path.filename().string(), owner.substr(0, owner_digits));
}

bool is_draft_of(const Path& entry, const Path& path) {
    const std::string name = entry.filename().string();
    const std::string prefix = fmt::format(".{}.", path.filename().string());
    if (!name.starts_with(prefix)) return false;
    const size_t end = prefix.size() + owner_digits;
    return name.find_first_not_of("0123456789abcdef", prefix.size()) == end &&
           (name.substr(end) == ".part" || name.substr(end) == ".part.old");
}

bool is_occupied(const Path& path) {
    struct stat status{};
    return lstat(path.c_str(), &status) == 0;
}

bool is_standard_output(const Path& path) {
    struct stat file{};
    struct stat output{};
    return stat(path.c_str(), &file) == 0 && fstat(STDOUT_FILENO, &output) == 0 &&
           file.st_dev == output.st_dev && file.st_ino == output.st_ino;
}

void inherit_permissions(const Path& successor, const Path& old) {
    struct stat status{};
    if (stat(old.c_str(), &status) != 0) return;
    const bool has_same_group = chown(successor.c_str(), status.st_uid, status.st_gid) == 0 ||
                                chown(successor.c_str(), static_cast<uid_t>(-1), status.st_gid) == 0;
    chmod(successor.c_str(), status.st_mode & (has_same_group ? 07777 : 0707));
}

void sync_to_disk(const Path& path) {
    const int descriptor = open(path.empty() ? "." : path.c_str(), O_RDONLY | O_CLOEXEC);
    // A folder may be writable and not readable, and some file systems sync nothing.
    const int cause = descriptor < 0 || fsync(descriptor) != 0 ? errno : 0;
    close(descriptor);
    if (cause != 0 && cause != EINVAL && cause != EACCES)
        throw std::runtime_error(
            fmt::format("{}: cannot be written: {}", path.string(), std::strerror(cause)));
}

OutputFile::OutputFile(Path path)
    : path_(std::move(path)),
      is_stream_(is_stream(path_)),
      target_(is_stream_ ? std::filesystem::temp_directory_path() / path_.filename() : behind_links(path_)),
      draft_(draft_path(target_)) {
    if (const Packing* packing = packing_by_extension(path_)) codec_ = packing->open(true);
    unlink(draft_.c_str());
    descriptor_ = open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                       is_stream_ || is_occupied(target_) ? 0600 : 0666);
    if (descriptor_ < 0) refuse_at(path_.string(), "cannot be written: {}", std::strerror(errno));
}

OutputFile::~OutputFile() {
    close(descriptor_);
    unlink(draft_.c_str());
}

void OutputFile::fail(std::string_view cause) const {
    throw std::runtime_error(fmt::format("{}: cannot be written: {}", path_.string(), cause));
}

void OutputFile::write(std::span<const std::byte> bytes) {
    if (pending_.size() + bytes.size() > buffer_size) flush();
    if (bytes.size() > buffer_size)
        write_through(bytes);
    else
        pending_.append(reinterpret_cast<const char*>(bytes.data()), bytes.size());
}

void OutputFile::flush() {
    write_through(std::as_bytes(std::span(pending_)));
    pending_.clear();
}

void OutputFile::write_through(std::span<const std::byte> bytes) {
    if (codec_ && !bytes.empty()) return pack({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
    if (!write_all(descriptor_, bytes)) fail(std::strerror(errno));
}

// No bytes end the stream.
void OutputFile::pack(std::span<const char> bytes) {
    std::array<char, 1 << 16> chunk;
    for (const bool ends = bytes.empty(); ends || !bytes.empty();) {
        std::span<char> room = chunk;
        const Codec::State state = codec_->step(bytes, room);
        if (state > Codec::State::ended) fail("the compression failed");
        if (!write_all(descriptor_, std::as_bytes(std::span(chunk).first(chunk.size() - room.size()))))
            fail(std::strerror(errno));
        if (state == Codec::State::ended) return;
    }
}

void OutputFile::pour_into_stream() {
    descriptor_ = is_standard_output(path_) ? dup(STDOUT_FILENO) : open(path_.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ < 0) fail(std::strerror(errno));
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> draft(std::fopen(draft_.c_str(), "rbe"),
                                                                std::fclose);
    if (!draft) fail(std::strerror(errno));
    // A reader that hangs up ends this process, with no chance to clean up.
    unlink(draft_.c_str());
    std::array<std::byte, 1 << 16> chunk;
    while (const size_t count = std::fread(chunk.data(), 1, chunk.size(), draft.get()))
        if (!write_all(descriptor_, std::span(chunk).first(count))) fail(std::strerror(errno));
    if (std::ferror(draft.get()) != 0) fail(std::strerror(errno));
}

void OutputFile::commit() {
    flush();
    if (codec_) pack({});
    if (close(std::exchange(descriptor_, -1)) != 0) fail(std::strerror(errno));
    if (is_stream_) return pour_into_stream();
    // By its name, since a library may have put another file in the draft's place.
    sync_to_disk(draft_);
    inherit_permissions(draft_, target_);
    std::error_code error;
    std::filesystem::rename(draft_, target_, error);
    if (error) fail(error.message());
    sync_to_disk(target_.parent_path());
}

void write_file(const Path& path, std::string_view text) {
    OutputFile file(path);
    file.write(text);
    file.commit();
}

std::string csv_text(std::string_view text) {
    const bool formula = text.find_first_of("=+-@\t\r") == 0 || trim(text).find_first_of("=+-@") == 0;
    const std::string cell = (formula ? "'" : "") + std::string(text);
    const bool plain = cell.find_first_of(",;\"\t\r\n") == std::string::npos && trim(cell) == cell;
    return plain ? cell : '"' + replace_all(cell, "\"", "\"\"") + '"';
}

std::string mark_for_excel(std::string_view text) {
    return std::ranges::any_of(text, [](char byte) { return (byte & 0x80) != 0; }) ? "\xEF\xBB\xBF" : "";
}

void require_writable_folder(const Path& folder) {
    std::error_code error;
    std::filesystem::create_directories(folder, error);
    if (error) refuse_at(folder.string(), "cannot be made a folder for results: {}", error.message());
    const Path probe = draft_path(folder / "probe");
    const int descriptor = open(probe.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    const bool writable = descriptor >= 0 && write(descriptor, "?", 1) == 1;
    const int cause = errno;
    if (descriptor >= 0) close(descriptor);
    unlink(probe.c_str());
    if (!writable) refuse_at(folder.string(), "cannot be written to: {}", std::strerror(cause));
}

}  // namespace blockprox

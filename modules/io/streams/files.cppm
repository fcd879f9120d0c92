// Writing files so that nothing is lost.
export module blockprox.io:files;

import blockprox.array;
import :compression;

export namespace blockprox {

// A file that appears whole or not at all: it is written beside its place, and moved there by commit().
// It is compressed if its name ends in .gz, .bz2, .xz or .zst. A link is followed, a file that is replaced
// hands on its permissions, and a pipe or a device is written into.
class OutputFile {
public:
    explicit OutputFile(Path path);
    OutputFile(const OutputFile&) = delete;
    OutputFile& operator=(const OutputFile&) = delete;
    ~OutputFile();

    void write(std::string_view text) { write(std::as_bytes(std::span(text))); }
    void write(std::span<const std::byte> bytes);

    // For a library that writes the file itself.
    const Path& draft() const { return draft_; }
    [[noreturn]] void fail(std::string_view cause) const;

    void commit();

private:
    void flush();
    void write_through(std::span<const std::byte> bytes);

    void pack(std::span<const char> bytes);
    void pour_into_stream();

    Path path_;
    bool is_stream_;
    Path target_;
    Path draft_;
    int descriptor_ = -1;
    std::unique_ptr<Codec> codec_;
    std::string pending_;
};

void write_file(const Path& path, std::string_view text);

// Text as a cell of a CSV file. What a spreadsheet would take for a formula gets an apostrophe in front.
std::string csv_text(std::string_view text);
// What a table with that text begins with. Without a byte order mark, Excel takes UTF-8 for the local code
// page.
std::string mark_for_excel(std::string_view text);

// Makes the folder if need be, and refuses one that cannot be written to.
void require_writable_folder(const Path& folder);

// A name beside `path` for something unfinished. It starts with a dot, and is this process's own.
Path draft_path(const Path& path);
// Whether `entry` is what draft_path gives for `path` in some process.
bool is_draft_of(const Path& entry, const Path& path);

// Whether anything has that name, even a link that leads nowhere.
bool is_occupied(const Path& path);
bool is_standard_output(const Path& path);
// Gives `successor` the permissions and, if this user may, the owner of `old`, if there is one.
void inherit_permissions(const Path& successor, const Path& old);
// Waits until a file, or a folder's list of names, is on the disk.
void sync_to_disk(const Path& path);

}  // namespace blockprox

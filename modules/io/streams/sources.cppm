// Where the readers get their bytes and their text.
export module blockprox.io:sources;

import blockprox.array;

export namespace blockprox {

class Source {
public:
    explicit Source(std::string name) : name_(std::move(name)) {}
    virtual ~Source() = default;

    // Fills `out` unless the end comes first, and returns the bytes read.
    virtual size_t read(std::span<char> out) = 0;
    virtual void skip(size_t bytes);
    virtual void rewind() = 0;
    // No fewer than the bytes that it holds, so that a header's claim can be checked before memory is taken.
    virtual double most_bytes() const = 0;

    std::string read_up_to(size_t bytes);
    const std::string& name() const { return name_; }

private:
    std::string name_;
};

// Undoes gzip, bzip2, xz or zstd, if the source begins as one of them.
std::unique_ptr<Source> unpacked(std::unique_ptr<Source> source);
// A file, which is unpacked on the way.
std::unique_ptr<Source> open_source(const Path& path);
bool is_packed(const Path& path);
std::unique_ptr<Source> memory_source(std::string name, std::string bytes);

struct DecodedText {
    std::string text;
    // Set if the encoding had to be guessed.
    std::string assumed_encoding;
};

// As UTF-8 with \n at the end of each line. Without a given encoding or a byte-order mark, UTF-16 is known by
// its zero bytes, and text that is not UTF-8 is taken for Windows-1252.
DecodedText decode_text(std::string bytes, std::string_view encoding = {});

// The lines of a text of numbers, without holding all of it in memory.
class LineReader {
public:
    explicit LineReader(Source& source);

    // The next line without its ending, which holds until the next call.
    std::optional<std::string_view> next_line();
    // The next that is neither blank nor a comment, which starts with # or %.
    std::optional<std::string_view> next_content_line();
    // Makes the last line the next again.
    void put_back();
    // Goes back to where that many lines had been read.
    void go_back_to(size_t line);
    size_t line() const { return line_; }

    // Many whole lines, or nothing at the end. The caller counts them with passed().
    std::string_view next_block();
    void passed(size_t lines) { line_ += lines; }

    // "file:line", for the last line read or one that many lines later.
    std::string place(size_t later = 0) const;
    const Source& source() const { return source_; }

private:
    void begin();
    bool refill();

    Source& source_;
    std::string buffer_;
    size_t position_ = 0;
    size_t line_start_ = 0;
    // Where the last whole line in the buffer ends.
    size_t whole_end_ = 0;
    size_t line_ = 0;
    bool at_end_ = false;
    bool ends_lines_with_cr_ = false;
};

// Reads a number from the front of `text` and moves past it. Takes a leading +, nan, inf, and Fortran's 1D3.
bool take_number(std::string_view& text, double& number);

// The words of a line, between blanks or commas.
std::vector<std::string_view> words_of(std::string_view line);
// A word that must be a whole number, such as a size.
size_t parse_count(std::string_view word);

}  // namespace blockprox

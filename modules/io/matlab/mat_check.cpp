// matio fills in what a short or damaged file lacks, and says nothing. So the sizes and checksums are
// compared first.
module;
#include <matio.h>
#include <zlib.h>

module blockprox.io;

namespace blockprox {
namespace {

[[noreturn]] void refuse_mat(std::string_view cause) {
    refuse("is a MAT file that is truncated or damaged ({})", cause);
}

std::uint32_t word_at(std::string_view bytes, size_t i, bool big_endian) {
    std::uint32_t value = 0;
    for (size_t byte = 0; byte < 4; ++byte)
        value = value << 8 | static_cast<unsigned char>(bytes.at(4 * i + (big_endian ? byte : 3 - byte)));
    return value;
}

// The next `bytes` of a file, which may be deflated.
class Element final : public Source {
public:
    Element(Source& file, size_t bytes, bool deflated)
        : Source(file.name()), file_(file), left_(bytes), deflated_(deflated) {
        if (inflateInit(&stream_) != Z_OK) throw std::bad_alloc();
    }
    ~Element() override { inflateEnd(&stream_); }

    size_t read(std::span<char> out) override {
        if (!deflated_) return take(out);
        stream_.next_out = reinterpret_cast<Bytef*>(out.data());
        stream_.avail_out = static_cast<uInt>(out.size());
        for (int status = Z_OK; status == Z_OK && stream_.avail_out > 0;) {
            if (stream_.avail_in == 0) {
                stream_.next_in = reinterpret_cast<Bytef*>(input_.data());
                stream_.avail_in = static_cast<uInt>(take(input_));
            }
            status = inflate(&stream_, Z_NO_FLUSH);
            if (status == Z_DATA_ERROR) refuse_mat(stream_.msg);
        }
        return out.size() - stream_.avail_out;
    }
    void rewind() override { throw std::logic_error("an element is read once"); }
    double most_bytes() const override { return infinity; }

    // Passes that many bytes and their padding, and returns the first few.
    std::string head_of(size_t bytes) {
        std::string head = read_up_to(std::min<size_t>(bytes, 1024));
        std::array<char, 1 << 16> ignored;
        size_t left = bytes - head.size();
        while (const size_t count = read({ignored.data(), std::min(left, ignored.size())})) left -= count;
        if (left > 0) refuse_mat("a variable ends early");
        read_up_to(round_up(bytes, 8) - bytes);
        return head;
    }
    void pass_the_rest() { file_.skip(left_); }

private:
    size_t take(std::span<char> out) {
        const size_t count = file_.read(out.first(std::min(out.size(), left_)));
        left_ -= count;
        return count;
    }

    Source& file_;
    size_t left_;
    bool deflated_;
    z_stream stream_{};
    std::array<char, 1 << 16> input_;
};

// An array of numbers is its flags, its dimensions, its name and its values, however deep it lies in structs.
// One that memory cannot hold is not looked into, since it can never be read.
void check_arrays(Element& element, bool big_endian, MatEntry& entry) {
    constexpr std::uint32_t opaque = 17;
    const double room = memory_left();
    std::optional<size_t> name_part;
    size_t part = 0;
    bool is_numeric = false;
    double cells = 1;
    for (std::string tag = element.read_up_to(8); tag.size() == 8; tag = element.read_up_to(8)) {
        const std::uint32_t first = word_at(tag, 0, big_endian);
        const bool is_small = first >> 16 != 0;
        const std::uint32_t type = first & 0xFFFF;
        const size_t bytes = is_small ? first >> 16 : word_at(tag, 1, big_endian);
        if (type == MAT_T_MATRIX) {
            entry.bytes = std::max(entry.bytes, static_cast<double>(bytes));
            part = 0;
            continue;
        }
        ++part;
        if (part >= 4) entry.bytes = std::max(entry.bytes, static_cast<double>(bytes));
        if (part == 4 && is_numeric) {
            const bool is_number = type >= MAT_T_INT8 && type <= MAT_T_UINT64;
            const size_t values =
                is_number ? bytes / std::max<size_t>(1, Mat_SizeOf(static_cast<matio_types>(type))) : 0;
            if (cells != static_cast<double>(values))
                refuse_mat(fmt::format("an array of {} cells has {}", cells, counted(values, "value")));
            entry.bytes = std::max(entry.bytes, cells * sizeof(double));
        }
        if (name_part == 0 && 2 * entry.bytes > room) return;
        const std::string head = is_small ? tag.substr(4, bytes) : element.head_of(bytes);
        if (part == 1 && head.size() >= 4) {
            const std::uint32_t kind = word_at(head, 0, big_endian) & 0xFF;
            is_numeric = kind >= MAT_C_DOUBLE && kind <= MAT_C_UINT64;
            cells = 1;
            if (!name_part)
                entry.is_object = kind == opaque || kind == MAT_C_OBJECT || kind == MAT_C_FUNCTION;
            if (!name_part) name_part = kind == opaque ? 2 : 3;
        }
        if (part == name_part) {
            entry.name = head;
            name_part = 0;
        }
        for (size_t i = 0; part == 2 && i < head.size() / 4; ++i) cells *= word_at(head, i, big_endian);
    }
}

void check_version_5(Source& file, std::vector<MatEntry>& entries) {
    const bool big_endian = file.read_up_to(128).ends_with("MI");
    double end = 128;
    for (std::string tag = file.read_up_to(8); !tag.empty(); tag = file.read_up_to(8)) {
        if (tag.find_first_not_of('\0') == std::string::npos) return;
        const size_t bytes = tag.size() == 8 ? word_at(tag, 1, big_endian) : 0;
        end += 8 + static_cast<double>(bytes);
        if (end > file.most_bytes()) refuse_mat("it ends inside a variable");
        Element element(file, bytes, word_at(tag, 0, big_endian) == MAT_T_COMPRESSED);
        check_arrays(element, big_endian, entries.emplace_back());
        element.pass_the_rest();
    }
}

// Each variable begins with its type, rows, columns, whether it is complex, and the length of its name.
void check_version_4(Source& file, std::vector<MatEntry>& entries) {
    constexpr std::array item_bytes{8, 4, 4, 2, 2, 1};
    double end = 0;
    for (std::string head = file.read_up_to(20); !head.empty(); head = file.read_up_to(20)) {
        head.resize(20);
        const auto word = [&](size_t i) { return word_at(head, i, word_at(head, 0, false) > 9999); };
        const size_t precision = word(0) / 10 % 10;
        if (precision >= item_bytes.size()) refuse_mat("a variable has an unknown type");
        const double bytes = word(4) + (word(3) == 0 ? 1.0 : 2.0) * word(1) * word(2) * item_bytes[precision];
        end += 20 + bytes;
        if (end > file.most_bytes()) refuse_mat("it ends inside a variable");
        MatEntry& entry = entries.emplace_back(split(file.read_up_to(word(4)), '\0').front(), bytes);
        // A sparse matrix is a row for each entry, and a last one with its shape.
        if (word(0) % 100 == 2 && word(1) == 1 && word(2) == 3 && word(3) == 0) {
            const std::string row = file.read_up_to(3 * sizeof(double));
            const bool big_endian = word(0) >= 1000;
            const auto number = [&](size_t i) {
                return std::bit_cast<double>(
                    std::uint64_t{word_at(row, 2 * i + (big_endian ? 0 : 1), big_endian)} << 32 |
                    word_at(row, 2 * i + (big_endian ? 1 : 0), big_endian));
            };
            entry.zeros = shape_from(std::array{number(0), number(1)});
        } else {
            file.skip(static_cast<size_t>(bytes) - word(4));
        }
    }
}

}  // namespace

std::vector<MatEntry> check_mat_is_whole(const Path& path, int version) {
    std::vector<MatEntry> entries;
    (version == MAT_FT_MAT4 ? check_version_4 : check_version_5)(*open_source(path), entries);
    return entries;
}

}  // namespace blockprox

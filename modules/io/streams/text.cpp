// Encodings, lines and numbers.
module;

#include <fast_float/fast_float.h>
#include <iconv.h>

#include <cerrno>

module blockprox.io;

namespace blockprox {
namespace {

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";
constexpr size_t block_bytes = size_t{4} << 20;
constexpr size_t longest_line = size_t{1} << 28;
constexpr size_t npos = std::string_view::npos;

// The encoding of text whose characters take two or four bytes each; else empty.
std::string_view wide_encoding(std::string_view bytes) {
    if (bytes.starts_with(std::string_view("\xFF\xFE\0\0", 4))) return "UTF-32LE";
    if (bytes.starts_with(std::string_view("\0\0\xFE\xFF", 4))) return "UTF-32BE";
    if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
    if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
    const std::string_view head = bytes.substr(0, 1024);
    std::array<size_t, 2> zeros{};
    for (size_t i = 0; i < head.size(); ++i) zeros[i % 2] += head[i] == 0 ? 1 : 0;
    if (4 * zeros[1] > head.size() && 8 * zeros[0] < zeros[1]) return "UTF-16LE";
    if (4 * zeros[0] > head.size() && 8 * zeros[1] < zeros[0]) return "UTF-16BE";
    return {};
}

std::optional<std::string> to_utf8(std::string& bytes, const std::string& encoding) {
    iconv_t opened = iconv_open("UTF-8", encoding.c_str());
    if (reinterpret_cast<std::intptr_t>(opened) == -1) refuse("there is no encoding \"{}\"", encoding);
    const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);
    std::string text;
    std::array<char, 1 << 14> chunk;
    char* in = bytes.data();
    for (size_t left = bytes.size(); left > 0;) {
        char* out = chunk.data();
        size_t room = chunk.size();
        if (iconv(converter.get(), &in, &left, &out, &room) == static_cast<size_t>(-1) && errno != E2BIG)
            return std::nullopt;
        text.append(chunk.data(), out);
    }
    return text;
}

}  // namespace

DecodedText decode_text(std::string bytes, std::string_view encoding) {
    if (const std::string_view wide = wide_encoding(bytes); !wide.empty()) encoding = wide;
    if (bytes.starts_with(utf8_mark)) encoding = "UTF-8";
    DecodedText decoded;
    std::optional<std::string> text;
    if (!encoding.empty()) {
        text = to_utf8(bytes, std::string(encoding));
    } else if (std::ranges::all_of(bytes, [](char byte) { return (byte & 0x80) == 0; })) {
        text = std::move(bytes);
    } else if (text = to_utf8(bytes, "UTF-8"); !text) {
        decoded.assumed_encoding = "Windows-1252";
        text = to_utf8(bytes, decoded.assumed_encoding);
    }
    if (!text)
        refuse("is not valid {} text; save it as UTF-8",
               encoding.empty() ? "UTF-8 or Windows-1252" : encoding);

    while (text->starts_with(utf8_mark)) text->erase(0, utf8_mark.size());
    if (text->ends_with('\x1A')) text->pop_back();
    if (text->find('\r') != npos) text = replace_all(replace_all(*text, "\r\n", "\n"), "\r", "\n");
    decoded.text = std::move(*text);
    return decoded;
}

LineReader::LineReader(Source& source) : source_(source) { begin(); }

void LineReader::begin() {
    source_.rewind();
    position_ = line_ = 0;
    at_end_ = false;
    buffer_ = source_.read_up_to(1 << 16);
    if (!wide_encoding(buffer_).empty()) {
        buffer_ += source_.read_up_to(npos);
        buffer_ = at_place(source_.name(), [&] { return decode_text(std::move(buffer_)).text; });
    }
    if (buffer_.starts_with(utf8_mark)) buffer_.erase(0, utf8_mark.size());
    ends_lines_with_cr_ = buffer_.find('\n') == npos && buffer_.find('\r') != npos;
    if (ends_lines_with_cr_) std::replace(buffer_.begin(), buffer_.end(), '\r', '\n');
    whole_end_ = buffer_.rfind('\n') + 1;
}

bool LineReader::refill() {
    while (position_ == whole_end_ && !at_end_) {
        buffer_.erase(0, position_);
        position_ = 0;
        const size_t held = buffer_.size();
        if (held > longest_line)
            refuse_at(place(1), "the line is past the limit of {}", format_bytes(longest_line));
        const auto wanted = static_cast<size_t>(std::clamp<double>(source_.most_bytes(), 1, block_bytes));
        if (held + wanted > buffer_.capacity())
            at_place(place(1),
                     [&] { require_memory(2.0 * static_cast<double>(buffer_.capacity()), "the line"); });
        buffer_.resize(held + wanted);
        buffer_.resize(held + source_.read({buffer_.data() + held, wanted}));
        if (ends_lines_with_cr_)
            std::replace(buffer_.data() + held, buffer_.data() + buffer_.size(), '\r', '\n');
        at_end_ = buffer_.size() == held;
        if (at_end_ && buffer_.ends_with('\x1A')) buffer_.pop_back();
        if (at_end_ && !buffer_.empty()) buffer_ += '\n';
        whole_end_ =
            buffer_.find('\n', std::min(held, buffer_.size() - 1)) == npos ? 0 : buffer_.rfind('\n') + 1;
    }
    return position_ < whole_end_;
}

std::optional<std::string_view> LineReader::next_line() {
    if (!refill()) return std::nullopt;
    line_start_ = position_;
    position_ = buffer_.find('\n', position_) + 1;
    ++line_;
    return trim(std::string_view(buffer_).substr(line_start_, position_ - line_start_));
}

std::optional<std::string_view> LineReader::next_content_line() {
    while (const auto line = next_line())
        if (!line->empty() && line->front() != '#' && line->front() != '%') return line;
    return std::nullopt;
}

void LineReader::put_back() {
    position_ = line_start_;
    --line_;
}

void LineReader::go_back_to(size_t line) {
    begin();
    while (line_ < line && next_line()) {
    }
}

std::string_view LineReader::next_block() {
    if (!refill()) return {};
    const size_t begin = std::exchange(position_, whole_end_);
    return std::string_view(buffer_).substr(begin, whole_end_ - begin);
}

std::string LineReader::place(size_t later) const {
    return fmt::format("{}:{}", source_.name(), std::max<size_t>(1, line_ + later));
}

bool take_number(std::string_view& text, double& number) {
    const char* begin = text.data() + (text.starts_with('+') && !text.starts_with("+-") ? 1 : 0);
    const char* const end = text.data() + text.size();
    auto [stop, error] = fast_float::from_chars(begin, end, number);
    if (error == std::errc::invalid_argument) return false;
    if (stop != end && (*stop == 'd' || *stop == 'D')) {
        std::string spelled(begin, std::min(end, stop + 8));
        spelled[stop - begin] = 'e';
        stop = begin + (fast_float::from_chars(spelled.data(), spelled.data() + spelled.size(), number).ptr -
                        spelled.data());
    }
    text.remove_prefix(stop - text.data());
    return true;
}

std::vector<std::string_view> words_of(std::string_view line) {
    constexpr std::string_view separators = " \t\r,";
    std::vector<std::string_view> words;
    for (size_t begin = line.find_first_not_of(separators); begin != npos;) {
        const size_t end = line.find_first_of(separators, begin);
        words.push_back(line.substr(begin, end - begin));
        begin = line.find_first_not_of(separators, end);
    }
    return words;
}

size_t parse_count(std::string_view word) {
    std::string_view rest = word;
    double number = 0;
    if (!take_number(rest, number) || !rest.empty() || number < 0 || number != std::floor(number))
        refuse("expected a whole number, found \"{}\"", excerpt(word));
    if (number > 0x1p53) refuse("the number {} is too large for a size", excerpt(word));
    return static_cast<size_t>(number);
}

}  // namespace blockprox

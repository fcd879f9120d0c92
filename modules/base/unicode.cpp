module blockprox.base;

namespace blockprox {
namespace {

struct Letter {
    char32_t code;
    size_t bytes;
};

std::optional<Letter> decode(std::string_view text) {
    const auto first = static_cast<unsigned char>(text[0]);
    if (first < 0x80) return Letter{first, 1};
    const size_t bytes = first >= 0xF0 ? 4 : first >= 0xE0 ? 3 : 2;
    if (first < 0xC0 || first > 0xF4 || text.size() < bytes) return std::nullopt;
    char32_t code = first & (0x7F >> bytes);
    for (const char byte : text.substr(1, bytes - 1)) {
        if ((byte & 0xC0) != 0x80) return std::nullopt;
        code = code << 6 | (byte & 0x3F);
    }
    constexpr std::array<char32_t, 3> least{0x80, 0x800, 0x10000};
    if (code < least[bytes - 2] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return std::nullopt;
    return Letter{code, bytes};
}

}  // namespace

std::string map_letters(std::string_view text,
                        const std::function<std::string(char32_t, std::string_view)>& replace) {
    std::string result;
    while (!text.empty()) {
        std::optional<Letter> letter = decode(text);
        if (!letter || is_stray(letter->code)) letter = {stray_base + static_cast<unsigned char>(text[0]), 1};
        result += replace(letter->code, text.substr(0, letter->bytes));
        text.remove_prefix(letter->bytes);
    }
    return result;
}

std::string as_utf8(std::string_view text) {
    if (std::ranges::all_of(text, [](char byte) { return (byte & 0x80) == 0; })) return std::string(text);
    return map_letters(text, [](char32_t letter, std::string_view bytes) {
        return is_stray(letter) ? std::string{static_cast<char>(0xC0 | (letter >> 6 & 3)),
                                              static_cast<char>(0x80 | (letter & 0x3F))}
                                : std::string(bytes);
    });
}

std::string restore_stray_bytes(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const std::optional<Letter> letter = decode(text);
        const bool restores = letter && is_stray(letter->code);
        result += restores ? static_cast<char>(letter->code - stray_base) : text[0];
        text.remove_prefix(restores ? letter->bytes : 1);
    }
    return result;
}

}  // namespace blockprox

// UTF-8, and text such as a file's name, which need not be.
export module blockprox.base:unicode;

import :standard;

export namespace blockprox {

// A byte that is not part of UTF-8 counts as the private letter U+EF00 + byte, so that TOML can hold it.
constexpr char32_t stray_base = 0xEF00;
constexpr bool is_stray(char32_t letter) {
    return letter >= stray_base + 0x80 && letter <= stray_base + 0xFF;
}
// What neither XML nor a terminal takes as it is.
constexpr bool is_unprintable(char32_t letter) {
    return letter < ' ' || (letter >= 0x7F && letter < 0xA0) || letter == 0xFFFE || letter == 0xFFFF ||
           is_stray(letter);
}

// Calls replace(letter, its bytes) on each letter, and joins the answers.
std::string map_letters(std::string_view text,
                        const std::function<std::string(char32_t, std::string_view)>& replace);

// Takes stray bytes for Latin-1.
std::string as_utf8(std::string_view text);
// Turns those private letters back into bytes.
std::string restore_stray_bytes(std::string_view text);

}  // namespace blockprox

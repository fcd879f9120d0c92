module blockprox.base;

namespace blockprox {
namespace {

// Edits between two words, where swapping neighbours counts as one.
size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::vector<size_t>> cost(a.size() + 1, std::vector<size_t>(b.size() + 1));
    for (size_t i = 0; i <= a.size(); ++i) {
        for (size_t j = 0; j <= b.size(); ++j) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            const size_t substitution = cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
            cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, substitution});
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[a.size()][b.size()];
}

size_t display_width(std::string_view utf8) {
    return std::ranges::count_if(utf8, [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace

std::string join(const Names& parts, std::string_view separator) {
    std::string text;
    for (size_t i = 0; i < parts.size(); ++i) text.append(i == 0 ? "" : separator).append(parts[i]);
    return text;
}

Names split(std::string_view text, char separator) {
    Names parts;
    for (size_t begin = 0; begin <= text.size();) {
        const size_t end = std::min(text.find(separator, begin), text.size());
        parts.emplace_back(text.substr(begin, end - begin));
        begin = end + 1;
    }
    return parts;
}

std::string_view trim(std::string_view text) {
    constexpr std::string_view blanks = " \t\r\n";
    const size_t begin = text.find_first_not_of(blanks);
    if (begin == std::string_view::npos) return {};
    return text.substr(begin, text.find_last_not_of(blanks) - begin + 1);
}

std::string lowercase(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower)
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    return lower;
}

std::string replace_all(std::string_view text, std::string_view from, std::string_view to) {
    std::string result;
    for (size_t found = text.find(from); found != std::string_view::npos; found = text.find(from)) {
        result.append(text.substr(0, found)).append(to);
        text.remove_prefix(found + from.size());
    }
    return result.append(text);
}

std::string quote_all(const Names& names) { return '"' + join(names, "\", \"") + '"'; }

std::string quote_some(const Names& names, size_t most) {
    if (names.size() <= most + 1) return quote_all(names);
    return fmt::format("{} and {} more", quote_all({names.begin(), names.begin() + most}),
                       names.size() - most);
}

namespace {

// Of some valid names, and whether a slip of the hand could explain the difference.
std::pair<std::string, bool> nearest_to(std::string_view unknown, const Names& valid) {
    const std::string word = lowercase(unknown.substr(0, 100));
    const auto distance = [&](const std::string& name) {
        const size_t edits = edit_distance(word, lowercase(name));
        const bool abbreviated = word.size() >= 3 && lowercase(name).starts_with(word);
        return abbreviated ? std::min<size_t>(edits, 2) : edits;
    };
    const std::string& nearest = *std::ranges::min_element(valid, {}, distance);
    return {nearest, distance(nearest) <= std::max<size_t>(2, word.size() / 3)};
}

}  // namespace

std::string suggest(std::string_view unknown, const Names& valid) {
    if (valid.empty()) return "there are none";
    const auto [nearest, is_near] = nearest_to(unknown, valid);
    if (is_near) return fmt::format("did you mean \"{}\"?", nearest);
    constexpr size_t most_listed = 30;
    if (valid.size() > most_listed) return fmt::format("the nearest is \"{}\"", nearest);
    return "choose from " + quote_all(valid);
}

std::string InputError::guess(std::string_view unknown, const Names& valid) {
    return !valid.empty() && nearest_to(unknown, valid).second ? "; " + suggest(unknown, valid) : "";
}

std::string excerpt(std::string_view text) {
    size_t length = std::min<size_t>(text.size(), 40);
    while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
    const std::string shown =
        map_letters(text.substr(0, length), [](char32_t letter, std::string_view bytes) {
            return std::string(!is_unprintable(letter) ? bytes : letter == '\t' ? " " : "?");
        });
    return length < text.size() ? shown + "..." : shown;
}

std::string counted(size_t count, std::string_view noun) {
    if (count == 1) return fmt::format("1 {}", noun);
    if (noun.ends_with("ry")) return fmt::format("{} {}ies", count, noun.substr(0, noun.size() - 1));
    return fmt::format("{} {}s", count, noun);
}

std::string format_bytes(double bytes) {
    for (const char* unit : {"bytes", "kB", "MB", "GB", "TB"}) {
        if (bytes < 999.5) return fmt::format("{:.3g} {}", bytes, unit);
        bytes /= 1000;
    }
    return fmt::format("{:.3g} PB", bytes);
}

std::string shell_word(std::string_view word) {
    bool is_printable = true;
    const std::string escaped = map_letters(word, [&](char32_t letter, std::string_view bytes) {
        if (!is_unprintable(letter))
            return (letter == '\'' || letter == '\\' ? "\\" : "") + std::string(bytes);
        is_printable = false;
        std::string octal;
        for (const char byte : bytes) octal += fmt::format("\\{:03o}", static_cast<unsigned char>(byte));
        return octal;
    });
    if (!is_printable) return "$'" + escaped + '\'';
    const bool plain =
        !word.empty() && word.find_first_of(" \t\n\"'\\$`&|;<>()[]{}*?#~!") == std::string_view::npos;
    return plain ? std::string(word) : '\'' + replace_all(word, "'", "'\\''") + '\'';
}

std::string align_columns(const std::vector<Names>& rows, size_t left_aligned) {
    std::vector<size_t> widths;
    for (const Names& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (size_t c = 0; c < row.size(); ++c) widths[c] = std::max(widths[c], display_width(row[c]));
    }
    std::string text;
    for (const Names& row : rows) {
        std::string line;
        for (size_t c = 0; c < row.size(); ++c) {
            const std::string padding(widths[c] - display_width(row[c]), ' ');
            line += (c == 0 ? "" : "  ") + (c < left_aligned ? row[c] + padding : padding + row[c]);
        }
        text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
    }
    return text;
}

}  // namespace blockprox

module;

#include <charconv>

module blockprox.io;

namespace blockprox {
namespace {

std::string utf8_of(std::uint32_t letter) {
    if (letter < 0x80) return {static_cast<char>(letter)};
    const int trailing = letter < 0x800 ? 1 : letter < 0x10000 ? 2 : 3;
    std::string bytes{static_cast<char>((0xFF80 >> trailing) | (letter >> (6 * trailing)))};
    for (int left = trailing - 1; left >= 0; --left)
        bytes += static_cast<char>(0x80 | ((letter >> (6 * left)) & 0x3F));
    return bytes;
}

class Finder {
public:
    Finder(const Names& names, size_t count, std::string_view noun, const std::string& file, Names& notes)
        : names_(names), count_(count), noun_(noun), file_(file), notes_(notes) {}

    void add(const std::string& item, std::vector<size_t>& positions) const {
        if (const auto only = find(item)) {
            positions.push_back(*only);
            for (size_t i = *only + 1; i < names_.size(); ++i)
                if (names_[i] == item) positions.push_back(i);
            return;
        }
        for (size_t mark = item.find_first_of(":-"); mark != std::string::npos;
             mark = item.find_first_of(":-", mark + 1)) {
            // "-1" would be meant as the last, not as all up to the first.
            const auto first = mark == 0 && item[0] == ':' ? 0 : find(item.substr(0, mark));
            const auto last = mark + 1 == item.size() ? count_ - 1 : find(item.substr(mark + 1));
            if (!first || !last || count_ == 0) continue;
            if (*first > *last) refuse_at(file_, "the range of {}s \"{}\" runs backwards", noun_, item);
            for (size_t i = *first; i <= *last; ++i) positions.push_back(i);
            return;
        }
        refuse_at(file_, "has no {} \"{}\"; {}", noun_, item,
                  names_.empty() || item.find_first_not_of("0123456789:-") == std::string::npos
                      ? fmt::format("positions go from 1 to {}", count_)
                      : suggest(item, names_));
    }

private:
    std::optional<size_t> find(const std::string& word) const {
        if (word.empty()) return std::nullopt;
        std::optional<size_t> position;
        if (word.size() < 16 && word.find_first_not_of("0123456789") == std::string::npos)
            if (const size_t number = parse_count(word); number >= 1 && number <= count_)
                position = number - 1;
        const size_t named = std::ranges::find(names_, word) - names_.begin();
        if (named == names_.size()) return position ? position : in_another_case(word);
        if (position && position != named)
            notes_.push_back(fmt::format("{0}: \"{1}\" was taken for the name of {2} {3}, not for a position",
                                         file_, word, noun_, named + 1));
        return named;
    }

    std::optional<size_t> in_another_case(const std::string& word) const {
        const auto matches = [wanted = lowercase(word)](const std::string& name) {
            return lowercase(name) == wanted;
        };
        if (std::ranges::count_if(names_, matches) != 1) return std::nullopt;
        return std::ranges::find_if(names_, matches) - names_.begin();
    }

    const Names& names_;
    size_t count_;
    std::string_view noun_;
    const std::string& file_;
    Names& notes_;
};

}  // namespace

void align(Array& array, size_t mode, const Names& wanted, std::string_view name, std::string_view other,
           NameMatch::Strangers strangers) {
    const NameMatch match{name, index_noun(mode, array.tensor.order(), true), other, array.names_are_keys,
                          strangers};
    if (const auto order = match.order(array.names_of(mode), wanted, array.notes)) {
        array.take(mode, *order);
        array.names[mode] = wanted;
    }
}

std::vector<size_t> positions_of(const Names& items, const Names& names, size_t count, std::string_view noun,
                                 const std::string& file, Names& notes) {
    std::vector<size_t> positions;
    for (const std::string& item : items) Finder(names, count, noun, file, notes).add(item, positions);
    return positions;
}

std::vector<bool> left_by(const Names& chosen, const Names& dropped, const Names& names, size_t count,
                          std::string_view noun, const std::string& file, Names& notes) {
    at_place(file, [&] {
        require_memory(2.0 * static_cast<double>(count * sizeof(size_t)),
                       fmt::format("choosing among {}", counted(count, noun)));
    });
    std::vector<bool> left(count, chosen.empty());
    for (const size_t i : positions_of(chosen, names, count, noun, file, notes)) left[i] = true;
    for (const size_t i : positions_of(dropped, names, count, noun, file, notes)) left[i] = false;
    return left;
}

std::vector<size_t> indices_where(const std::vector<bool>& flags) {
    std::vector<size_t> indices;
    for (size_t i = 0; i < flags.size(); ++i)
        if (flags[i]) indices.push_back(i);
    return indices;
}

Names read_name_list(const Path& file, size_t column) {
    const auto source = open_source(file);
    LineReader lines(*source);
    Names names;
    while (const auto line = lines.next_line()) {
        if (line->empty()) continue;
        if (names.size() == names.capacity())
            at_place(file.string(), [&] {
                require_memory(4.0 * static_cast<double>(names.size() * sizeof(std::string)),
                               "its list of names");
            });
        const Names cells = split(*line, '\t');
        names.push_back(as_utf8(cells[std::min(column, cells.size() - 1)]));
    }
    return names;
}

std::string unescaped(std::string_view text, std::string_view opening, int base, char closing) {
    // Excel's have exactly four digits.
    const size_t least_digits = base == 16 ? 4 : 1, most_digits = base == 16 ? 4 : 7;
    std::string plain;
    for (size_t at = 0; (at = text.find(opening)) != std::string_view::npos;) {
        plain += text.substr(0, at);
        text.remove_prefix(at);
        const char* const digits = text.data() + opening.size();
        std::uint32_t letter = 0;
        const char* const end = std::from_chars(digits, text.data() + text.size(), letter, base).ptr;
        const auto count = static_cast<size_t>(end - digits);
        const bool is_escape = count >= least_digits && count <= most_digits &&
                               end != text.data() + text.size() && *end == closing && letter > 0 &&
                               letter <= 0x10FFFF && (letter < 0xD800 || letter > 0xDFFF);
        plain += is_escape ? utf8_of(letter) : std::string(1, text[0]);
        text.remove_prefix(is_escape ? opening.size() + count + 1 : 1);
    }
    return plain.append(text);
}

Names made_unique(Names names) {
    std::set<std::string> taken(names.begin(), names.end());
    std::map<std::string, size_t> repeats;
    for (std::string& name : names) {
        const auto [count, is_first] = repeats.emplace(name, 0);
        for (bool is_free = is_first; !is_free; is_free = taken.insert(name).second)
            name = fmt::format("{}-{}", count->first, ++count->second);
    }
    return names;
}

}  // namespace blockprox

module blockprox.io;

namespace blockprox {
namespace {

constexpr size_t npos = std::string_view::npos;
constexpr std::string_view no_break_space = "\u00A0";

bool take_prefix(std::string_view& text, std::initializer_list<std::string_view> prefixes) {
    const auto* found = std::ranges::find_if(prefixes, [&](auto prefix) { return text.starts_with(prefix); });
    if (found != prefixes.end()) text.remove_prefix(found->size());
    return found != prefixes.end();
}

std::string_view take_digits(std::string_view& text) {
    const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
    text.remove_prefix(digits.size());
    return digits;
}

// A number as a spreadsheet shows it, such as "−1 234,5 %".
std::optional<double> displayed_number(std::string_view text, char decimal) {
    const auto take_currency = [&] { return take_prefix(text, {"$", "€", "£", "¥"}); };
    const auto take_space = [&] { return take_prefix(text, {" ", no_break_space, "\u202F"}); };
    std::string plain = take_prefix(text, {"-", "\u2212"}) ? "-" : "";
    if (plain.empty()) take_prefix(text, {"+"});
    if (take_currency()) take_space();

    const std::string_view leading = take_digits(text);
    plain += leading;
    while (!leading.empty() && leading.size() <= 3 && leading[0] != '0') {
        const std::string_view before = text;
        const bool has_mark = take_space() || take_prefix(text, {decimal == '.' ? "," : ".", "'", "\u2019"});
        const std::string_view group = take_digits(text);
        if (!has_mark || group.size() != 3) {
            text = before;
            break;
        }
        plain += group;
    }
    if (text.starts_with(decimal)) {
        text.remove_prefix(1);
        plain.append(".").append(take_digits(text));
    }
    if (take_prefix(text, {"e", "E"})) {
        plain += take_prefix(text, {"-", "\u2212"}) ? "e-" : "e";
        take_prefix(text, {"+"});
        plain += take_digits(text);
    }
    take_space();
    const bool is_percentage = take_prefix(text, {"%"});
    take_currency();

    std::string_view rest = plain;
    double number = 0;
    if (!text.empty() || !take_number(rest, number) || !rest.empty()) return std::nullopt;
    return is_percentage ? number / 100 : number;
}

// Known only to lie past a limit, as in "<0.01", "> 200" or "<LOD".
bool is_censored(std::string_view word, char decimal) {
    if (!take_prefix(word, {"<=", ">=", "<", ">", "≤", "≥"})) return false;
    word = trim(word);
    if (means(word, Sense::detection_limit)) return true;
    return displayed_number(word, decimal) || displayed_number(word, decimal == '.' ? ',' : '.');
}

std::string_view trim_cell(std::string_view text) {
    for (size_t before = npos; text.size() != before;) {
        before = text.size();
        text = trim(text);
        take_prefix(text, {no_break_space});
        if (text.ends_with(no_break_space)) text.remove_suffix(no_break_space.size());
    }
    return text;
}

}  // namespace

Cell interpret_cell(std::string_view text, char decimal) {
    if (text.empty()) return {};
    std::string_view rest = text;
    if (double number = 0; (decimal == '.' || text.find('.') == npos) && take_number(rest, number) &&
                           rest.empty() && text.find_first_of("dD") == npos)
        return {std::isnan(number) ? Cell::Kind::missing : Cell::Kind::number, number};
    if (const auto number = displayed_number(text, decimal)) return {Cell::Kind::number, *number};

    const std::string word = lowercase(text);
    if (word == "true" || word == "false") return {Cell::Kind::number, word == "true" ? 1.0 : 0.0};
    return {means(word, Sense::missing) || is_censored(word, decimal) ? Cell::Kind::missing
                                                                      : Cell::Kind::text};
}

Cell Dialect::interpret(std::string_view cell) const {
    const Cell found = interpret_cell(cell, decimal);
    const bool is_named = found.kind == Cell::Kind::text && std::ranges::count(missing_words, cell) > 0;
    return is_named ? Cell{Cell::Kind::missing} : found;
}

void RecordReader::skip_blanks() {
    rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(delimiter_ == '\t' ? " " : " \t")));
}

bool RecordReader::read_cell(std::string& cell) {
    cell.clear();
    skip_blanks();
    bool has_quotes = false;
    for (; rest_.starts_with('"'); has_quotes = true) {
        const size_t closing = rest_.find('"', 1);
        if (has_stray_quotes_ && closing >= rest_.find_first_of("\t\n")) break;
        if (closing == npos && open_quote_ == 0) open_quote_ = lines_;
        if (closing == npos) break;
        const std::string_view quoted = rest_.substr(1, closing - 1);
        cell.append(has_quotes ? "\"" : "").append(quoted);
        lines_ += std::ranges::count(quoted, '\n');
        rest_.remove_prefix(closing + 1);
    }
    const auto* end = std::ranges::find_if(rest_, [&](char letter) {
        return letter == delimiter_ || letter == '\n' || (delimiter_ == ' ' && letter == '\t');
    });
    cell.append(rest_.begin(), end);
    rest_.remove_prefix(end - rest_.begin());
    if (const std::string_view trimmed = trim_cell(cell); trimmed.size() != cell.size())
        cell = std::string(trimmed);
    return has_quotes;
}

bool RecordReader::next(Record& record) {
    if (rest_.empty()) return false;
    record.line = ++lines_;
    record.row = ++rows_;
    record.typed_as_text.clear();
    size_t count = 0;
    for (bool more = true; more;) {
        if (count == record.cells.size()) record.cells.emplace_back();
        std::string& cell = record.cells[count];
        if (read_cell(cell) && cell.find(delimiter_) == npos) record.typed_as_text.push_back(count);
        ++count;
        if (delimiter_ == ' ') skip_blanks();
        more = !rest_.empty() && !rest_.starts_with('\n');
        if (!rest_.empty() && (!more || delimiter_ != ' ')) rest_.remove_prefix(1);
    }
    record.cells.resize(count);
    return true;
}

}  // namespace blockprox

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

std::string_view trim_cell(std::string_view text) {
    for (size_t before = npos; text.size() != before;) {
        before = text.size();
        text = trim(text);
        take_prefix(text, {no_break_space});
        if (text.ends_with(no_break_space)) text.remove_suffix(no_break_space.size());
    }
    return text;
}

// How much of the first lines is numbers, if the delimiter splits them at all.
size_t numeric_bytes(std::string_view text, char delimiter) {
    constexpr size_t sample = 1 << 18;
    RecordReader reader(text.substr(0, text.find('\n', sample)), delimiter, 0);
    size_t bytes = 0;
    for (Record record; reader.next(record);)
        for (const std::string& cell : record.cells)
            if (record.cells.size() > 1 && (interpret_cell(cell, '.').kind == Cell::Kind::number ||
                                            interpret_cell(cell, ',').kind == Cell::Kind::number))
                bytes += cell.size() + 1;
    return bytes;
}

char guess_delimiter(std::string_view text) {
    char best = ',';
    size_t most = 0;
    for (const char delimiter : {'\t', ';', '|', ',', ' '}) {
        // Blanks split the cells of any other delimiter too, so they must do clearly better.
        const size_t bytes = numeric_bytes(text, delimiter);
        if (bytes <= (delimiter == ' ' ? most + most / 4 : most)) continue;
        most = bytes;
        best = delimiter;
    }
    return best;
}

char given_delimiter(const std::string& given) {
    if (given == "tab" || given == "\\t") return '\t';
    if (given == "space") return ' ';
    if (given.size() != 1 || given == "\"" || given == "\n")
        refuse("the delimiter must be one character, \"tab\" or \"space\", not \"{}\"", given);
    return given[0];
}

char guess_decimal(const Dialect& dialect, const std::string& name, Names& notes) {
    constexpr int clear_lead = 100;
    int lead_of_point = 0;
    bool has_evidence = false;
    Record doubtful;
    RecordReader reader = dialect.records();
    for (Record record; std::abs(lead_of_point) < clear_lead && reader.next(record);) {
        for (const std::string& cell : record.cells) {
            if (cell.find_first_of(".,") == npos) continue;
            const int with_point = interpret_cell(cell, '.').kind == Cell::Kind::number ? 1 : 0;
            const int with_comma = interpret_cell(cell, ',').kind == Cell::Kind::number ? 1 : 0;
            lead_of_point += with_point - with_comma;
            has_evidence |= with_point != with_comma;
            if (with_point + with_comma == 2 && doubtful.line == 0) doubtful = {record.line, {cell}};
        }
    }
    if (has_evidence || doubtful.line == 0) return lead_of_point < 0 ? ',' : '.';

    // Every such cell is like 1,234 or 1.234, whose mark may also set off thousands.
    const std::string& cell = doubtful.cells[0];
    const bool has_comma = cell.find(',') != npos;
    if (!has_comma && dialect.delimiter != ';') return '.';
    if (has_comma && dialect.delimiter != ';')
        refuse(
            "{}:{}: the comma in \"{}\" may mark decimals or thousands; say which with --decimal , or "
            "--decimal . "
            "(\"decimal\" under [data])",
            name, doubtful.line, cell);
    const char decimal = has_comma ? ',' : '.';
    notes.push_back(
        fmt::format("{}:{}: \"{}\" was read as {}; if its mark sets off thousands, pass --decimal {}", name,
                    doubtful.line, cell, interpret_cell(cell, decimal).value, has_comma ? '.' : ','));
    return decimal;
}

}  // namespace

Cell interpret_cell(std::string_view text, char decimal) {
    if (text.empty()) return {};
    std::string_view rest = text;
    if (double number = 0; (decimal == '.' || text.find('.') == npos) && take_number(rest, number) &&
                           rest.empty() && text.find_first_of("dD") == npos)
        return {std::isnan(number) ? Cell::Kind::missing : Cell::Kind::number, number};
    if (const auto number = displayed_number(text, decimal)) return {Cell::Kind::number, *number};

    static const std::set<std::string> missing_words{
        "na",     "n/a",    "n.a.", "<na>", "null", "none", "missing", "-",       "--",
        "\u2013", "\u2014", "?",    ".",    "#n/a", "#nv",  "#div/0!", "#value!", "#num!"};
    const std::string word = lowercase(text);
    if (word == "true" || word == "false") return {Cell::Kind::number, word == "true" ? 1.0 : 0.0};
    return {missing_words.contains(word) ? Cell::Kind::missing : Cell::Kind::text};
}

void RecordReader::skip_blanks() {
    rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(delimiter_ == '\t' ? " " : " \t")));
}

void RecordReader::read_cell(std::string& cell) {
    cell.clear();
    skip_blanks();
    for (bool continued = false; rest_.starts_with('"'); continued = true) {
        const size_t closing = rest_.find('"', 1);
        if (closing == npos && open_quote_ == 0) open_quote_ = lines_;
        if (closing == npos) break;
        const std::string_view quoted = rest_.substr(1, closing - 1);
        cell.append(continued ? "\"" : "").append(quoted);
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
}

bool RecordReader::next(Record& record) {
    if (rest_.empty()) return false;
    record.line = ++lines_;
    size_t count = 0;
    for (bool more = true; more;) {
        if (count == record.cells.size()) record.cells.emplace_back();
        read_cell(record.cells[count++]);
        if (delimiter_ == ' ') skip_blanks();
        more = !rest_.empty() && !rest_.starts_with('\n');
        if (!rest_.empty() && (!more || delimiter_ != ' ')) rest_.remove_prefix(1);
    }
    record.cells.resize(count);
    return true;
}

Dialect::Dialect(std::string_view whole, const std::string& name, const ReadOptions& options, Names& notes)
    : text(whole) {
    // Excel's own way to name the delimiter.
    const std::string_view first_line = text.substr(0, text.find('\n'));
    const bool has_hint = first_line.size() == 5 && lowercase(first_line).starts_with("sep=");
    if (has_hint) {
        text.remove_prefix(std::min(text.size(), first_line.size() + 1));
        lines_before = 1;
    }
    delimiter = !options.delimiter.empty() ? given_delimiter(options.delimiter)
                : has_hint                 ? first_line.back()
                                           : guess_delimiter(text);
    if (!options.decimal.empty() && options.decimal != "." && options.decimal != ",")
        refuse("the decimal mark must be \".\" or \",\", not \"{}\"", options.decimal);
    decimal = options.decimal.empty() ? guess_decimal(*this, name, notes) : options.decimal[0];
}

}  // namespace blockprox

// Whether a first line of numbers is titles, such as pandas' 0, 1, 2, or years, or wavelengths.
module blockprox.io;

namespace blockprox {
namespace {

using Column = TableLayout::Column;
using enum Cell::Kind;

class FirstLine {
public:
    FirstLine(const Top& top, size_t place, const TableLayout& layout, const Dialect& dialect)
        : top_(top),
          dialect_(dialect),
          below_(std::span(top.records).subspan(place + 1)),
          record_(top.records[place]),
          header_(aligned(record_, layout)),
          tally_(header_, dialect, layout),
          numbers_(numbers_of(header_, layout, dialect)),
          body_(body_below(top, place + 1, layout, dialect)),
          corner_(dialect.interpret(header_.cell(top.corner)).kind),
          has_names_(layout.columns[top.corner] == Column::text) {
        for (const Record& row : below_)
            first_column_.push_back(dialect.interpret(row.cell(top.corner)).value);
    }

    // As a row, it would have no name where all others have one.
    bool has_empty_corner_over_names() const {
        return has_names_ && corner_ == empty && !below_[0].cell(top_.corner).empty();
    }

    // The table's own shape says so: the line could not be a row, or its writer marked it as text.
    bool is_no_row() const {
        const bool is_one_short = header_.cells.size() > record_.cells.size();
        const bool is_typed = is_typed_as_text(record_, below_[0], dialect_);
        return tally_.texts > 1 || tally_.texts > tally_.numbers || is_typed ||
               (is_one_short && is_distinct(numbers_));
    }

    // Of its numbers, with or without those at its ends, which may stand over labels.
    double chance_of_numbers() const {
        const Numbers all = numbers_;
        double chance = std::min(body_.chance_of_pattern(all), body_.chance_of_standing_apart(all));
        if (all.size() < 6) return chance;
        for (const Numbers part : {all.subspan(1), all.first(all.size() - 1)})
            chance = std::min(chance, body_.chance_of_pattern(part));
        return chance;
    }

    double chance_of_corner() const {
        if (corner_ == number) return 1;
        if (has_names_) return chance_of_title_over_names();
        // A gap or a word over a column of numbers is an accident, unless that column is labels.
        const bool could_be_titles = is_whole(numbers_) || is_monotone(numbers_);
        if (!could_be_titles) return 1;
        const double of_column = chance_of_spacing(first_column_);
        if (corner_ != text)
            return is_complete(first_column_)
                       ? share_of_gaps() * of_column *
                             (corner_ == empty && is_distinct(first_column_) ? 1e-2 : 1)
                       : 1;
        const std::string_view word = header_.cell(top_.corner);
        const bool has_digit = word.find_first_of("0123456789") != std::string_view::npos;
        const double of_word = has_digit ? 1e-1 : 1e-3 * chance_of_order(numbers_) / 4;
        return std::min(chance_of_title(sense_of_title(word)) / 20, of_word) * of_column;
    }

    bool has_names() const { return has_names_; }

    bool is_in_doubt(bool is_long) const {
        if (corner_ == number && (is_long || begins_the_first_column())) return counts_up(numbers_);
        const bool is_alone_in_order = numbers_.size() > 2 && is_monotone(numbers_) &&
                                       !body_.rows().empty() && !is_monotone(body_.rows()[0]);
        const bool looks_like_titles = is_whole(numbers_) || is_alone_in_order ||
                                       (numbers_.size() <= 2 ? is_rounder() : has_equal_steps(numbers_));
        return has_names_ || corner_ != number || (is_distinct(numbers_) && looks_like_titles);
    }

    // Titles that repeat are rare, unless the last is that of a column of labels.
    bool could_be_titles() const {
        return is_distinct(Numbers(numbers_).first(numbers_.size() - (numbers_.size() >= 6 ? 1 : 0))) ||
               (corner_ == empty && tally_.missing_words == 0 && is_whole(numbers_));
    }

    bool is_among(const std::set<std::string>& known) const {
        return numbers_.size() > 1 && std::ranges::all_of(header_.cells, [&](const std::string& cell) {
                   return known.contains(cell) || &cell == &header_.cells[top_.corner];
               });
    }

private:
    bool begins_the_first_column() const {
        std::vector<double> column = first_column_;
        column.insert(column.begin(), dialect_.interpret(header_.cell(top_.corner)).value);
        return column.size() > 4 && has_equal_steps(column);
    }

    double share_of_gaps() const {
        double gaps = 0, cells = 0;
        for (const Record& row : below_) {
            cells += static_cast<double>(row.cells.size());
            gaps += static_cast<double>(std::ranges::count(row.cells, header_.cell(top_.corner)));
        }
        return (gaps + 0.01) / (cells + 1);
    }

    // A word for names, or one of another form than all the names below it.
    double chance_of_title_over_names() const {
        const std::string_view corner = header_.cell(top_.corner);
        std::set<std::string> forms;
        for (const Record& row : below_) forms.insert(form_of(row.cell(top_.corner)));
        const bool stands_out = below_.size() > 1 && forms.size() == 1 && !forms.contains(form_of(corner));
        const bool is_alone_in_order = !body_.rows().empty() && !is_monotone(body_.rows()[0]);
        const double of_order = is_alone_in_order ? chance_of_order(numbers_) : 1;
        const double of_title = chance_of_title(sense_of_title(corner));
        return of_title * (stands_out ? 1e-2 : 1) * (stands_out || of_title < 1 ? of_order : 1);
    }

    bool is_rounder() const {
        return std::ranges::all_of(numbers_, [](double x) { return 10 * x == std::round(10 * x); }) &&
               body_.has_fractions();
    }

    const Top& top_;
    const Dialect& dialect_;
    std::span<const Record> below_;
    const Record& record_;
    Record header_;
    Tally tally_;
    std::vector<double> numbers_;
    Body body_;
    Cell::Kind corner_;
    bool has_names_;
    std::vector<double> first_column_;
};

}  // namespace

std::vector<double> numbers_of(const Record& record, const TableLayout& layout, const Dialect& dialect) {
    std::vector<double> numbers;
    for (size_t c = 0; c < layout.columns.size(); ++c)
        if (const Cell cell = dialect.interpret(record.cell(c));
            layout.columns[c] == Column::numbers && cell.kind == number)
            numbers.push_back(cell.value);
    return numbers;
}

bool is_typed_as_text(const Record& line, const Record& row, const Dialect& dialect) {
    const auto has_bare_number = [&](const Record& record) {
        for (size_t c = 0; c < record.cells.size(); ++c)
            if (dialect.interpret(record.cells[c]).kind == number &&
                !std::binary_search(record.typed_as_text.begin(), record.typed_as_text.end(), c))
                return true;
        return false;
    };
    return !line.typed_as_text.empty() && !has_bare_number(line) && has_bare_number(row);
}

Body body_below(const Top& top, size_t first, const TableLayout& layout, const Dialect& dialect) {
    Body body;
    for (const Record& record : std::span(top.records).subspan(first))
        body.add_row(numbers_of(record, layout, dialect));
    return body;
}

bool is_header_of_numbers(const Top& top, size_t place, const TableLayout& layout, const Dialect& dialect,
                          const std::string& name, const ReadOptions& options, Names& notes) {
    constexpr double chance_of_known_names = 1e-2;
    const FirstLine line(top, place, layout, dialect);
    if (line.has_empty_corner_over_names()) return true;
    const double of_numbers = line.chance_of_numbers();
    const double of_corner = line.chance_of_corner();
    const double chance =
        of_numbers * of_corner * (line.is_among(options.known_names) ? chance_of_known_names : 1);
    const bool is_header = line.is_no_row() || (line.could_be_titles() && chance < beyond_chance);
    // Where the corner and the numbers agree, the note on the first column says enough.
    const bool is_plain = !line.has_names() && of_corner < beyond_chance && of_numbers < 1;
    if (is_header ? !is_plain : line.is_in_doubt(!options.long_columns.empty()))
        notes.push_back(fmt::format(
            "{}:{}: {}", name, top.records[place].line,
            is_header ? "this line of numbers was taken for the header; if it is data, pass --no-header"
                      : "this line was read as data; if it is the header, pass --header"));
    return is_header;
}

}  // namespace blockprox

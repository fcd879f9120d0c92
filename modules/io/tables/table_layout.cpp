// Finds a table's titles, header and data. Whatever is a guess goes into a note.
module blockprox.io;

namespace blockprox {
namespace {

using Column = TableLayout::Column;
using enum Cell::Kind;

// What a record has in the columns of numbers.
struct Tally {
    size_t numbers = 0;
    size_t texts = 0;
    size_t missing_words = 0;
};

Tally tally_of(const Record& record, const Dialect& dialect, const std::vector<Column>& columns) {
    Tally tally;
    for (size_t c = 0; c < columns.size(); ++c) {
        const Cell::Kind kind =
            columns[c] == Column::numbers ? dialect.interpret(record.cell(c)).kind : empty;
        tally.numbers += kind == number ? 1 : 0;
        tally.texts += kind == text ? 1 : 0;
        tally.missing_words += kind == missing ? 1 : 0;
    }
    return tally;
}

// The records with a number in them vote on the table's width, and on the kind of each column.
std::vector<Column> kinds_of_columns(const Dialect& dialect, const std::string& name) {
    struct Votes {
        size_t records = 0;
        size_t numbers = 0;
        std::vector<std::array<size_t, 4>> kinds;
    };
    std::map<size_t, Votes> by_width;
    std::vector<Cell::Kind> kinds;
    RecordReader reader = dialect.records();
    for (Record record; reader.next(record);) {
        kinds.clear();
        for (const std::string& cell : record.cells) kinds.push_back(dialect.interpret(cell).kind);
        const auto numbers = static_cast<size_t>(std::ranges::count(kinds, number));
        if (numbers == 0) continue;
        Votes& votes = by_width[kinds.size()];
        votes.kinds.resize(kinds.size());
        ++votes.records;
        votes.numbers += numbers;
        for (size_t c = 0; c < kinds.size(); ++c) ++votes.kinds[c][static_cast<size_t>(kinds[c])];
    }
    if (reader.open_quote() > 0)
        refuse("{}:{}: a quote is opened and never closed", name, reader.open_quote());
    if (by_width.empty())
        refuse_at(name, "has no numbers, so it is not a table, nor in another format that blockprox knows");
    const auto widest = std::ranges::max_element(
        by_width, {}, [](const auto& entry) { return std::pair(entry.second.numbers, entry.first); });
    std::vector<Column> columns;
    for (const auto [empties, missing_words, numbers, texts] : widest->second.kinds)
        columns.push_back(texts > numbers                     ? Column::text
                          : empties == widest->second.records ? Column::empty
                                                              : Column::numbers);
    return columns;
}

class Survey {
public:
    Survey(TableLayout& layout, const Dialect& dialect, const std::string& name, const ReadOptions& options,
           Names& notes)
        : layout_(layout),
          columns_(layout.columns),
          dialect_(dialect),
          name_(name),
          options_(options),
          notes_(notes) {}

    void run() {
        columns_ = kinds_of_columns(dialect_, name_);
        while (columns_[corner_] == Column::empty) ++corner_;
        if (options_.row_names == true) columns_[corner_] = Column::text;
        read_top();
        const std::optional<size_t> header = find_header();
        size_t first = header ? *header + 1 : 0;
        while (first < top_.size() && is_remark(top_[first], header.has_value())) ++first;
        if (first == top_.size()) refuse_at(name_, "has no rows of numbers");
        layout_.first_line = top_[first].line;
        for (size_t r = 0; r < first; ++r)
            if (r != header) skipped_.push_back(top_[r]);
        if (header) take_header(top_[*header]);
        read_to_the_end();
        note_what_is_left_out();
    }

private:
    template <class... Args>
    void note(size_t line, fmt::format_string<Args...> message, Args&&... args) {
        notes_.push_back(
            fmt::format("{}:{}: {}", name_, line, fmt::format(message, std::forward<Args>(args)...)));
    }

    Tally tally(const Record& record) const { return tally_of(record, dialect_, columns_); }
    size_t numeric_columns() const { return std::ranges::count(columns_, Column::numbers); }

    bool is_data(const Record& record) const {
        const Tally found = tally(record);
        return found.texts == 0 && found.numbers > 0;
    }

    // With one column of numbers, a row whose number is spoilt would pass for a line of units.
    bool is_spoilt_row(const Record& record) const {
        const auto has_digit = [](std::string_view cell) {
            return cell.find_first_of("0123456789") != std::string_view::npos;
        };
        const size_t c = std::ranges::find(columns_, Column::numbers) - columns_.begin();
        return numeric_columns() == 1 && dialect_.interpret(record.cell(corner_)).kind == text &&
               (!options_.long_columns.empty() || has_digit(record.cell(c)));
    }

    // A title or a line of units above the data. Under a header, a name with nothing beside it is a row.
    bool is_remark(const Record& record, bool under_header) const {
        const Tally found = tally(record);
        if (is_comment(record, dialect_, columns_)) return true;
        const bool lacks_name = columns_[corner_] == Column::text && record.cell(corner_).empty();
        if (under_header)
            return found.numbers == 0 && (lacks_name || (found.texts > 0 && !is_spoilt_row(record)));
        const std::string& first =
            *std::ranges::find_if(record.cells, [](auto& cell) { return !cell.empty(); });
        return dialect_.interpret(first).kind == text &&
               (record.cells.size() != columns_.size()
                    ? found.numbers <= 1 || found.texts > 0
                    : 2 * (found.numbers + found.missing_words) < numeric_columns());
    }

    // The records down to the third row of data.
    void read_top() {
        constexpr size_t most_lines_above = 1'000'000;
        RecordReader reader = dialect_.records();
        size_t rows = 0;
        for (Record record; rows < 3 && reader.next(record);) {
            if (record.is_blank()) continue;
            if (top_.size() > most_lines_above)
                refuse("{}:{}: no row of numbers has come by this line", name_, record.line);
            top_.push_back(record);
            rows += is_data(record) && !is_remark(record, false) ? 1 : 0;
        }
    }

    // R leaves out the cell above the row names.
    bool is_one_short(const Record& record) const {
        const size_t width = columns_.size();
        return columns_.back() != Column::empty && width > 1 &&
               (record.cells.size() + 1 == width ||
                (record.cells.size() == width && record.cells.back().empty() && !record.cells[0].empty() &&
                 columns_[0] == Column::text && width > 2));
    }

    Record aligned(Record record) const {
        if (record.cell(0) == "#" && record.cells.size() == columns_.size() + 1)
            record.cells.erase(record.cells.begin());
        if (is_one_short(record)) record.cells.insert(record.cells.begin(), "");
        return record;
    }

    bool is_as_wide_as_the_table(const Record& record) const {
        for (size_t c = columns_.size(); c < record.cells.size(); ++c)
            if (!record.cells[c].empty()) return false;
        for (size_t c = record.cells.size() + 1; c < columns_.size(); ++c)
            if (columns_[c] != Column::empty) return false;
        return true;
    }

    // Than a comment, or than a line that groups the columns.
    bool is_better_header(const Record& record, const Record& above) const {
        return is_comment(above, dialect_, columns_) ||
               std::ranges::count(record.cells, "") < std::ranges::count(above.cells, "");
    }

    std::optional<size_t> find_header() {
        if (options_.header == false) return std::nullopt;
        std::optional<size_t> best;
        size_t most_texts = 0;
        size_t r = 0;
        for (; r < top_.size() && is_remark(top_[r], false); ++r) {
            const size_t texts = tally(aligned(top_[r])).texts;
            const bool is_lone_title =
                texts == 1 && columns_.size() > 1 &&
                static_cast<size_t>(std::ranges::count(top_[r].cells, "")) + 1 == top_[r].cells.size() &&
                !top_[r].cell(corner_).empty();
            if (is_as_wide_as_the_table(aligned(top_[r])) && !is_lone_title &&
                2 * texts >= numeric_columns() &&
                (texts > most_texts ||
                 (best && texts == most_texts && is_better_header(top_[r], top_[*best])))) {
                best = r;
                most_texts = texts;
            }
        }
        if (best || r + 1 >= top_.size()) return best;
        const Tally first = tally(aligned(top_[r]));
        if (options_.header == true || first.texts > first.numbers ||
            is_header_of_numbers(top_[r], top_[r + 1]))
            return r;
        return std::nullopt;
    }

    // The numbers of a record, but for a last one that breaks their order, as a column of labels would.
    std::vector<double> axis_of(const Record& record) const {
        std::vector<double> axis;
        for (size_t c = 0; c < columns_.size(); ++c)
            if (const Cell cell = dialect_.interpret(record.cell(c));
                columns_[c] == Column::numbers && cell.kind == number)
                axis.push_back(cell.value);
        if (axis.size() > 4 && axis.back() < axis[axis.size() - 2] && axis[0] < axis[1]) axis.pop_back();
        return axis;
    }

    // By its words, or else by a form that the names below it do not have.
    bool is_title_of_names(std::string_view corner, bool is_on_an_axis) const {
        Names forms;
        for (const Record& record : top_)
            if (is_data(record) && record.cell(corner_) != corner)
                forms.push_back(form_of(record.cell(corner_)));
        const bool stands_out = forms.size() > 1 && std::set(forms.begin(), forms.end()).size() == 1 &&
                                form_of(corner) != forms[0];
        const TitleSense sense = sense_of(corner);
        return sense == TitleSense::identifier ||
               (sense != TitleSense::none && (stands_out || is_on_an_axis)) || (stands_out && is_on_an_axis);
    }

    // Such as pandas' 0, 1, 2, or years, or wavelengths.
    bool is_header_of_numbers(const Record& record, const Record& next) {
        const Record header = aligned(record);
        const std::vector<double> axis = axis_of(header);
        const std::vector<double> below = axis_of(next);
        const bool has_names = columns_[corner_] == Column::text;
        const bool counts = counts_up(axis) && !counts_up(below);
        const Cell::Kind corner = dialect_.interpret(header.cell(corner_)).kind;
        const bool is_distinct = std::set(axis.begin(), axis.end()).size() == axis.size();
        // A word or a gap in the corner cannot be data where the rest of its column is numbers.
        layout_.has_corner = !has_names && is_distinct && axis.size() > 1 &&
                             (corner == text || (corner == empty && is_monotone(axis) && axis.size() >= 4 &&
                                                 !is_monotone(below)));
        if (layout_.has_corner || (header.cell(corner_).empty() && (has_names || counts))) return true;

        const bool has_fractions = std::ranges::any_of(below, [](double x) { return x != std::floor(x); });
        const bool is_likely =
            (counts && (axis.size() >= 6 || axis[0] >= 1000 || (has_fractions && axis.size() >= 3))) ||
            (axis.size() >= 8 && is_monotone(axis) && !is_monotone(below)) ||
            (has_names && is_distinct &&
             is_title_of_names(header.cell(corner_), is_monotone(axis) && !is_monotone(below)));
        if (is_likely)
            note(record.line,
                 "this line of numbers was taken for the header; if it is data, pass --no-header");
        else if ((counts && axis.size() >= 3) || has_names)
            note(record.line, "this line was read as data; if it is the header, pass --header");
        return is_likely;
    }

    void take_header(const Record& record) {
        layout_.header = aligned(record).cells;
        layout_.header.resize(columns_.size());
        if (layout_.header[0].starts_with("# ")) layout_.header[0].erase(0, 2);
        for (size_t c = 0; c < columns_.size(); ++c)
            if (columns_[c] == Column::empty && !layout_.header[c].empty()) columns_[c] = Column::numbers;
    }

    // Finds where a footer begins.
    void read_to_the_end() {
        RecordReader reader = dialect_.records();
        std::vector<Record> footer;
        for (Record record; reader.next(record);) {
            if (record.line < layout_.first_line || record.is_blank()) continue;
            const Tally found = tally(record);
            if (is_comment(record, dialect_, columns_) ||
                (found.numbers + found.missing_words == 0 && is_remark(record, false))) {
                if (footer.size() < 100) footer.push_back(record);
                continue;
            }
            footer.clear();
            layout_.last_line = record.line;
        }
        skipped_.insert(skipped_.end(), footer.begin(), footer.end());
    }

    void note_what_is_left_out() {
        std::erase_if(skipped_, [&](const Record& record) { return is_comment(record, dialect_, columns_); });
        if (!skipped_.empty())
            note(skipped_[0].line, "\"{}\"{} left out, as a title or a remark",
                 excerpt(trim(join(skipped_[0].cells, " "))),
                 skipped_.size() == 1
                     ? " was"
                     : fmt::format(" and {} were", counted(skipped_.size() - 1, "more line")));
    }

    TableLayout& layout_;
    std::vector<Column>& columns_;
    const Dialect& dialect_;
    const std::string& name_;
    const ReadOptions& options_;
    Names& notes_;
    // The first column that is not empty.
    size_t corner_ = 0;
    std::vector<Record> top_;
    std::vector<Record> skipped_;
};

}  // namespace

bool is_comment(const Record& record, const Dialect& dialect, const std::vector<Column>& columns) {
    if (record.cell(0).find_first_of("#%") != 0) return false;
    const Tally found = tally_of(record, dialect, columns);
    return found.texts > 0 || found.numbers == 0 || record.cells.size() != columns.size();
}

TableLayout::TableLayout(const Dialect& dialect, const std::string& name, const ReadOptions& options,
                         Names& notes) {
    if (!read_gct_layout(*this, dialect, name, notes)) Survey(*this, dialect, name, options, notes).run();
}

}  // namespace blockprox

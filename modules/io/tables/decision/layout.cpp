// Finds a table's columns, and where its rows begin and end.
module blockprox.io;

namespace blockprox {
namespace {

using Column = TableLayout::Column;
using enum Cell::Kind;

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
        // A missing value fills its place as well as a number does.
        votes.numbers += numbers + std::ranges::count(kinds, missing);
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

class Framing {
public:
    Framing(const Dialect& dialect, const std::string& name, const ReadOptions& options, Names& notes)
        : dialect_(dialect), name_(name), options_(options), notes_(notes) {}

    TableLayout run() {
        layout_.columns = kinds_of_columns(dialect_, name_);
        while (layout_.columns[top_.corner] == Column::empty) ++top_.corner;
        read_top();
        if (options_.row_names == true) layout_.columns[top_.corner] = Column::text;
        find_header(top_, layout_, dialect_, name_, options_, notes_);
        if (top_.first_row == top_.records.size()) refuse_at(name_, "has no rows of numbers");
        layout_.first_line = top_.records[top_.first_row].line;
        for (size_t r = 0; r < top_.first_row; ++r)
            if (r < top_.header_begin || r >= top_.header_end) skipped_.push_back(top_.records[r]);
        find_footer();
        note_what_is_left_out();
        return std::move(layout_);
    }

private:
    bool has_text_in_corner(const Record& record) const {
        return dialect_.interpret(record.cell(top_.corner)).kind == text;
    }
    bool has_numbers_in_corner() const { return layout_.columns[top_.corner] == Column::numbers; }

    // Enough rows of data to judge the lines above them by.
    void read_top() {
        constexpr size_t most_lines_above = 1'000'000;
        constexpr size_t least_rows = 3, most_rows = 200, most_cells = 20'000;
        const size_t wanted = std::clamp(most_cells / layout_.columns.size(), least_rows, most_rows);
        RecordReader reader = dialect_.records();
        std::vector<Record>& records = top_.records;
        bool has_met_number = false;
        size_t rows = 0;
        for (Record record; rows < wanted && reader.next(record);) {
            if (record.is_blank()) continue;
            if (records.size() > most_lines_above && rows > 0) break;
            if (records.size() > most_lines_above)
                refuse("{}:{}: no row of numbers has come by this line", name_, record.line);
            const Tally found(record, dialect_, layout_);
            const bool is_row =
                found.texts == 0 && found.numbers > 0 && !is_remark(record, dialect_, layout_);
            if (is_row && !std::exchange(has_met_number, true) && has_numbers_in_corner() &&
                !records.empty() && record.row > records.back().row + 1)
                top_.end_of_settings = records.size();
            records.push_back(record);
            rows += is_row ? 1 : 0;
        }
    }

    // A name with nothing beside it is a row if the names above it are of its form.
    bool is_empty_row(const Record& record, const std::string& form_above) const {
        return layout_.columns[top_.corner] == Column::text &&
               record.cells.size() == layout_.columns.size() && Tally(record, dialect_, layout_).texts == 0 &&
               form_of(record.cell(top_.corner)) == form_above && form_above.find('9') != std::string::npos;
    }

    // Lines of words may end a table. After a blank line, so may any that cannot be rows.
    void find_footer() {
        RecordReader reader = dialect_.records();
        std::vector<Record> footer;
        std::string last_name;
        bool follows_blank = false;
        for (Record record; reader.next(record);) {
            if (record.line < layout_.first_line) continue;
            follows_blank |= record.is_blank();
            if (record.is_blank()) continue;
            const Tally found(record, dialect_, layout_);
            const bool is_words = found.numbers + found.missing_words == 0 &&
                                  is_remark(record, dialect_, layout_) &&
                                  (follows_blank || !is_empty_row(record, form_of(last_name)));
            const bool is_setting = follows_blank && has_text_in_corner(record) &&
                                    (has_numbers_in_corner() || !has_right_width(record, layout_)) &&
                                    summary_of(record.cell(top_.corner)) == Sense::none;
            if (is_comment(record, dialect_, layout_) || is_words || is_setting) {
                if (footer.size() < 100) footer.push_back(record);
                continue;
            }
            footer.clear();
            follows_blank = false;
            layout_.last_line = record.line;
            last_name = record.cell(top_.corner);
        }
        skipped_.insert(skipped_.end(), footer.begin(), footer.end());
    }

    void note_what_is_left_out() {
        std::erase_if(skipped_, [&](const Record& record) { return is_comment(record, dialect_, layout_); });
        if (skipped_.empty()) return;
        const bool has_numbers = std::ranges::any_of(
            skipped_, [&](const Record& record) { return Tally(record, dialect_, layout_).numbers > 0; });
        notes_.push_back(fmt::format(
            "{}:{}: \"{}\"{} left out, as a title or a remark{}", name_, skipped_[0].line,
            excerpt(trim(join(skipped_[0].cells, " "))),
            skipped_.size() == 1 ? " was"
                                 : fmt::format(" and {} were", counted(skipped_.size() - 1, "more line")),
            has_numbers ? "; --cells says where the numbers are" : ""));
    }

    const Dialect& dialect_;
    const std::string& name_;
    const ReadOptions& options_;
    Names& notes_;
    TableLayout layout_;
    Top top_;
    std::vector<Record> skipped_;
};

}  // namespace

bool is_remark(const Record& record, const Dialect& dialect, const TableLayout& layout) {
    if (is_comment(record, dialect, layout)) return true;
    const Tally found(record, dialect, layout);
    const std::string& first = *std::ranges::find_if(record.cells, [](auto& cell) { return !cell.empty(); });
    if (dialect.interpret(first).kind != text) return false;
    if (record.cells.size() != layout.columns.size()) return found.numbers <= 1 || found.texts > 0;
    const size_t filled = found.numbers + found.missing_words;
    const auto columns = static_cast<size_t>(std::ranges::count(layout.columns, Column::numbers));
    return filled == 0 || (found.texts > 0 && 2 * filled < columns);
}

TableLayout find_layout(const Dialect& dialect, const std::string& name, const ReadOptions& options,
                        Names& notes) {
    if (!options.cells.empty()) return given_layout(dialect, name, options);
    if (std::optional<TableLayout> known = known_layout(dialect, name, notes)) return *known;
    return Framing(dialect, name, options, notes).run();
}

}  // namespace blockprox

// The cells of a table: how its text splits into them, and what each one means.
export module blockprox.io:cells;

import blockprox.array;
import :formats;

namespace blockprox {

struct Cell {
    enum class Kind { empty, missing, number, text } kind = Kind::empty;
    // NaN unless it is a number.
    double value = not_a_number;
};

// Takes numbers as spreadsheets show them: with groups of thousands, a per cent or a currency sign.
Cell interpret_cell(std::string_view text, char decimal);

struct Record {
    size_t line = 0;
    // Trimmed, and without their quotes.
    Names cells;
    // As a spreadsheet would count it. A cell may hold several lines.
    size_t row = 0;
    // The columns whose cells have quotes that they would not need. Writers mark text so.
    std::vector<size_t> typed_as_text;

    std::string_view cell(size_t column) const {
        return column < cells.size() ? cells[column] : std::string_view();
    }
    bool is_blank() const { return std::ranges::all_of(cells, &std::string::empty); }
};

// A delimiter of ' ' stands for any run of blanks.
class RecordReader {
public:
    RecordReader(std::string_view text, char delimiter, size_t lines_before, bool has_stray_quotes = false)
        : rest_(text), delimiter_(delimiter), has_stray_quotes_(has_stray_quotes), lines_(lines_before) {}

    bool next(Record& record);
    // The line of a quote that was never closed, or 0.
    size_t open_quote() const { return open_quote_; }

private:
    void skip_blanks();
    // Returns whether it had quotes.
    bool read_cell(std::string& cell);

    std::string_view rest_;
    char delimiter_;
    bool has_stray_quotes_;
    size_t lines_;
    size_t rows_ = 0;
    size_t open_quote_ = 0;
};

// A table's text, with the marks that it uses.
struct Dialect {
    // Adds to `notes` what had to be assumed.
    Dialect(std::string_view whole, const std::string& name, const ReadOptions& options, Names& notes);

    RecordReader records() const { return {text, delimiter, lines_before, has_stray_quotes}; }
    Cell interpret(std::string_view cell) const;

    std::string_view text;
    size_t lines_before = 0;
    char delimiter = ',';
    char decimal = '.';
    // A quote that its own cell does not close is then a letter like any other.
    bool has_stray_quotes = false;
    Names missing_words;
    // Those of a sheet that have cells which span several rows.
    std::set<size_t> merged_columns;
};

}  // namespace blockprox

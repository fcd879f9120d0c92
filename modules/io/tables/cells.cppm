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

    std::string_view cell(size_t column) const {
        return column < cells.size() ? cells[column] : std::string_view();
    }
    bool is_blank() const { return std::ranges::all_of(cells, &std::string::empty); }
};

// A delimiter of ' ' stands for any run of blanks.
class RecordReader {
public:
    RecordReader(std::string_view text, char delimiter, size_t lines_before)
        : rest_(text), delimiter_(delimiter), lines_(lines_before) {}

    bool next(Record& record);
    // The line of a quote that was never closed, or 0.
    size_t open_quote() const { return open_quote_; }

private:
    void skip_blanks();
    void read_cell(std::string& cell);

    std::string_view rest_;
    char delimiter_;
    size_t lines_;
    size_t open_quote_ = 0;
};

// A table's text, with the marks that it uses.
struct Dialect {
    // Adds to `notes` what had to be assumed.
    Dialect(std::string_view whole, const std::string& name, const ReadOptions& options, Names& notes);

    RecordReader records() const { return {text, delimiter, lines_before}; }
    Cell interpret(std::string_view cell) const { return interpret_cell(cell, decimal); }

    std::string_view text;
    size_t lines_before = 0;
    char delimiter = ',';
    char decimal = '.';
};

// Which lines and columns of a table hold what.
struct TableLayout {
    enum class Column { empty, numbers, text };

    TableLayout(const Dialect& dialect, const std::string& name, const ReadOptions& options, Names& notes);

    std::vector<Column> columns;
    // One for each column, or none.
    Names header;
    // The header is an axis of numbers, and its first cell is not one of them.
    bool has_corner = false;
    // Set if the format says so: the first column names the rows, and the others before this one describe
    // them.
    std::optional<size_t> first_data_column;
    // The lines on which the first and the last row of data begin.
    size_t first_line = 0;
    size_t last_line = 0;
};

// Fills in the layout of a GCT file, version 1.2 or 1.3; returns false for any other table.
bool read_gct_layout(TableLayout& layout, const Dialect& dialect, const std::string& name, Names& notes);

// A line that starts with # or %, and is not data.
bool is_comment(const Record& record, const Dialect& dialect,
                const std::vector<TableLayout::Column>& columns);

}  // namespace blockprox

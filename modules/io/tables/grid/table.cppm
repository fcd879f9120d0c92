// A table between its text and its array: where its parts lie, and then every column with a role.
export module blockprox.io:table;

import blockprox.array;
import :formats;
import :cells;

namespace blockprox {

// Which lines and columns of a table hold what.
struct TableLayout {
    // Whatever an `ignored` column holds is no fault.
    enum class Column { empty, numbers, text, ignored };

    std::vector<Column> columns;
    // One for each column, or none. A header of several lines is joined, and `main_header` is its chief line.
    Names header;
    Names main_header;
    // So many of the first columns are labels, by the header's own shape.
    size_t label_columns = 0;
    // Those that the format says are not data.
    std::set<size_t> annotations;
    // Empty for a plain table.
    std::string format;
    // The user gave it, so nothing is guessed.
    bool is_given = false;
    // The lines on which the first and the last row of data begin.
    size_t first_line = 0;
    size_t last_line = 0;
};

// What a record has in the columns of numbers.
struct Tally {
    Tally(const Record& record, const Dialect& dialect, const TableLayout& layout);

    size_t numbers = 0;
    size_t texts = 0;
    size_t missing_words = 0;
};

// A line that starts with # or %, and is not data.
bool is_comment(const Record& record, const Dialect& dialect, const TableLayout& layout);
// Whether it has a cell in every column of numbers, and none where the table has no column.
bool has_right_width(const Record& record, const TableLayout& layout);

// A line that cannot be a row of the table, which --cells may leave out.
struct StrayLine : InputError {
    using InputError::InputError;
};

struct Table {
    enum class Role { none, data, name };
    struct Column {
        std::string title;
        Role role = Role::none;
        // Its place in a row of `numbers`, if it is numbers.
        std::optional<size_t> slot;
        // If it is text, or has become names.
        Names cells;
        size_t typed_as_text = 0;
    };

    Table(const Dialect& table_dialect, const TableLayout& table_layout, const std::string& file,
          Names& all_notes);

    size_t rows() const { return lines.size(); }
    bool has_header() const { return !layout.header.empty(); }
    // NaN if the cell is missing or is text.
    double at(size_t row, size_t column) const { return numbers[row * width + *columns[column].slot]; }
    bool holds_text(size_t row, size_t column) const;
    std::vector<double> values_of(size_t column) const;
    std::vector<size_t> columns_with(Role role) const;
    // Fills in the cells of a column of numbers.
    void spell_out(size_t column);
    // The cells of the columns of names, joined.
    Names row_names() const;
    // Its title in quotes, or else its position.
    std::string label_of(size_t column) const;
    // For a flag: its title if that will do, or else its position.
    std::string flag_word(size_t column) const;
    Record record_of(size_t row) const;

    template <class... Args>
    void note(fmt::format_string<Args...> message, Args&&... args) const {
        notes.push_back(fmt::format("{}: {}", name, fmt::format(message, std::forward<Args>(args)...)));
    }

    const Dialect& dialect;
    const TableLayout& layout;
    const std::string& name;
    Names& notes;
    std::vector<Column> columns;
    // The line on which each row begins.
    std::vector<size_t> lines;
    std::vector<bool> row_is_data;
    size_t width = 0;
    Buffer<double> numbers;
};

// Undoes csv_text.
std::string name_from(std::string_view cell);

// A cell as a spreadsheet names it, such as B5. The column counts from 0, and the row from 1.
std::string cell_name(size_t column, size_t row);

}  // namespace blockprox

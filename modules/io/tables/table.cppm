// A table between its text and its array: every column is still there, and has a role.
export module blockprox.io:table;

import blockprox.array;
import :formats;
import :cells;

namespace blockprox {

struct Table {
    enum class Role { none, data, name };
    struct Column {
        std::string title;
        Role role = Role::none;
        // Its place in a row of `numbers`, if it is numbers.
        std::optional<size_t> slot;
        // If it is text, or has become names.
        Names cells;
    };

    Table(const Dialect& table_dialect, const TableLayout& table_layout, const std::string& file,
          Names& all_notes);

    size_t rows() const { return lines.size(); }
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

// Decides which columns name the rows, and which columns and rows are not data. Every guess gets a note.
void assign_roles(Table& table, const ReadOptions& options);
void leave_out_totals(Table& table, const std::vector<bool>& column_is_chosen,
                      const std::function<bool(const std::string&)>& is_kept);
bool note_if_long(const Table& table);

Array read_table_text(std::string_view text, const std::string& name, const ReadOptions& options);
Array read_long_table(const Dialect& dialect, const std::string& name, const ReadOptions& options);
// Undoes csv_text.
std::string name_from(std::string_view cell);
// Refuses a cell of text where a number belongs, and notes the first that is missing.
void judge_cell(const Dialect& dialect, const TableLayout& layout, const Record& record, size_t column,
                const std::string& name, Array& array);

// What a title says of its column.
enum class TitleSense { none, identifier, thing, axis, context };
TitleSense sense_of(std::string_view title);
Names title_words(std::string_view title);
enum class Summary { none, total, mean };
Summary summary_of(std::string_view name);
// Of the rows in which HTSeq and STAR count the reads that belong to no gene.
bool is_counter_row(std::string_view name);
// "Ab12-c" gives "a9-a".
std::string form_of(std::string_view text);

bool is_monotone(std::span<const double> axis);
bool counts_up(std::span<const double> axis);
bool is_evenly_spaced(std::span<const double> axis);

}  // namespace blockprox

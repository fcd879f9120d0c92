// What a table's lines and columns are taken for. Numbers leave the data only where the table's own shape
// says that they are labels, or on evidence beyond chance. Every guess, and every doubt, gets a note with its
// flag.
export module blockprox.io:decision;

import blockprox.array;
import :formats;
import :cells;
import :table;
import :evidence;

namespace blockprox {

// From --cells, or else from the format, or else by a guess.
TableLayout find_layout(const Dialect& dialect, const std::string& name, const ReadOptions& options,
                        Names& notes);
TableLayout given_layout(const Dialect& dialect, const std::string& name, const ReadOptions& options);
// Of GCT and of Orange.
std::optional<TableLayout> known_layout(const Dialect& dialect, const std::string& name, Names& notes);

// The first lines of a table that are not blank, and what has been made of them.
struct Top {
    std::vector<Record> records;
    // The first column that is not empty.
    size_t corner = 0;
    // The lines above this one are settings, which a blank line ends.
    size_t end_of_settings = 0;
    // The lines of the header; the two are equal if there is none.
    size_t header_begin = 0;
    size_t header_end = 0;
    size_t first_row = 0;
};
// Fills in the header of the layout, and the places in `top`.
void find_header(Top& top, TableLayout& layout, const Dialect& dialect, const std::string& name,
                 const ReadOptions& options, Names& notes);
// A title, or another line of words that is not a row.
bool is_remark(const Record& record, const Dialect& dialect, const TableLayout& layout);
// Whether a line of numbers is the header. `top` has it at `place`, and rows below it.
bool is_header_of_numbers(const Top& top, size_t place, const TableLayout& layout, const Dialect& dialect,
                          const std::string& name, const ReadOptions& options, Names& notes);
// Whether all numbers of a line are typed as text, and some of the row's are not.
bool is_typed_as_text(const Record& line, const Record& row, const Dialect& dialect);
// The numbers of the rows from that place on.
Body body_below(const Top& top, size_t first, const TableLayout& layout, const Dialect& dialect);
std::vector<double> numbers_of(const Record& record, const TableLayout& layout, const Dialect& dialect);
// R leaves out the cell above the row names. This puts it in.
Record aligned(Record header, const TableLayout& layout);

// Decides which columns name the rows, and which columns and rows are not data.
void assign_roles(Table& table, const ReadOptions& options);
// What a column of numbers before the data is, if it is clearly labels; else empty.
std::string_view kind_of_labels(Table& table, size_t column);
// Notes the columns that stay, though they may be labels. `is_settled` marks those that the user chose.
void note_doubts(const Table& table, const std::function<bool(size_t)>& is_settled);
// As "s1" is to "s2", or 240 to 245 and 250.
bool is_titled_like_the_next(const Table& table, size_t column);
// Of the columns of data, copies of this one aside.
bool is_alone_in(const Table& table, size_t column, bool (*has_pattern)(std::span<const double>));

void leave_out_totals(Table& table, const std::vector<bool>& column_is_chosen,
                      const std::function<bool(const std::string&)>& is_kept);
bool note_if_long(const Table& table);

Array read_table_text(const Dialect& dialect, const std::string& name, const ReadOptions& options,
                      Names notes);
Array read_long_table(const Dialect& dialect, const std::string& name, const ReadOptions& options);
// Refuses a text whose cells memory cannot hold.
void require_room_for_cells(std::string_view text, const std::string& name);
// Such as `a.csv:3: column 2 ("CD4") holds "n/a"`.
std::string describe_entry(const Record& record, size_t column, const TableLayout& layout,
                           const std::string& name);
// The end of a refusal of text where a number belongs.
std::string advice_on_text(const Dialect& dialect, std::string_view text);

}  // namespace blockprox

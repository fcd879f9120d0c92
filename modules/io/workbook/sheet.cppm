// A sheet of a workbook as the text of a table, which is then read like any other.
export module blockprox.io:sheet;

import blockprox.array;

namespace blockprox {

// How a cell's style shows its number.
enum class Showing { number, date, duration };
// `code` is empty for a style that is built in.
Showing showing_of(size_t id, std::string_view code);
std::string date_text(double serial, bool counts_from_1904);
std::string duration_text(double days);

// Rows and columns from 0.
struct CellPlace {
    size_t row = 0;
    size_t column = 0;

    // From a name such as B5.
    static CellPlace of(std::string_view name);
};

// The cells of a sheet, as lines with tabs.
class SheetText {
public:
    // In the order of the rows, and within each of the columns. Text that reads as a number gets quotes.
    void put(CellPlace place, std::string cell, bool is_text);
    // Such as A2:A5.
    void merge(std::string_view range);

    const Shape& shape() const { return shape_; }
    // With every line as wide as the sheet. A cell that spans several rows is repeated in each.
    std::string padded() const;
    std::set<size_t> merged_columns() const;

    bool has_numbers = false;
    // Cells of text with a point or a comma, which may be numbers that were typed in another language's way.
    std::string marked;
    std::string first_bare_formula;
    std::string first_zero_formula;
    bool has_other_formulas = false;

private:
    struct Merge {
        CellPlace first, last;
    };

    std::string text_;
    Shape shape_{0, 0};
    size_t row_width_ = 0;
    std::vector<Merge> merges_;
};

}  // namespace blockprox

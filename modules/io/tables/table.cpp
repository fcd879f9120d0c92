// CSV, TSV and their like, as spreadsheets, R and pandas save them.
module blockprox.io;

namespace blockprox {
namespace {

using Column = TableLayout::Column;

// Undoes csv_text.
std::string name_from(std::string_view cell) {
    const bool is_protected = cell.starts_with('\'') && cell.find_first_of("=+-@") == 1;
    return std::string(cell.substr(is_protected ? 1 : 0));
}

class TableReader {
public:
    TableReader(std::string_view text, const std::string& name, const ReadOptions& options, Array& array)
        : name_(name),
          array_(array),
          dialect_(text, name, options, array.notes),
          layout_(dialect_, name, options, array.notes) {}

    void read() {
        array_.format = dialect_.delimiter == '\t' ? "TSV" : dialect_.delimiter == ' ' ? "text table" : "CSV";
        array_.names.resize(2);
        array_.tensor.shape = {0, static_cast<size_t>(std::ranges::count(layout_.columns, Column::numbers))};
        for (size_t c = 0; c < layout_.columns.size(); ++c) {
            const std::string title = layout_.header.empty() ? "" : name_from(layout_.header[c]);
            if (layout_.columns[c] == Column::text) array_.text_columns.push_back({title});
            if (layout_.columns[c] == Column::numbers && !layout_.header.empty())
                array_.names[1].push_back(title);
        }
        RecordReader reader = dialect_.records();
        bool noted_blank = false;
        for (Record record; reader.next(record) && record.line <= layout_.last_line;) {
            if (record.line < layout_.first_line || is_comment(record, dialect_, layout_.columns)) continue;
            if (!record.is_blank())
                add_row(record);
            else if (record.cells.size() > 1 && !std::exchange(noted_blank, true))
                array_.notes.push_back(
                    fmt::format("{}:{}: rows of empty cells were left out", name_, record.line));
        }
        if (layout_.name_column) array_.names[0] = array_.text_columns.front().cells;
        if (array_.tensor.values.empty()) refuse_at(name_, "has no rows of numbers");
    }

private:
    std::string place_of(const Record& record, size_t c) const {
        const std::string title = c < layout_.header.size() && !layout_.header[c].empty()
                                      ? fmt::format(" (\"{}\")", excerpt(layout_.header[c]))
                                      : "";
        return fmt::format("{}:{}: column {}{}", name_, record.line, c + 1, title);
    }

    void add_row(const Record& record) {
        auto text_column = array_.text_columns.begin();
        for (size_t c = 0; c < std::max(record.cells.size(), layout_.columns.size()); ++c) {
            const Column kind = c < layout_.columns.size() ? layout_.columns[c] : Column::empty;
            if (kind == Column::empty ? !record.cell(c).empty()
                                      : kind == Column::numbers && c >= record.cells.size())
                refuse("{}:{}: has {}, and the other rows have {}", name_, record.line,
                       counted(record.cells.size(), "cell"), used_width());
            if (kind == Column::text) (text_column++)->cells.push_back(name_from(record.cell(c)));
            if (kind == Column::numbers) array_.tensor.values.push_back(number_in(record, c));
        }
        ++array_.tensor.shape[0];
    }

    size_t used_width() const {
        size_t width = layout_.columns.size();
        while (layout_.columns[width - 1] == Column::empty) --width;
        return width;
    }

    double number_in(const Record& record, size_t c) {
        const std::string& text = record.cells[c];
        const Cell cell = dialect_.interpret(text);
        if (cell.kind == Cell::Kind::text)
            refuse("{} holds \"{}\", which is not a number{}", place_of(record, c), excerpt(text),
                   hint_for(record, c));
        if (cell.kind != Cell::Kind::number && array_.first_missing.empty())
            array_.first_missing =
                place_of(record, c) + (text.empty() ? " is empty" : " holds \"" + text + '"');
        return cell.value;
    }

    std::string hint_for(const Record& record, size_t c) const {
        if (interpret_cell(record.cells[c], dialect_.decimal == '.' ? ',' : '.').kind == Cell::Kind::number)
            return fmt::format(" where the decimal mark is \"{}\"; see --decimal", dialect_.decimal);
        if (record.line == layout_.first_line && layout_.header.empty())
            return "; if the line is the header, pass --header";
        return c == 0 ? "; if the column holds row names, pass --row-names" : "";
    }

    const std::string& name_;
    Array& array_;
    Dialect dialect_;
    TableLayout layout_;
};

}  // namespace

Array read_table(Source& source, const ReadOptions& options) {
    source.rewind();
    std::string bytes = source.read_up_to(std::string::npos);
    const DecodedText decoded = at_place(source.name(), [&] {
        require_memory(2.0 * static_cast<double>(bytes.size()), "decoding it");
        return decode_text(std::move(bytes), options.encoding);
    });
    if (decoded.text.find('\0') != std::string::npos)
        refuse_at(source.name(), "is neither text nor in a known binary format: MAT, .npy or .npz");
    Array array;
    if (!decoded.assumed_encoding.empty())
        array.notes.push_back(fmt::format("{}: is not UTF-8, so it was read as {}; --encoding names another",
                                          source.name(), decoded.assumed_encoding));
    TableReader(decoded.text, source.name(), options, array).read();
    return array;
}

void write_table(OutputFile& file, const Array& array, char delimiter) {
    const Tensor<double>& matrix = array.tensor;
    const Names none;
    const Names& row_names = array.names.empty() ? none : array.names[0];
    const Names& column_names = array.names.empty() ? none : array.names[1];
    // Without this mark, Excel takes UTF-8 for the local code page.
    if (std::ranges::any_of(join(row_names, "") + join(column_names, ""),
                            [](char byte) { return (byte & 0x80) != 0; }))
        file.write("\xEF\xBB\xBF");
    const std::string between(1, delimiter);
    Names cells(row_names.empty() ? 0 : 1);
    for (const std::string& name : column_names) cells.push_back(csv_text(name));
    if (!column_names.empty()) file.write(join(cells, between) + '\n');

    std::vector<double> row(matrix.shape[1]);
    for (size_t i = 0; i < matrix.shape[0]; ++i) {
        std::ranges::fill(row, 0);
        if (matrix.is_sparse())
            visit_offsets(matrix, i * row.size(), (i + 1) * row.size(),
                          [&](size_t j, double value) { row[j] = value; });
        else
            std::copy_n(&matrix.values[i * row.size()], row.size(), row.begin());
        cells.clear();
        if (!row_names.empty()) cells.push_back(csv_text(row_names[i]));
        for (const double value : row) cells.push_back(std::isnan(value) ? "NaN" : fmt::format("{}", value));
        file.write(join(cells, between) + '\n');
    }
}

}  // namespace blockprox

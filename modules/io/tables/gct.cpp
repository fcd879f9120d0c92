// GenePattern's GCT: a version, the sizes, a header, and in 1.3 some lines that describe the columns.
module blockprox.io;

namespace blockprox {

bool read_gct_layout(TableLayout& layout, const Dialect& dialect, const std::string& name, Names& notes) {
    RecordReader reader = dialect.records();
    Record record;
    const auto next = [&] {
        while (reader.next(record))
            if (!record.is_blank()) return true;
        record.cells.clear();
        return false;
    };
    next();
    const std::string version = replace_all(record.cell(0), ",", ".");
    if (version != "#1.2" && version != "#1.3") return false;
    next();
    const auto words = words_of(record.cell(1).empty() ? record.cell(0) : "");
    const auto size_at = [&](size_t k) {
        const std::string_view word = k < words.size() ? words[k] : record.cell(k);
        return k >= 2 && word.empty()
                   ? 0
                   : at_place(fmt::format("{}:{}", name, record.line), [&] { return parse_count(word); });
    };
    const Shape announced{size_at(0), size_at(1)};
    const size_t first = 1 + (version == "#1.2" ? 1 : size_at(2));
    const size_t described = version == "#1.2" ? 0 : size_at(3);
    next();
    layout.header = record.cells;
    while (!layout.header.empty() && layout.header.back().empty()) layout.header.pop_back();
    if (layout.header.size() <= first)
        refuse("{}:{}: expected the header of a GCT file, with the names of its samples", name, record.line);
    layout.columns.assign(layout.header.size(), TableLayout::Column::numbers);
    std::fill_n(layout.columns.begin(), first, TableLayout::Column::text);
    layout.first_data_column = first;

    size_t rows = 0;
    for (size_t seen = 0; next(); ++seen) {
        if (seen < described) continue;
        if (rows++ == 0) layout.first_line = record.line;
        layout.last_line = record.line;
    }
    if (const Shape found{rows, layout.header.size() - first}; found != announced)
        notes.push_back(
            fmt::format("{}: announces a {} table and holds a {} one; it was edited, or cut short", name,
                        format_shape(announced), format_shape(found)));
    return true;
}

}  // namespace blockprox

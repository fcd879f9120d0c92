// Tables whose first lines say what their columns are.
module blockprox.io;

namespace blockprox {

namespace {

// GenePattern's: a version, the sizes, a header, and in 1.3 some lines that describe the columns.
std::optional<TableLayout> gct_layout(const Dialect& dialect, const std::string& name, Names& notes) {
    TableLayout layout{.format = "GCT"};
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
    if (version != "#1.2" && version != "#1.3") return std::nullopt;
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
    for (size_t c = 1; c < first; ++c) layout.annotations.insert(c);
    layout.main_header = layout.header;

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
    return layout;
}

// Orange's: a line of titles, one of types, and one of roles, which may be short.
std::optional<TableLayout> orange_layout(const Dialect& dialect) {
    RecordReader reader = dialect.records();
    Record titles, types, roles;
    if (!reader.next(titles) || !reader.next(types) || !reader.next(roles) ||
        types.cells.size() != titles.cells.size())
        return std::nullopt;
    const auto is_type = [](const std::string& cell) {
        // The type of a class may be the list of its values.
        return means(cell, Sense::orange_number) || means(cell, Sense::orange_label) ||
               cell.find(' ') != std::string::npos;
    };
    const auto is_role = [](const std::string& cell) {
        return cell.empty() || cell == "c" || means(cell.substr(0, cell.find(' ')), Sense::orange_role) ||
               cell.find('=') != std::string::npos;
    };
    const auto is_number = [](const std::string& cell) { return means(cell, Sense::orange_number); };
    if (std::ranges::none_of(types.cells, is_number) || !std::ranges::all_of(types.cells, is_type) ||
        !std::ranges::all_of(roles.cells, is_role))
        return std::nullopt;

    TableLayout layout{.header = titles.cells,
                       .main_header = titles.cells,
                       .format = "Orange table",
                       .first_line = roles.line + 1};
    bool is_before_the_data = true;
    for (size_t c = 0; c < titles.cells.size(); ++c) {
        const bool has_role = !roles.cell(c).empty() && roles.cell(c).find('=') == std::string_view::npos;
        const bool is_numbers = is_number(types.cells[c]);
        layout.columns.push_back(is_numbers ? TableLayout::Column::numbers : TableLayout::Column::text);
        if (is_numbers ? has_role : !is_before_the_data) layout.annotations.insert(c);
        is_before_the_data = is_before_the_data && (!is_numbers || has_role);
    }
    for (Record record; reader.next(record);)
        if (!record.is_blank()) layout.last_line = record.line;
    if (layout.last_line == 0) return std::nullopt;
    return layout;
}

}  // namespace

std::optional<TableLayout> known_layout(const Dialect& dialect, const std::string& name, Names& notes) {
    const std::optional<TableLayout> gct = gct_layout(dialect, name, notes);
    return gct ? gct : orange_layout(dialect);
}

}  // namespace blockprox

module blockprox.io;

namespace blockprox {

void write_table(OutputFile& file, const Array& array, char delimiter) {
    write_header(file, array.names_of(0), array.names_of(1), delimiter);
    write_rows(file, array.tensor, array.names_of(0), 0, delimiter);
}

void write_header(OutputFile& file, const Names& row_names, const Names& column_names, char delimiter) {
    file.write(mark_for_excel(join(row_names, "") + join(column_names, "")));
    Names cells(row_names.empty() ? 0 : 1);
    for (const std::string& name : column_names) cells.push_back(csv_text(name));
    if (!column_names.empty()) file.write(join(cells, std::string(1, delimiter)) + '\n');
}

void write_rows(OutputFile& file, const Tensor<double>& matrix, const Names& row_names, size_t first,
                char delimiter) {
    const std::string between(1, delimiter);
    Names cells;
    std::vector<double> row(matrix.shape[1]);
    for (size_t i = 0; i < matrix.shape[0]; ++i) {
        std::ranges::fill(row, 0);
        if (matrix.is_sparse())
            visit_offsets(matrix, i * row.size(), (i + 1) * row.size(),
                          [&](size_t j, double value) { row[j] = value; });
        else
            std::copy_n(&matrix.values[i * row.size()], row.size(), row.begin());
        cells.clear();
        if (!row_names.empty()) cells.push_back(csv_text(row_names[first + i]));
        for (const double value : row) cells.push_back(std::isnan(value) ? "NaN" : fmt::format("{}", value));
        file.write(join(cells, between) + '\n');
    }
}

}  // namespace blockprox

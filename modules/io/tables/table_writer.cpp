module blockprox.io;

namespace blockprox {

void write_table(OutputFile& file, const Array& array, char delimiter) {
    const Tensor<double>& matrix = array.tensor;
    const Names& row_names = array.names_of(0);
    const Names& column_names = array.names_of(1);
    file.write(mark_for_excel(join(row_names, "") + join(column_names, "")));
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

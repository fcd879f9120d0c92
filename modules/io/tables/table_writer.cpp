module;

#include <fmt/compile.h>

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
    constexpr size_t cells_in_a_piece = 1 << 14;
    const size_t width = matrix.shape[1];
    const size_t rows_in_a_piece = divide_up(cells_in_a_piece, width + 1);
    const auto add_row = [&](std::string& text, size_t i, std::span<double> row) {
        std::ranges::fill(row, 0);
        if (matrix.is_sparse())
            visit_offsets(matrix, i * width, (i + 1) * width,
                          [&](size_t j, double value) { row[j] = value; });
        else
            std::copy_n(matrix.values.data() + i * width, width, row.begin());
        if (!row_names.empty()) text += csv_text(row_names[first + i]);
        for (size_t j = 0; j < width; ++j) {
            if (j > 0 || !row_names.empty()) text += delimiter;
            std::array<char, 32> digits;
            if (std::isnan(row[j]))
                text += "NaN";
            else
                text.append(digits.data(), fmt::format_to(digits.data(), FMT_COMPILE("{}"), row[j]));
        }
        text += '\n';
    };
    Names pieces(4 * thread_count());
    for (size_t top = 0; top < matrix.shape[0]; top += pieces.size() * rows_in_a_piece) {
        parallel_for(pieces.size(), [&](size_t k) {
            std::string text = std::move(pieces[k]);
            text.clear();
            std::vector<double> row(width);
            const size_t begin = top + k * rows_in_a_piece;
            for (size_t i = begin; i < std::min(matrix.shape[0], begin + rows_in_a_piece); ++i)
                add_row(text, i, row);
            pieces[k] = std::move(text);
        });
        for (const std::string& piece : pieces) file.write(piece);
    }
}

}  // namespace blockprox

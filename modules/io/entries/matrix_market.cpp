// The Matrix Market exchange format (Boisvert, Pozo and Remington, 1996), in all its real forms.
module blockprox.io;

namespace blockprox {
namespace {

struct Banner {
    bool coordinate = true;
    bool pattern = false;
    // What an entry is multiplied by at its mirror image: 1 if symmetric, -1 if skew-symmetric, else 0.
    double mirror = 0;
};

Banner parse_banner(std::string_view line) {
    const std::string text = lowercase(line.substr(std::min(line.size(), line.find_first_not_of("% "))));
    const auto words = words_of(text);
    if (words.size() < 4 || words[0] != "matrixmarket")
        refuse("expected a first line such as \"%%MatrixMarket matrix coordinate real general\"");
    const auto one_of = [](std::string_view word, const Names& known) {
        if (std::ranges::find(known, word) == known.end())
            refuse("the first line has the unknown word \"{}\"; {}", excerpt(word), suggest(word, known));
        return word;
    };
    if (words[3] == "complex") refuse("the matrix is complex, and only real numbers can be factored");
    one_of(words[1], {"matrix"});
    Banner banner;
    banner.coordinate = one_of(words[2], {"coordinate", "array"}) == "coordinate";
    banner.pattern =
        one_of(words[3], {"real", "double", "integer", "unsigned-integer", "pattern"}) == "pattern";
    if (banner.pattern && !banner.coordinate) refuse("a pattern matrix must be in coordinate form");
    const auto symmetry = one_of(words.size() > 4 ? words[4] : "general",
                                 {"general", "symmetric", "skew-symmetric", "hermitian"});
    if (symmetry != "general") banner.mirror = symmetry == "skew-symmetric" ? -1 : 1;
    return banner;
}

void add_mirror_images(Tensor<double>& matrix, double mirror) {
    const size_t stored = matrix.values.size();
    bool has_lower = false;
    bool has_upper = false;
    for (size_t k = 0; k < stored; ++k) {
        const size_t row = matrix.indices[0][k];
        const size_t column = matrix.indices[1][k];
        has_lower |= row > column;
        has_upper |= row < column;
        if (row == column && mirror < 0 && matrix.values[k] != 0)
            refuse("the matrix is skew-symmetric, but has a nonzero at row {}, column {}", row + 1, row + 1);
    }
    // Entries may stand on either side, but one that stands on both would count twice.
    if (has_lower && has_upper) matrix.sort_entries();
    const size_t distinct = matrix.values.size();
    for (size_t k = 0; k < distinct; ++k)
        if (const std::array<size_t, 2> image{matrix.indices[1][k], matrix.indices[0][k]};
            image[0] != image[1])
            matrix.add(image, mirror * matrix.values[k]);
    const size_t mirrored = matrix.values.size();
    matrix.sort_entries();
    if (has_lower && has_upper && matrix.values.size() != mirrored)
        refuse(
            "the matrix is declared symmetric, but lists some entries on both sides of the diagonal; declare "
            "it general");
}

Tensor<double> read_columns(LineReader& lines, const Banner& banner, const Shape& shape) {
    if (banner.mirror == 0) return from_column_major({shape, read_numbers(lines, cell_count(shape)), {}});
    const size_t n = shape[0];
    const size_t gap = banner.mirror < 0 ? 1 : 0;
    const auto side = static_cast<double>(n - std::min(n, gap));
    const Buffer<double> triangle = read_numbers(lines, side * (side + 1) / 2);
    Tensor<double> matrix = Tensor<double>::dense(shape);
    const double* next = triangle.begin();
    for (size_t column = 0; column < n; ++column) {
        for (size_t row = column + gap; row < n; ++row, ++next) {
            matrix.values[column * n + row] = banner.mirror * *next;
            matrix.values[row * n + column] = *next;
        }
    }
    return matrix;
}

}  // namespace

Array read_matrix_market(Source& source, const ReadOptions& options) {
    LineReader lines(source);
    std::optional<std::string_view> line = lines.next_line();
    while (line && line->empty()) line = lines.next_line();
    const Banner banner = at_place(lines.place(), [&] { return parse_banner(line.value_or("")); });

    const auto sizes = words_of(lines.next_content_line().value_or(""));
    Shape shape;
    size_t count = 0;
    at_place(lines.place(), [&] {
        if (sizes.size() != (banner.coordinate ? 3 : 2))
            refuse("expected the numbers of rows{}",
                   banner.coordinate ? ", columns and entries" : " and columns");
        shape = {parse_count(sizes[0]), parse_count(sizes[1])};
        if (banner.coordinate) count = parse_count(sizes[2]);
        check_shape(shape);
        if (banner.mirror != 0 && shape[0] != shape[1])
            refuse("a symmetric matrix must be square, not {}", format_shape(shape));
    });
    const EntryFormat format{.has_value = !banner.pattern,
                             .base = 1,
                             .shape = shape,
                             .count = count,
                             .mirrored = banner.mirror != 0};
    const auto arrange = [&](Tensor<double>& matrix) {
        format.mirrored ? add_mirror_images(matrix, banner.mirror) : matrix.sort_entries();
    };
    Array array = banner.coordinate ? read_entries(lines, format, options.part, arrange)
                                    : Array{read_columns(lines, banner, shape)};
    array.format = "Matrix Market";
    return array;
}

void write_matrix_market(OutputFile& file, const Tensor<double>& matrix) {
    file.write(fmt::format("%%MatrixMarket matrix {} real general\n{} {}{}\n",
                           matrix.is_sparse() ? "coordinate" : "array", matrix.shape[0], matrix.shape[1],
                           matrix.is_sparse() ? fmt::format(" {}", matrix.values.size()) : ""));
    matrix.is_sparse() ? write_entries(file, matrix) : write_numbers(file, to_column_major(matrix));
}

}  // namespace blockprox

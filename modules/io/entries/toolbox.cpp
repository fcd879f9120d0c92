// The text that Tensor Toolbox, pyttb and GenTen export: the kind, the order, the shape, and then the values.
module blockprox.io;

namespace blockprox {
namespace {

std::string kind_of(std::string_view first_line) {
    const auto words = words_of(first_line);
    return words.empty() ? "" : lowercase(words[0]);
}

Array read_dense(LineReader& lines, const Shape& shape, bool is_matrix) {
    const size_t on_first_line = words_of(lines.next_content_line().value_or("")).size();
    if (on_first_line > 0) lines.put_back();
    Array array{{shape, read_numbers(lines, cell_count(shape)), {}}};
    if (is_matrix && on_first_line > 1 && on_first_line == shape.back()) return array;
    if (is_matrix && std::ranges::min(shape) > 1)
        array.notes.push_back(
            fmt::format("{}: the matrix was read column by column, as MATLAB writes it; one from pyttb goes "
                        "row by row, and "
                        "is better saved as .npy",
                        lines.source().name()));
    array.tensor = from_column_major(std::move(array.tensor));
    return array;
}

}  // namespace

bool is_toolbox_text(Source& source) {
    LineReader lines(source);
    const std::string kind = kind_of(lines.next_content_line().value_or(""));
    if (kind == "sptensor" || kind == "ktensor") return true;
    return (kind == "tensor" || kind == "matrix") &&
           words_of(lines.next_content_line().value_or("")).size() == 1;
}

Array read_toolbox(Source& source, const ReadOptions& options) {
    LineReader lines(source);
    const std::string first(lines.next_content_line().value_or(""));
    const std::string kind = kind_of(first);
    if (kind != "sptensor" && kind != "tensor" && kind != "matrix")
        refuse_at(lines.place(), "expected sptensor, tensor or matrix, found \"{}\"", excerpt(first));
    const auto parse_next_line = [&](auto parse) {
        const std::string_view line = lines.next_content_line().value_or("");
        return at_place(lines.place(), [&] { return parse(line); });
    };
    const size_t order = parse_next_line(parse_count);
    const Shape shape = parse_next_line(parse_shape);
    if (shape.size() != order)
        refuse_at(lines.place(), "expected {}, found {}", counted(order, "dimension"), shape.size());

    Array array;
    if (kind == "sptensor") {
        EntryFormat format{.order = order,
                           .base = options.index_base,
                           .shape = shape,
                           .count = parse_next_line(parse_count)};
        if (!format.base && first.ends_with("indices-start-at-zero")) format.base = 0;
        array = read_entries(lines, format, options.part);
    } else {
        array = read_dense(lines, shape, kind == "matrix");
    }
    array.format = "Tensor Toolbox " + kind;
    return array;
}

void write_toolbox(OutputFile& file, const Tensor<double>& tensor) {
    file.write(fmt::format("{}\n{}\n{}\n", tensor.is_sparse() ? "sptensor" : "tensor", tensor.order(),
                           replace_all(format_shape(tensor.shape), "x", " ")));
    if (!tensor.is_sparse()) return write_numbers(file, to_column_major(tensor));
    file.write(fmt::format("{}\n", tensor.values.size()));
    write_entries(file, tensor);
}

}  // namespace blockprox

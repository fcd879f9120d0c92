module blockprox.io;

namespace blockprox {
namespace {

void check_can_hold(Format format, const Path& path, const Shape& shape) {
    if (format == Format::automatic)
        refuse(
            "the name does not tell the format; end it in .npy, .npz, .mat, .mtx, .tns, .csv or .tsv, or "
            "pass --format");
    const std::string& name = format_names().at(static_cast<size_t>(format));
    if (std::ranges::count(writable_format_names(), name) == 0)
        refuse("{} can be read, but not written; choose npy, npz, mat, mtx, tns, toolbox, csv or tsv", name);
    if (const Packing* packing = packing_by_extension(path);
        packing && (format == Format::npz || format == Format::mat))
        refuse("{} files are compressed inside, and cannot be packed with {}", name, packing->name);
    constexpr size_t longest_in_mat = std::numeric_limits<std::int32_t>::max();
    if (format == Format::mat && !shape.empty() && std::ranges::max(shape) > longest_in_mat)
        refuse("mat holds dimensions up to {}, and the array is {}; choose npz, mtx or tns", longest_in_mat,
               format_shape(shape));
    if ((format == Format::mtx || format == Format::csv || format == Format::tsv) && shape.size() != 2)
        refuse("{} holds a matrix, and the array is {}; choose npy, npz, mat, tns or toolbox", name,
               format_shape(shape));
    if (shape.empty() && format != Format::npy && format != Format::npz)
        refuse("{} cannot hold a lone number", name);
}

}  // namespace

void write_entries(OutputFile& file, const Tensor<double>& sparse) {
    std::string line;
    sparse.for_each_entry([&](std::span<const size_t> cell, double value) {
        line.clear();
        for (const size_t index : cell) line.append(std::to_string(index + 1)).append(" ");
        file.write(line.append(fmt::format("{}\n", value)));
    });
}

void write_numbers(OutputFile& file, std::span<const double> values) {
    for (const double value : values) file.write(fmt::format("{}\n", value));
}

void write_array(const Path& path, const Array& array, Format format) {
    const Tensor<double>& tensor = array.tensor;
    if (format == Format::automatic) format = format_by_extension(path);
    at_place(path.string(), [&] { check_can_hold(format, path, tensor.shape); });
    if (format == Format::npz) return write_npz(path, array);
    if (format == Format::mat) return write_mat(path, array);
    if (format == Format::npy && !tensor.is_sparse())
        return write_npy<double>(path, tensor.shape, tensor.values);
    if (format == Format::npy)
        return write_npy<double>(path, tensor.shape,
                                 at_place(path.string(), [&] { return tensor.to_dense(); }).values);

    OutputFile file(path);
    if (format == Format::mtx) write_matrix_market(file, tensor);
    if (format == Format::tns) write_tns(file, tensor);
    if (format == Format::toolbox) write_toolbox(file, tensor);
    if (format == Format::csv || format == Format::tsv)
        write_table(file, array, format == Format::csv ? ',' : '\t');
    file.commit();
}

void Array::write_slices(const Path& path, const Shape& shape, const std::vector<Names>& names,
                         const std::function<Tensor<double>(Slices)>& slices) {
    constexpr double cells_at_a_time = 1 << 20;
    const Format format = format_by_extension(path);
    if (format == Format::automatic)
        refuse_at(path.string(),
                  "the name does not tell the format; end it in .csv, .tsv, .npy, .npz, .mat, .mtx or .tns");
    at_place(path.string(), [&] { check_can_hold(format, path, shape); });
    const auto step =
        static_cast<size_t>(std::ceil(cells_at_a_time / cell_count(std::span(shape).subspan(1))));
    const auto for_each_piece = [&](const auto& write) {
        for (size_t begin = 0; begin < shape[0]; begin += step)
            write(slices({begin, std::min(shape[0], begin + step)}), begin);
    };
    if (format == Format::npy)
        return write_npy<double>(path, shape, [&](const std::function<void(std::span<const double>)>& write) {
            for_each_piece([&](const Tensor<double>& piece, size_t) { write(piece.values); });
        });
    if (format != Format::csv && format != Format::tsv) {
        require_memory(2 * sizeof(double) * cell_count(shape),
                       path.string() + ", which unlike .npy and .csv is written whole,");
        return write_array(path, {.tensor = slices({0, shape[0]}), .names = names}, format);
    }
    const Array named{.names = names};
    const char delimiter = format == Format::csv ? ',' : '\t';
    OutputFile file(path);
    write_header(file, named.names_of(0), named.names_of(1), delimiter);
    for_each_piece([&](const Tensor<double>& piece, size_t first) {
        write_rows(file, piece, named.names_of(0), first, delimiter);
    });
    file.commit();
}

}  // namespace blockprox

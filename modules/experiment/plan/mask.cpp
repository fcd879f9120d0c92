module blockprox.experiment;

namespace blockprox {

Tensor<double> read_mask(const Array& array, const Path& file, const ReadOptions& of_data,
                         const Ranks& ranks) {
    ReadOptions options = knowing(array.names, {.transpose = of_data.transpose});
    Shape shape = array.tensor.shape;
    Part part;
    if (array.slab) {
        part = {ranks.index(), ranks.count(), Slices{array.slab->first, array.slab->first + shape[0]}};
        shape[0] = array.slab->total;
    }
    if (array.names.empty()) options.part = part;
    const Format format = format_by_extension(file);
    if (format == Format::csv || format == Format::tsv || format == Format::xlsx)
        options.long_columns = of_data.long_columns;
    Array mask = read_array(file, options);
    for (size_t mode = 0; mode < array.names.size(); ++mode)
        align(mask, mode, array.names[mode], file.string(), "the data");
    mask.cut_to(part);
    warn_of_notes(mask);
    Shape mask_shape = mask.tensor.shape;
    if (mask.slab) mask_shape[0] = mask.slab->total;
    // A bare list of entries does not say how far its last slices reach.
    const bool may_be_smaller = mask.format.ends_with(".tns");
    if (!std::ranges::equal(mask_shape, shape, [&](size_t found, size_t wanted) {
            return may_be_smaller ? found <= wanted : found == wanted;
        }))
        refuse_at(file.string(), "the mask is {}, but the data is {}", format_shape(mask_shape),
                  format_shape(shape));

    Tensor<double> cells = mask.tensor.is_sparse() ? std::move(mask.tensor) : mask.tensor.to_sparse();
    cells.drop_zeros();
    cells.shape = array.tensor.shape;
    if (const double share = ranks.total(static_cast<double>(cells.values.size())) / cell_count(shape);
        share > 0.5)
        warn(fmt::format(
            "{}: hides {:.3g}% of the cells; a mask is true where a cell is missing, not where it is known",
            file.string(), 100 * share));
    return cells;
}

}  // namespace blockprox

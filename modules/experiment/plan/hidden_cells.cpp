// Missing and held-out cells. Each is marked as NaN first, so that all kinds end in one list.
module blockprox.experiment;

namespace blockprox {
namespace {

constexpr std::uint64_t holdout_stream = 102;

void mark_as_missing(Tensor<double>& values, const Tensor<double>& cells) {
    if (!values.is_sparse()) {
        for (size_t k = 0; k < cells.values.size(); ++k) values.values[cells.offset_of(k)] = not_a_number;
        return;
    }
    cells.for_each_entry([&](std::span<const size_t> cell, double) { values.add(cell, not_a_number); });
    values.sort_entries();
}

}  // namespace

void apply_mask(Array& array, const Path& file, const ReadOptions& of_data, const Ranks& ranks) {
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
    mark_as_missing(array.tensor, cells);
    if (const double share = ranks.total(static_cast<double>(cells.values.size())) / cell_count(shape);
        share > 0.5)
        warn(fmt::format(
            "{}: hides {:.3g}% of the cells; a mask is true where a cell is missing, not where it is known",
            file.string(), 100 * share));
}

// A cell's fate follows from its offset in the whole array, so it is the same for any storage and any slabs.
Tensor<double> hold_out_cells(Array& array, double share, std::uint64_t seed) {
    Tensor<double>& values = array.tensor;
    const double cells = cell_count(values.shape);
    constexpr double copies = 4;
    require_memory(
        copies * share * cells * static_cast<double>(sizeof(double) + values.order() * sizeof(Index)),
        fmt::format("holding out {:.3g} cells, zeros included,", share * cells));
    Random random(seed, holdout_stream);
    random.skip(array.slab.value_or(Slab()).first *
                static_cast<size_t>(cell_count(std::span(values.shape).subspan(1))));

    Tensor<double> held_out = Tensor<double>::sparse(values.shape);
    const Tensor<double> grid{values.shape};
    Shape cell(values.order());
    for (size_t offset = 0, k = 0; offset < static_cast<size_t>(cells); ++offset) {
        if (random.uniform() >= share) continue;
        while (values.is_sparse() && k < values.values.size() && values.offset_of(k) < offset) ++k;
        const double value = !values.is_sparse() ? values.values[offset]
                             : k < values.values.size() && values.offset_of(k) == offset ? values.values[k]
                                                                                         : 0;
        grid.locate(offset, cell);
        if (!std::isnan(value)) held_out.add(cell, value);
    }
    mark_as_missing(values, held_out);
    return held_out;
}

Tensor<double> take_missing(Tensor<double>& values) {
    Tensor<double> missing = Tensor<double>::sparse(values.shape);
    Shape cell(values.order());
    for (size_t k = 0; k < values.values.size(); ++k) {
        if (!std::isnan(values.values[k])) continue;
        values.locate(k, cell);
        missing.add(cell, 1);
        values.values[k] = 0;
    }
    return missing;
}

std::vector<size_t> hold_out_rows(size_t rows, double share, std::uint64_t seed) {
    std::vector<size_t> held_out;
    Random(seed, holdout_stream).sample(share_of(share, rows), rows, [&](size_t row) {
        held_out.push_back(row);
    });
    if (held_out.empty()) refuse("a holdout of {} hides none of {}", share, counted(rows, "row"));
    return held_out;
}

}  // namespace blockprox

// Files that go with the data, cell for cell or row for row: masks, weights and uncertainties.
module blockprox.experiment;

namespace blockprox {
namespace {

Shape whole_shape(const Array& array) {
    Shape shape = array.tensor.shape;
    if (array.slab) shape[0] = array.slab->total;
    return shape;
}

// The part of a companion that goes with this rank's slab of the data.
Part part_like(const Array& data, const Ranks& ranks) {
    if (!data.slab) return {};
    return {ranks.index(), ranks.count(), Slices{data.slab->first, data.slab->first + data.tensor.shape[0]}};
}

ReadOptions options_like(const Array& data, const Path& file, const ReadOptions& of_data) {
    ReadOptions options = knowing(data.names, {.transpose = of_data.transpose && of_data.unfold.empty()});
    const Format format = format_by_extension(file);
    if (format == Format::csv || format == Format::tsv || format == Format::xlsx)
        options.long_columns = of_data.long_columns;
    options.by_position = of_data.by_position;
    options.earlier = {.decimal = data.reading.decimal, .index_base = data.reading.index_base};
    return options;
}

// A companion of unfolded data may have either of its shapes.
Array read_companion(const Path& file, const ReadOptions& options, const Array& data,
                     const ReadOptions& of_data) {
    Array companion = read_array(file, options);
    adopt_row_names(companion, data);
    const Shape& modes = of_data.unfold;
    const Shape& shape = companion.tensor.shape;
    if (modes.empty() || shape == whole_shape(data) || shape.size() < std::ranges::max(modes))
        return companion;
    at_place(file.string(), [&] { companion.unfold(modes); });
    if (of_data.transpose && companion.tensor.order() == 2) companion.transpose();
    return companion;
}

// As Pb_unc does Pb.
bool spells_out(const Names& own, const Names& of_data) {
    return !own.empty() &&
           std::ranges::equal(own, of_data, [](const std::string& name, const std::string& part) {
               return name.find(part) != std::string::npos;
           });
}

// If the names of one mode show that the file is of this data, those of another may be its own.
NameMatch::Strangers rule_for(const Array& companion, const Array& data, bool by_position) {
    for (size_t mode = 0; mode < data.names.size() && !by_position; ++mode)
        if (shared_names(companion.names_of(mode), data.names[mode]) > 0 ||
            spells_out(companion.names_of(mode), data.names[mode]))
            return NameMatch::Strangers::note;
    return NameMatch::unless_by_position(by_position);
}

Tensor<double> matched_cell_for_cell(Array companion, const Array& data, const Path& file, const Part& part,
                                     bool by_position, std::string_view subject,
                                     std::string_view advice = "") {
    const NameMatch::Strangers strangers = rule_for(companion, data, by_position);
    if (companion.tensor.order() == data.tensor.order())
        for (size_t mode = 0; mode < data.names.size(); ++mode)
            align(companion, mode, data.names[mode], file.string(), "the data", strangers);
    warn_of_notes(companion);
    // A bare list of entries does not say how far its last slices reach.
    const bool may_be_smaller = companion.format.ends_with(".tns");
    if (!std::ranges::equal(whole_shape(companion), whole_shape(data), [&](size_t found, size_t wanted) {
            return may_be_smaller ? found <= wanted : found == wanted;
        }))
        refuse_at(file.string(), "{} {}, but the data is {}{}", subject, format_shape(whole_shape(companion)),
                  format_shape(whole_shape(data)), advice);
    companion.cut_to(part);
    companion.tensor.shape = data.tensor.shape;
    return std::move(companion.tensor);
}

// The one axis of an array that is longer than 1, if it has no other.
std::optional<size_t> axis_of_vector(const Shape& shape) {
    if (shape.empty() || cell_count(shape) != static_cast<double>(std::ranges::max(shape)))
        return std::nullopt;
    return std::ranges::max_element(shape) - shape.begin();
}

// By the names if they tell; else by the length; and if that suits several modes, by the way the vector lies.
size_t mode_of_vector(const Array& vector, size_t axis, const Array& data, const Path& file) {
    const Shape shape = whole_shape(data);
    const size_t length = vector.tensor.shape[axis];
    std::vector<size_t> named, as_long;
    for (size_t mode = 0; mode < shape.size(); ++mode) {
        if (2 * shared_names(vector.names_of(axis), data.names_of(mode)) > std::min(length, shape[mode]))
            named.push_back(mode);
        if (shape[mode] == length) as_long.push_back(mode);
    }
    const std::vector<size_t>& modes = named.empty() ? as_long : named;
    if (modes.empty())
        refuse_at(file.string(), "has {}, and no mode of the {} data is that long", counted(length, "number"),
                  format_shape(shape));
    if (modes.size() == 1) return modes[0];
    if (vector.tensor.order() == shape.size() && std::ranges::count(modes, axis) > 0) return axis;
    refuse_at(file.string(),
              "its {} would suit several modes of the {} data; give it as many modes as the data, all but "
              "one of length 1",
              counted(length, "number"), format_shape(shape));
}

}  // namespace

void adopt_row_names(Array& other, const Array& data) {
    const Names& wanted = data.names_of(0);
    for (Names& names : other.names) {
        const Names* best = &wanted;
        for (const TextColumn& column : data.text_columns)
            if (column.cells.size() == wanted.size() &&
                shared_names(names, column.cells) > shared_names(names, *best) &&
                std::set(column.cells.begin(), column.cells.end()).size() == wanted.size())
                best = &column.cells;
        if (best == &wanted) continue;
        std::map<std::string_view, size_t> rows;
        for (size_t row = 0; row < wanted.size(); ++row) rows[(*best)[row]] = row;
        for (std::string& name : names)
            if (const auto row = rows.find(name); row != rows.end()) name = wanted[row->second];
    }
}

Tensor<double> read_mask(const Array& array, const Path& file, const ReadOptions& of_data,
                         const Ranks& ranks) {
    ReadOptions options = options_like(array, file, of_data);
    if (array.names.empty() && of_data.unfold.empty()) options.part = part_like(array, ranks);
    return match_mask(read_companion(file, options, array, of_data), array, file, ranks, of_data.by_position);
}

Tensor<double> match_mask(Array mask, const Array& array, const Path& file, const Ranks& ranks,
                          bool by_position) {
    Tensor<double> cells = matched_cell_for_cell(std::move(mask), array, file, part_like(array, ranks),
                                                 by_position, "the mask is");
    if (!cells.is_sparse()) cells = cells.to_sparse();
    cells.drop_zeros();
    if (const double share =
            ranks.total(static_cast<double>(cells.values.size())) / cell_count(whole_shape(array));
        share > 0.5)
        warn(fmt::format(
            "{}: hides {:.3g}% of the cells; a mask is true where a cell is missing, not where it is known",
            file.string(), 100 * share));
    return cells;
}

Weights read_weights(const Array& array, const Path& file, const ReadOptions& of_data, const Ranks& ranks) {
    ReadOptions options = options_like(array, file, of_data);
    Array read = [&] {
        try {
            return read_companion(file, options, array, of_data);
        } catch (const InputError&) {
            // Beside a long table there may be a plain one, with a number for each row or column.
            if (std::exchange(options.long_columns, {}).empty() && !std::exchange(options.transpose, false))
                throw;
            const std::exception_ptr first = std::current_exception();
            Array plain = read_array(file, options);
            if (!axis_of_vector(plain.tensor.shape)) std::rethrow_exception(first);
            return plain;
        }
    }();
    return match_weights(std::move(read), array, file, ranks, of_data.by_position);
}

Weights match_weights(Array read, const Array& array, const Path& file, const Ranks& ranks,
                      bool by_position) {
    const Part part = part_like(array, ranks);
    const std::optional<size_t> axis = axis_of_vector(read.tensor.shape);
    if (!axis || read.tensor.shape == whole_shape(array))
        return {
            .values = matched_cell_for_cell(std::move(read), array, file, part, by_position, "the file is",
                                            "; it needs a number for each cell, each row or each column"),
            .name = file.string()};

    const size_t mode = mode_of_vector(read, *axis, array, file);
    const std::string name = file.string();
    const NameMatch match{name, index_noun(mode, array.tensor.order(), true), "the data", false,
                          NameMatch::unless_by_position(by_position)};
    if (const auto order = match.order(read.names_of(*axis), array.names_of(mode), read.notes))
        read.tensor.take(*axis, *order);
    warn_of_notes(read);
    Tensor<double> numbers = read.tensor.to_dense();
    numbers.shape = {numbers.values.size()};
    if (mode == 0 && part.slices) numbers = numbers.slab(part.slices->begin, part.slices->end);
    return {.values = std::move(numbers), .mode = mode, .name = file.string()};
}

}  // namespace blockprox

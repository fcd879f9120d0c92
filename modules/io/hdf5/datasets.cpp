// Any HDF5 file: its dense and sparse arrays, with netCDF's conventions for gaps, scales and coordinates.
module blockprox.io;

namespace blockprox {
namespace {

Buffer<double> numbers_of(const Node& node, const char* attribute) {
    const auto found = node.attribute(attribute);
    return found && found->unreadable().empty() ? found->numbers() : Buffer<double>();
}

bool is_bare_dimension(const Node& node) {
    return node.text_of("NAME").starts_with("This is a netCDF dimension");
}

void apply_conventions(const Node& node, Array& array) {
    Buffer<double> gaps = numbers_of(node, "_FillValue");
    const bool is_netcdf = node.root().attribute("_NCProperties") || node.attribute("_Netcdf4Coordinates");
    if (is_netcdf) array.format = "netCDF-4";
    if (const auto fill = node.fill_value(); is_netcdf && gaps.empty() && fill && node.item_bytes() > 1)
        gaps.push_back(*fill);
    gaps.append(numbers_of(node, "missing_value"));
    const Buffer<double> range = numbers_of(node, "valid_range");
    const double least = range.size() == 2 ? range[0] : node.number_of("valid_min");
    const double greatest = range.size() == 2 ? range[1] : node.number_of("valid_max");
    const double wrap = lowercase(node.text_of("_Unsigned")) == "true"
                            ? std::ldexp(1, 8 * static_cast<int>(node.item_bytes()))
                            : 0;
    const double scale = node.number_of("scale_factor");
    const double offset = node.number_of("add_offset");
    for (double& value : array.tensor.values) {
        const bool is_gap = std::ranges::count(gaps, value) > 0;
        if (value < 0) value += wrap;
        if (is_gap || value < least || value > greatest) value = not_a_number;
        if (!std::isnan(scale)) value *= scale;
        if (!std::isnan(offset)) value += offset;
    }
    const auto dimensions = node.attribute("DIMENSION_LIST");
    const auto scales = dimensions ? dimensions->referred() : std::vector<std::optional<Node>>();
    for (size_t mode = 0; mode < std::min(scales.size(), array.tensor.order()); ++mode)
        if (scales[mode] && !is_bare_dimension(*scales[mode])) name_mode(array, mode, scales[mode]->texts());
}

Array read_dense(const Node& node, const Part& part) {
    Array array{{node.shape()}, "HDF5"};
    check_shape(array.tensor.shape);
    std::optional<Slices> slices;
    if (!part.is_whole() && array.tensor.order() > 0) {
        slices = part.of_dense(array.tensor.shape[0]);
        array.slab = Slab{slices->begin, std::exchange(array.tensor.shape[0], slices->end - slices->begin)};
    }
    node.read(array.tensor.values, slices);
    apply_conventions(node, array);
    return array;
}

// As AnnData and h5sparse store a SciPy matrix.
std::optional<Offer> sparse_offer(const Node& group, const std::string& name, const Part& part) {
    const std::string format =
        (group.text_of("encoding-type") + group.text_of("h5sparse_format")).substr(0, 3);
    if (format != "csr" && format != "csc") return std::nullopt;
    const Shape shape = shape_from(numbers_of(group, group.attribute("shape") ? "shape" : "h5sparse_shape"));
    return Offer{{name, shape, true, group["data"].unreadable()}, [=] {
                     return read_compressed(group["indptr"], group["indices"], group["data"], shape,
                                            format == "csr" ? 0 : 1, part);
                 }};
}

// Links can lead in a circle, so the walk has a depth and a length.
void walk(const Node& group, const std::string& prefix, const Part& part, Offers& offers,
          size_t& steps_left) {
    constexpr std::ptrdiff_t deepest = 12;
    for (const std::string& child : group.children()) {
        if (steps_left-- == 0) refuse("holds too many groups and datasets to list");
        const std::optional<Node> node = group.child(child);
        const std::string name = prefix + as_utf8(child);
        if (!node) continue;
        if (!node->is_group()) {
            if (!is_bare_dimension(*node))
                offers.push_back({{name, node->shape(), false, node->unreadable()},
                                  [=] { return read_dense(*node, part); }});
        } else if (const auto sparse = sparse_offer(*node, name, part)) {
            offers.push_back(*sparse);
        } else if (const auto codes = node->child("codes"); codes && node->child("categories")) {
            offers.push_back({{name, codes->shape()}, [=] {
                                  Array array = read_dense(*codes, part);
                                  std::replace(array.tensor.values.begin(), array.tensor.values.end(), -1.0,
                                               not_a_number);
                                  return array;
                              }});
        } else if (std::ranges::count(name, '/') < deepest) {
            walk(*node, name + '/', part, offers, steps_left);
        }
    }
}

}  // namespace

void name_mode(Array& array, size_t mode, Names names) {
    array.names.resize(array.tensor.order());
    if (names.size() == (mode == 0 && array.slab ? array.slab->total : array.tensor.shape.at(mode)))
        array.names[mode] = std::move(names);
}

Array read_compressed(const Node& starts, const Node& indices, const Node& values, const Shape& shape,
                      size_t major, const Part& part) {
    if (shape.size() != 2) refuse("the sparse matrix has {}", counted(shape.size(), "dimension"));
    const auto refuse_pointers = [&] {
        refuse("the pointers of the sparse matrix, {}, are damaged", starts.path());
    };
    if (cell_count(starts.shape()) != static_cast<double>(shape[major] + 1)) refuse_pointers();
    const Buffer<double> pointers = starts.numbers();
    if (pointers[0] != 0 || !std::is_sorted(pointers.begin(), pointers.end()) ||
        !std::ranges::all_of(pointers, [](double at) { return at == std::floor(at) && at < 0x1p53; }))
        refuse_pointers();
    const auto start_of = [&](size_t line) { return static_cast<size_t>(pointers[line]); };

    Array array{Tensor<double>::sparse(shape), "HDF5"};
    Tensor<double>& matrix = array.tensor;
    Slices lines{0, shape[major]};
    if (major == 0 && !part.is_whole()) {
        std::vector<size_t> counts(shape[0]);
        for (size_t row = 0; row < counts.size(); ++row) counts[row] = start_of(row + 1) - start_of(row);
        const Slices share = part.of_sparse(counts);
        lines = {std::min(share.begin, shape[0]), std::min(share.end, shape[0])};
        array.slab = Slab{lines.begin, shape[0]};
        matrix.shape[0] = lines.end - lines.begin;
    }
    const Slices entries{start_of(lines.begin), start_of(lines.end)};
    require_room_for_entries(static_cast<double>(entries.end - entries.begin), 2);
    if (indices.shape().size() != 1 || values.shape().size() != 1)
        refuse("the entries of the sparse matrix are not a list");
    // The indices pass through the memory of the values.
    indices.read(matrix.values, entries);
    for (Buffer<Index>& index : matrix.indices) index.resize(matrix.values.size());
    for (size_t line = lines.begin, k = 0; line < lines.end; ++line) {
        for (; k < start_of(line + 1) - entries.begin; ++k) {
            matrix.indices[major][k] = static_cast<Index>(line - lines.begin);
            matrix.indices[1 - major][k] =
                static_cast<Index>(checked_index(matrix.values[k], shape[1 - major]));
        }
    }
    values.read(matrix.values, entries);
    matrix.sort_entries();
    return array;
}

Offers offers_at(const Path& path, const std::function<Offers(const Node& root)>& list) {
    Offers offers = at_place(path.string(), [&] { return list(Node::open(path)); });
    for (Offer& offer : offers)
        offer.read = [path, read = offer.read] {
            Array array = at_place(path.string(), read);
            for (std::string& note : array.notes) note.insert(0, path.string() + ": ");
            return array;
        };
    return offers;
}

Offers offers_of_hdf5(const Path& path, const ReadOptions& options) {
    return offers_at(path, [&](const Node& root) {
        Offers offers;
        size_t steps_left = 100'000;
        walk(root, "", options.part, offers, steps_left);
        if (!interpret_as_anndata(root, offers) && !interpret_as_10x(root, options.part, offers))
            interpret_as_loom(root, static_cast<double>(std::filesystem::file_size(path)), offers);
        return offers;
    });
}

}  // namespace blockprox

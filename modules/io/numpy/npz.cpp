// NumPy's .npz archives, and the sparse arrays of SciPy and pydata/sparse in them.
module blockprox.io;

namespace blockprox {
namespace {

class Archive {
public:
    explicit Archive(const Path& path) : zip_(path) {
        for (const std::string& member : zip_.members())
            if (member.ends_with(".npy")) arrays_.push_back(member.substr(0, member.size() - 4));
        if (arrays_.empty())
            refuse_at(zip_.path(), "is a zip archive with no .npy arrays in it; unpack it first");
    }

    const std::string& path() const { return zip_.path(); }
    const Names& arrays() const { return arrays_; }
    bool has(const std::string& name) const { return zip_.has(name + ".npy"); }
    bool is_sparse() const {
        return has("shape") && has("data") &&
               (has("format") || has("coords") || (has("row") && has("col")) ||
                (has("indptr") && has("indices")));
    }

    std::unique_ptr<Source> open(const std::string& name) const {
        return zip_.open(name + ".npy", fmt::format("{}[{}]", path(), name));
    }

    Tensor<double> read(const std::string& name) const { return read_npy(*open(name)).tensor; }
    void stream(const std::string& name, const std::function<void(double)>& visit) const {
        stream_npy(*open(name), visit);
    }

    std::string read_text(const std::string& name) const {
        const auto source = open(name);
        read_npy_header(*source);
        std::string text = source->read_up_to(64);
        std::erase(text, '\0');
        return text;
    }

private:
    ZipArchive zip_;
    Names arrays_;
};

Tensor<double> from_blocks(const Shape& shape, const Buffer<double>& starts, const Buffer<double>& columns,
                           const Tensor<double>& blocks) {
    if (blocks.order() != 3 || blocks.shape[1] * blocks.shape[2] == 0 || blocks.shape[0] != columns.size() ||
        shape[0] % blocks.shape[1] != 0 || shape[1] % blocks.shape[2] != 0)
        refuse("the blocks of the sparse matrix do not fit its shape");
    const size_t height = blocks.shape[1];
    const size_t width = blocks.shape[2];
    if (starts.size() != shape[0] / height + 1) refuse("the row pointers of the sparse matrix are damaged");
    Tensor<double> matrix = Tensor<double>::sparse(shape);
    for (size_t band = 0, block = 0; band + 1 < starts.size(); ++band) {
        if (starts[band] != static_cast<double>(block))
            refuse("the row pointers of the sparse matrix are damaged");
        for (const size_t end = checked_index(starts[band + 1], columns.size() + 1); block < end; ++block) {
            const size_t left = width * checked_index(columns[block], shape[1] / width);
            for (size_t k = 0; k < height * width; ++k)
                matrix.add(std::array{band * height + k / width, left + k % width},
                           blocks.values[block * height * width + k]);
        }
    }
    matrix.sort_entries();
    return matrix;
}

Tensor<double> from_diagonals(const Shape& shape, const Buffer<double>& offsets,
                              const Tensor<double>& diagonals) {
    if (diagonals.order() != 2 || diagonals.shape[0] != offsets.size())
        refuse("the sparse matrix's diagonals and offsets differ in number");
    Tensor<double> matrix = Tensor<double>::sparse(shape);
    for (size_t d = 0; d < offsets.size(); ++d)
        for (size_t column = 0; column < std::min(shape[1], diagonals.shape[1]); ++column)
            if (const double row = static_cast<double>(column) - offsets[d];
                row >= 0 && row < static_cast<double>(shape[0]))
                matrix.add(std::array{static_cast<size_t>(row), column},
                           diagonals.values[d * diagonals.shape[1] + column]);
    matrix.sort_entries();
    return matrix;
}

// Keeps only the entries of one part while the members stream by. For csr, csc and coo matrices.
Array read_share(const Archive& archive, const std::string& format, const Shape& shape, const Part& part) {
    const auto stream_indices = [&](size_t mode, const std::function<void(size_t)>& visit) {
        const auto checked = [&](double index) { visit(checked_index(index, shape[mode])); };
        if (format == "coo") return archive.stream(mode == 0 ? "row" : "col", checked);
        if (format != (mode == 0 ? "csr" : "csc")) return archive.stream("indices", checked);
        const Buffer<double> starts = archive.read("indptr").values;
        for (size_t line = 0, k = 0; line + 1 < starts.size(); ++line)
            for (; k < checked_index(starts[line + 1], max_dimension); ++k)
                checked(static_cast<double>(line));
    };
    SliceCounts counts;
    stream_indices(0, [&](size_t row) { counts.count(row); });
    const Slices share = counts.share(part);
    std::vector<bool> is_ours;
    stream_indices(0, [&](size_t row) { is_ours.push_back(row >= share.begin && row < share.end); });

    const auto keep_in = [&](Buffer<double>& kept) {
        return [&, k = size_t{0}](auto item) mutable {
            if (k < is_ours.size() && is_ours[k]) kept.push_back(static_cast<double>(item));
            ++k;
        };
    };
    Buffer<double> coordinates;
    Buffer<double> values;
    for (const size_t mode : {0, 1}) stream_indices(mode, keep_in(coordinates));
    archive.stream("data", keep_in(values));
    Array array{from_coordinates(shape, coordinates, std::move(values), 0)};
    array.cut_to(share);
    return array;
}

// One of an archive's lists, a piece at a time.
class ListReader {
public:
    ListReader(const Archive& archive, const std::string& name)
        : source_(archive.open(name)), header_(read_npy_header(*source_)) {
        if (const std::string cause = header_.unreadable(); !cause.empty() || header_.shape.size() != 1)
            refuse("its member \"{}\" is not a list of real numbers", name);
    }

    size_t size() const { return header_.shape[0]; }
    std::span<const double> next(size_t count) {
        piece_.resize(count);
        read_items(*source_, header_, piece_);
        // Its checksum is checked at its end.
        if (done_ += count; done_ == size()) source_->read_up_to(1);
        return piece_;
    }

private:
    std::unique_ptr<Source> source_;
    NpyHeader header_;
    std::vector<double> piece_;
    size_t done_ = 0;
};

// For csr, csc and coo matrices that are too large to be held.
Tensor<double> read_in_pieces(const Archive& archive, const std::string& format, const Shape& shape,
                              EntryList& list) {
    constexpr size_t piece = 1 << 16;
    ListReader values(archive, "data");
    std::array<std::optional<ListReader>, 2> listed;
    Buffer<double> starts;
    size_t count = values.size();
    for (const size_t mode : {0, 1}) {
        if (format != (mode == 0 ? "csr" : "csc")) {
            listed[mode].emplace(archive, format != "coo" ? "indices" : mode == 0 ? "row" : "col");
            if (listed[mode].value().size() != values.size())
                refuse("the sparse array's indices and values differ in number");
            continue;
        }
        starts = archive.read("indptr").values;
        if (starts.size() != shape[mode] + 1 || starts[0] != 0 ||
            !std::is_sorted(starts.begin(), starts.end()))
            refuse("the {} pointers of the sparse matrix are damaged", mode == 0 ? "row" : "column");
        for (const double start : starts) count = checked_index(start, values.size() + 1);
    }
    list.expect(count);
    for (size_t first = 0, line = 0; first < count; first += piece) {
        const size_t size = std::min(piece, count - first);
        list.recent.values.append(values.next(size));
        for (const size_t mode : {0, 1}) {
            Buffer<Index>& indices = list.recent.indices[mode];
            if (std::optional<ListReader>& own = listed[mode]) {
                for (const double index : own->next(size))
                    indices.push_back(static_cast<Index>(checked_index(index, shape[mode])));
                continue;
            }
            for (size_t k = first; k < first + size; ++k) {
                while (static_cast<double>(k) >= starts[line + 1]) ++line;
                indices.push_back(static_cast<Index>(line));
            }
        }
        list.make_room();
    }
    return list.finish(shape, {0, 0});
}

Tensor<double> read_whole(const Archive& archive, const std::string& format, const Shape& shape) {
    Tensor<double> data = archive.read("data");
    const auto member = [&](const char* name) {
        return archive.has(name) ? archive.read(name).values : Buffer<double>();
    };
    const Buffer<double> starts = member("indptr");
    Buffer<double> indices = member(format == "dia" ? "offsets" : format == "coo" ? "coords" : "indices");
    for (const char* mode : {"row", "col"}) indices.append(member(mode));

    if (format == "coo") return from_coordinates(shape, indices, std::move(data.values), 0);
    if (shape.size() != 2) refuse("the sparse matrix has {}", counted(shape.size(), "dimension"));
    if (format == "csr" || format == "csc")
        return from_compressed<double>(shape, format == "csr" ? 0 : 1, starts, indices, data.values);
    if (format == "bsr") return from_blocks(shape, starts, indices, data);
    if (format == "dia") return from_diagonals(shape, indices, data);
    refuse("the sparse matrix has the unknown format \"{}\"", excerpt(format));
}

// pydata/sparse's GCXS: compressed rows, where some modes together make the rows and the rest the columns.
Tensor<double> from_compressed_modes(const Archive& archive, const Shape& shape) {
    Shape modes;
    for (const double mode : archive.read("compressed_axes").values)
        modes.push_back(checked_index(mode, shape.size()));
    Shape flat{1, 1};
    for (size_t k = 0, in_rows = modes.size(); k < shape.size(); ++k) {
        if (std::ranges::count(modes, k) == 0) modes.push_back(k);
        flat[k < in_rows ? 0 : 1] *= shape[modes[k]];
        check_shape(flat);
    }
    if (modes.size() != shape.size()) refuse("the sparse array's compressed axes are damaged");
    const Tensor<double> matrix = read_whole(archive, "csr", flat);
    Tensor<double> tensor = Tensor<double>::sparse(shape);
    Shape cell(shape.size());
    for (size_t entry = 0; entry < matrix.values.size(); ++entry) {
        for (size_t k = modes.size(), rest = matrix.offset_of(entry); k-- > 0; rest /= shape[modes[k]])
            cell[modes[k]] = rest % shape[modes[k]];
        tensor.add(cell, matrix.values[entry]);
    }
    tensor.sort_entries();
    return tensor;
}

// Only SciPy names the format. People also save its members by hand.
std::string format_of(const Archive& archive, const Shape& shape, Names& notes) {
    if (archive.has("format")) return archive.read_text("format");
    if (!archive.has("indptr")) return "coo";
    if (archive.has("compressed_axes")) return "gcxs";
    if (shape.size() == 2 && shape[0] == shape[1])
        notes.push_back(archive.path() +
                        ": does not say whether rows or columns are compressed, and was read as rows; for "
                        "the other, pass --transpose");
    const Shape pointers = read_npy_header(*archive.open("indptr")).shape;
    return !shape.empty() && pointers == Shape{shape[0] + 1} ? "csr" : "csc";
}

void fill_unlisted(Tensor<double>& tensor, double fill) {
    Tensor<double> dense = Tensor<double>::dense(tensor.shape);
    std::ranges::fill(dense.values, fill);
    for (size_t k = 0; k < tensor.values.size(); ++k) dense.values[tensor.offset_of(k)] = tensor.values[k];
    tensor = std::move(dense);
}

Array read_sparse(const Archive& archive, const Part& part) {
    const Shape shape = at_place(archive.path(), [&] { return shape_from(archive.read("shape").values); });
    Names notes;
    const std::string format = format_of(archive, shape, notes);
    const Buffer<double> fill =
        archive.has("fill_value") ? archive.read("fill_value").values : Buffer<double>();
    const bool streams =
        shape.size() == 2 && fill.empty() && (format == "csr" || format == "csc" || archive.has("row"));
    EntryList list(2, part.packing);
    const double entries = cell_count(read_npy_header(*archive.open("data")).shape);
    Array array = at_place(archive.path(), [&] {
        if (streams && list.would_pile_up(static_cast<size_t>(std::min(entries, 0x1p62))))
            return Array{read_in_pieces(archive, format, shape, list)};
        if (streams && !part.is_whole()) return read_share(archive, format, shape, part);
        Array whole{format == "gcxs" ? from_compressed_modes(archive, shape)
                                     : read_whole(archive, format, shape)};
        if (!fill.empty() && fill[0] != 0) fill_unlisted(whole.tensor, fill[0]);
        return whole;
    });
    array.format = fmt::format("{} .npz ({})", archive.has("format") ? "SciPy" : "sparse", format);
    array.notes = notes;
    return array;
}

std::vector<Variable> variables_of(const Archive& archive) {
    std::vector<Variable> variables;
    for (const std::string& name : archive.arrays()) {
        const NpyHeader header = read_npy_header(*archive.open(name));
        variables.push_back({name, header.shape, false, header.unreadable()});
    }
    return variables;
}

}  // namespace

std::vector<Variable> list_npz(const Path& path) {
    const Archive archive(path);
    return archive.is_sparse() ? std::vector<Variable>() : variables_of(archive);
}

Array read_npz(const Path& path, const ReadOptions& options) {
    const Archive archive(path);
    if (archive.is_sparse() && options.variable.empty()) return read_sparse(archive, options.part);
    Offers offers;
    for (const Variable& variable : variables_of(archive))
        offers.push_back({variable, [&archive, &options, name = variable.name] {
                              Array array = read_npy(*archive.open(name), options.part);
                              array.format = "NumPy .npz";
                              return array;
                          }});
    return read_offer(path, offers, options);
}

}  // namespace blockprox

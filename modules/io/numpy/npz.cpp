// NumPy's .npz archives, and SciPy's sparse matrices in them.
module;

#include <zip.h>

module blockprox.io;

namespace blockprox {
namespace {

class MemberSource final : public Source {
public:
    MemberSource(std::string name, zip_t* archive, const std::string& member)
        : Source(std::move(name)), file_(zip_fopen(archive, member.c_str(), 0), zip_fclose) {
        if (!file_ || zip_stat(archive, member.c_str(), 0, &status_) != 0)
            refuse_at(this->name(), "cannot be read: {}", zip_strerror(archive));
    }

    size_t read(std::span<char> out) override {
        const zip_int64_t count = zip_fread(file_.get(), out.data(), out.size());
        if (count < 0) refuse_at(name(), "is damaged: {}", zip_file_strerror(file_.get()));
        return count;
    }

    void rewind() override { throw std::logic_error("a member of an archive is read once"); }

    double most_bytes() const override { return static_cast<double>(status_.size); }

private:
    std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file_;
    zip_stat_t status_{};
};

class Archive {
public:
    explicit Archive(const Path& path)
        : path_(path.string()), zip_(zip_open(path.c_str(), ZIP_RDONLY, nullptr), zip_discard) {
        if (!zip_) refuse_at(path_, "is a zip archive that is truncated or damaged");
        for (zip_int64_t i = 0; i < zip_get_num_entries(zip_.get(), 0); ++i) {
            const char* name = zip_get_name(zip_.get(), i, 0);
            const std::string_view member = name == nullptr ? "" : name;
            if (member.ends_with(".npy")) arrays_.emplace_back(member.substr(0, member.size() - 4));
            if (member.starts_with("xl/") || member == "content.xml")
                refuse_at(path_, "is a spreadsheet workbook; save the sheet as CSV");
        }
        if (arrays_.empty()) refuse_at(path_, "is a zip archive with no .npy arrays in it");
    }

    const std::string& path() const { return path_; }
    const Names& arrays() const { return arrays_; }
    bool has(std::string_view name) const { return std::ranges::find(arrays_, name) != arrays_.end(); }
    bool is_scipy_sparse() const { return has("format") && has("shape") && has("data"); }

    MemberSource open(const std::string& name) const {
        return {fmt::format("{}[{}]", path_, name), zip_.get(), name + ".npy"};
    }

    Tensor<double> read(const std::string& name) const {
        MemberSource source = open(name);
        return read_npy(source).tensor;
    }

    void stream(const std::string& name, const std::function<void(double)>& visit) const {
        MemberSource source = open(name);
        stream_npy(source, visit);
    }

    std::string read_text(const std::string& name) const {
        MemberSource source = open(name);
        read_npy_header(source);
        std::string text = source.read_up_to(64);
        std::erase(text, '\0');
        return text;
    }

private:
    std::string path_;
    std::unique_ptr<zip_t, void (*)(zip_t*)> zip_;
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

Tensor<double> read_whole(const Archive& archive, const std::string& format, const Shape& shape) {
    Tensor<double> data = archive.read("data");
    const auto member = [&](const char* name) {
        return archive.has(name) ? archive.read(name).values : Buffer<double>();
    };
    const Buffer<double> starts = member("indptr");
    Buffer<double> indices = member(format == "dia" ? "offsets" : format == "coo" ? "coords" : "indices");
    for (const char* mode : {"row", "col"}) indices.append(member(mode));

    return at_place(archive.path(), [&] {
        if (format == "coo") return from_coordinates(shape, indices, std::move(data.values), 0);
        if (shape.size() != 2) refuse("the sparse matrix has {}", counted(shape.size(), "dimension"));
        if (format == "csr" || format == "csc")
            return from_compressed<double>(shape, format == "csr" ? 0 : 1, starts, indices, data.values);
        if (format == "bsr") return from_blocks(shape, starts, indices, data);
        if (format == "dia") return from_diagonals(shape, indices, data);
        refuse("the sparse matrix has the unknown format \"{}\"", excerpt(format));
    });
}

Array read_scipy_sparse(const Archive& archive, const Part& part) {
    const std::string format = archive.read_text("format");
    Shape shape;
    for (const double dimension : archive.read("shape").values)
        shape.push_back(
            at_place(archive.path(), [&] { return checked_index(dimension, max_dimension + 1); }));
    const bool streams =
        !part.is_whole() && shape.size() == 2 && (format == "csr" || format == "csc" || archive.has("row"));
    Array array = streams ? at_place(archive.path(), [&] { return read_share(archive, format, shape, part); })
                          : Array{read_whole(archive, format, shape)};
    array.format = fmt::format("SciPy .npz ({})", format);
    return array;
}

std::vector<Variable> variables_of(const Archive& archive) {
    std::vector<Variable> variables;
    for (const std::string& name : archive.arrays()) {
        MemberSource source = archive.open(name);
        const NpyHeader header = read_npy_header(source);
        variables.push_back({name, header.shape, false, header.unreadable()});
    }
    return variables;
}

}  // namespace

std::vector<Variable> list_npz(const Path& path) {
    const Archive archive(path);
    return archive.is_scipy_sparse() ? std::vector<Variable>() : variables_of(archive);
}

Array read_npz(const Path& path, const ReadOptions& options) {
    const Archive archive(path);
    if (archive.is_scipy_sparse() && options.variable.empty())
        return read_scipy_sparse(archive, options.part);
    const std::vector<Variable> variables = variables_of(archive);
    const std::string name =
        at_place(path.string(), [&] { return choose_variable(variables, options.variable).name; });
    MemberSource source = archive.open(name);
    Array array = read_npy(source, options.part);
    array.format = "NumPy .npz";
    array.variable = name;
    return array;
}

}  // namespace blockprox

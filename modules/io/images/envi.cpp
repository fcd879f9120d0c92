// ENVI: a header of text, and beside it a file of raw numbers. A cube is read as lines x samples x bands.
module blockprox.io;

namespace blockprox {
namespace {

// Lines of `key = value`, where a value in braces is a list and may span lines.
class Header {
public:
    explicit Header(std::string_view text) {
        if (!text.starts_with("ENVI")) refuse("is not an ENVI header, which begins with ENVI");
        while (!text.empty()) {
            size_t end = std::min(text.find('\n'), text.size());
            const size_t sign = text.substr(0, end).find('=');
            if (sign != std::string_view::npos && !text.starts_with(';')) {
                const std::string key = lowercase(trim(text.substr(0, sign)));
                if (trim(text.substr(sign + 1, end - sign - 1)).starts_with('{')) {
                    const size_t open = text.find('{', sign);
                    end = text.find('}', open);
                    if (end == std::string_view::npos)
                        refuse("the list \"{}\" is never closed", excerpt(key));
                    values_[key] = trim(text.substr(open + 1, end - open - 1));
                } else {
                    values_[key] = trim(text.substr(sign + 1, end - sign - 1));
                }
            }
            text.remove_prefix(std::min(end + 1, text.size()));
        }
    }

    std::string text(const std::string& key) const { return values_.contains(key) ? values_.at(key) : ""; }

    size_t count(const std::string& key, std::optional<size_t> usual = {}) const {
        if (text(key).empty() && !usual) refuse("lacks \"{}\"", key);
        return text(key).empty() ? *usual : at_place(key, [&] { return parse_count(text(key)); });
    }

    Names list(const std::string& key) const {
        Names items = text(key).empty() ? Names() : split(text(key), ',');
        for (std::string& item : items) item = std::string(trim(item));
        if (!items.empty() && items.back().empty()) items.pop_back();
        return items;
    }

private:
    std::map<std::string, std::string> values_;
};

std::pair<char, size_t> kind_and_bytes(size_t code) {
    static const std::map<size_t, std::pair<char, size_t>> types{
        {1, {'u', 1}},  {2, {'i', 2}},  {3, {'i', 4}},  {4, {'f', 4}}, {5, {'f', 8}},
        {12, {'u', 2}}, {13, {'u', 4}}, {14, {'i', 8}}, {15, {'u', 8}}};
    if (code == 6 || code == 9) refuse("holds complex numbers, and only real ones can be factored");
    if (!types.contains(code)) refuse("has the unknown data type {}", code);
    return types.at(code);
}

// The modes of lines x samples x bands, in the order in which the file goes through them.
std::array<size_t, 3> stored_order(const Header& header) {
    const std::string interleave = lowercase(header.text("interleave"));
    if (interleave == "bsq" || (interleave.empty() && header.count("bands") == 1)) return {2, 0, 1};
    if (interleave == "bil") return {0, 2, 1};
    if (interleave == "bip") return {0, 1, 2};
    refuse("its interleave is \"{}\", and must be bsq, bil or bip", excerpt(interleave));
}

Tensor<double> read_cube(const Header& header, const Path& file, const Part& part) {
    const Shape shape{header.count("lines"), header.count("samples"), header.count("bands")};
    const auto [kind, bytes] = kind_and_bytes(header.count("data type"));
    const size_t byte_order = header.count("byte order", 0);
    const size_t offset = header.count("header offset", 0);
    if (byte_order > 1) refuse("its byte order is {}, and must be 0 or 1", byte_order);
    if (cell_count(shape) == 0) refuse("announces an empty {} cube", format_shape(shape));
    const auto size = static_cast<double>(std::filesystem::file_size(file));
    const double wanted = static_cast<double>(offset) + cell_count(shape) * static_cast<double>(bytes);
    if (size != wanted && !is_packed(file))
        refuse("announces {} bytes for a {} cube, and {} has {}", wanted, format_shape(shape),
               file.filename().string(), size);
    const auto [outer, middle, inner] = stored_order(header);
    // Some lines of a cube that is stored by bands lie all over the file.
    const bool must_seek = outer != 0;
    const bool packs = part.packs(shape, false, cell_count(shape)) && !(is_packed(file) && must_seek);
    if (!packs) require_room_for_image(shape, static_cast<double>(bytes), size);

    const std::array<size_t, 3> strides{shape[1] * shape[2], shape[2], 1};
    const NpyHeader type{fmt::format("{}{}{}", byte_order == 0 ? '<' : '>', kind, bytes), false, shape};
    const auto source = open_source(file);
    source->skip(offset);
    std::vector<double> run(shape[inner]);
    const auto read_lines = [&](Slices lines, std::span<double> out) {
        const Shape own{lines.end - lines.begin, shape[1], shape[2]};
        for (size_t i = 0; i < own[outer]; ++i) {
            if (must_seek && packs) {
                source->rewind();
                source->skip(offset + (i * shape[0] + lines.begin) * shape[1] * bytes);
            }
            for (size_t j = 0; j < own[middle]; ++j) {
                read_items(*source, type, run);
                for (size_t k = 0; k < run.size(); ++k)
                    out[i * strides[outer] + j * strides[middle] + k * strides[inner]] = run[k];
            }
        }
    };
    if (packs) return pack_dense(shape, part.packing.value(), read_lines);
    Tensor<double> cube = Tensor<double>::dense(shape);
    read_lines({0, shape[0]}, cube.values);
    return cube;
}

void name_by(Array& array, size_t mode, Names names, const std::string& file) {
    array.names.resize(array.tensor.order());
    if (names.size() == array.tensor.shape[mode])
        array.names[mode] = std::move(names);
    else if (!names.empty())
        array.notes.push_back(fmt::format("{}: has {} for {}, so they were left out", file,
                                          counted(names.size(), "name"), array.tensor.shape[mode]));
}

std::optional<Path> data_file_of(const Path& header) {
    std::error_code error;
    for (const char* extension :
         {"", ".img", ".bsq", ".bil", ".bip", ".raw", ".sli", ".dat", ".bin", ".IMG", ".RAW", ".DAT"})
        for (const char* packing : {"", ".gz"})
            if (Path file = Path(header).replace_extension().concat(extension).concat(packing);
                file != header && std::filesystem::is_regular_file(file, error))
                return file;
    return std::nullopt;
}

}  // namespace

std::optional<Path> envi_header_of(const Path& data) {
    std::error_code error;
    for (const char* extension : {".hdr", ".HDR"})
        for (const Path& header :
             {without_packing(data).concat(extension), without_packing(data).replace_extension(extension)})
            if (std::filesystem::is_regular_file(header, error) && data_file_of(header) == data &&
                open_source(header)->read_up_to(4) == "ENVI")
                return header;
    return std::nullopt;
}

Array read_envi(const Path& path, const Part& part) {
    const Path header_file = envi_header_of(path).value_or(path);
    const std::string name = header_file.string();
    Array array{.format = "ENVI"};
    const Header header = at_place(name, [&] {
        constexpr size_t longest_header = 1 << 26;
        return Header(decode_text(open_source(header_file)->read_up_to(longest_header)).text);
    });
    const std::optional<Path> data = data_file_of(header_file);
    if (!data)
        refuse_at(name, "is an ENVI header, and its file of numbers, such as {}, is not beside it",
                  header_file.filename().replace_extension(".img").string());
    const bool is_library = lowercase(header.text("file type")).ends_with("library");
    read_unchanged(*data, [&] {
        array.tensor = at_place(name, [&] { return read_cube(header, *data, is_library ? Part() : part); });
    });

    Shape& shape = array.tensor.shape;
    // A library has a spectrum on each line.
    if (is_library && shape[2] == 1) {
        shape.pop_back();
        name_by(array, 0, header.list("spectra names"), name);
    }
    const Names wavelengths = header.list("wavelength");
    name_by(array, shape.size() - 1,
            wavelengths.empty() && shape.size() == 3 ? header.list("band names") : wavelengths, name);
    if (const Names ignored = header.list("data ignore value"); !ignored.empty())
        mark_missing_values(array, ignored, name);
    const Names is_good = header.list("bbl");
    if (const auto bad = std::ranges::count_if(
            is_good, [](const std::string& each) { return interpret_cell(each, '.').value == 0; });
        bad > 0)
        array.notes.push_back(
            fmt::format("{}: lists {} as bad, which were read with the others", name, counted(bad, "band")));
    return array;
}

}  // namespace blockprox

// NumPy's .npy format, versions 1 to 3.
module blockprox.io;

namespace blockprox {
namespace {

constexpr std::string_view signature = "\x93NUMPY";
constexpr char native_order = std::endian::native == std::endian::little ? '<' : '>';

// What follows a key in the header, which is a Python dictionary.
std::string_view field(std::string_view header, std::string_view key) {
    for (const char quote : {'\'', '"'}) {
        const size_t at = header.find(fmt::format("{0}{1}{0}", quote, key));
        const size_t colon = header.find(':', at);
        if (colon != std::string_view::npos) return trim(header.substr(colon + 1));
    }
    refuse("the header lacks \"{}\"", key);
}

NpyHeader parse_header(std::string_view text) {
    NpyHeader header;
    const std::string_view type = field(text, "descr");
    if (type.starts_with('\'') || type.starts_with('"'))
        header.type = type.substr(1, type.find(type[0], 1) - 1);

    const std::string_view order = field(text, "fortran_order");
    header.fortran_order = order.starts_with("True");
    if (!header.fortran_order && !order.starts_with("False")) refuse("the header's fortran_order is damaged");

    const std::string_view shape = field(text, "shape");
    if (!shape.starts_with('(') || shape.find(')') == std::string_view::npos)
        refuse("the header's shape is damaged");
    for (std::string_view word : words_of(shape.substr(1, shape.find(')') - 1))) {
        if (word.ends_with('L')) word.remove_suffix(1);
        header.shape.push_back(parse_count(word));
    }
    check_shape(header.shape);
    return header;
}

double from_half(std::uint16_t bits) {
    const int exponent = (bits >> 10) & 31;
    const int fraction = bits & 1023;
    double magnitude = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
    if (exponent == 31) magnitude = fraction == 0 ? infinity : not_a_number;
    return (bits >> 15) != 0 ? -magnitude : magnitude;
}

struct ItemType {
    std::string_view code;
    size_t bytes;
    void (*convert)(const char* items, size_t count, double* out);
};

template <class Stored>
constexpr ItemType item_type(std::string_view code) {
    return {code, sizeof(Stored), [](const char* items, size_t count, double* out) {
                for (size_t i = 0; i < count; ++i) {
                    Stored item;
                    std::memcpy(&item, items + i * sizeof item, sizeof item);
                    out[i] = static_cast<double>(item);
                }
            }};
}

struct Half {
    std::uint16_t bits;
    explicit operator double() const { return from_half(bits); }
};

// A 16-byte float is the writing machine's long double, as it is to NumPy.
constexpr std::array item_types{item_type<std::uint8_t>("b1"),
                                item_type<std::int8_t>("i1"),
                                item_type<std::int16_t>("i2"),
                                item_type<std::int32_t>("i4"),
                                item_type<std::int64_t>("i8"),
                                item_type<std::uint8_t>("u1"),
                                item_type<std::uint16_t>("u2"),
                                item_type<std::uint32_t>("u4"),
                                item_type<std::uint64_t>("u8"),
                                item_type<Half>("f2"),
                                item_type<float>("f4"),
                                item_type<double>("f8"),
                                item_type<long double>(sizeof(long double) == 16 ? "f16" : "f8")};

std::string_view type_code(std::string_view type) {
    return type.substr(std::min(type.size(), type.find_first_not_of("<>|=")));
}

const ItemType* find_type(std::string_view type) {
    const auto* found = std::ranges::find(item_types, type_code(type), &ItemType::code);
    return found == item_types.end() ? nullptr : found;
}

NpyHeader read_usable_header(Source& source) {
    NpyHeader header = read_npy_header(source);
    if (const std::string reason = header.unreadable(); !reason.empty())
        refuse_at(source.name(), "the array is {}, and only real numbers can be factored", reason);
    if (!(cell_count(header.shape) * static_cast<double>(find_type(header.type)->bytes) <=
          source.most_bytes()))
        refuse_at(source.name(),
                  "the header announces a {} array, more than the file holds; it is truncated or damaged",
                  format_shape(header.shape));
    return header;
}

// In C order the slices are one run of the file. In Fortran order they are a run of each column.
void read_slices(Source& source, const NpyHeader& header, Slices slices, std::span<double> out) {
    if (out.empty()) return;
    const size_t per_slice = out.size() / (slices.end - slices.begin);
    const size_t runs = header.fortran_order ? per_slice : 1;
    const size_t slice_bytes = per_slice / runs * find_type(header.type)->bytes;
    for (size_t run = 0; run < runs; ++run) {
        source.skip((slices.begin + (run == 0 ? 0 : header.shape[0] - slices.end)) * slice_bytes);
        read_items(source, header, out.subspan(run * (out.size() / runs), out.size() / runs));
    }
}

// In Fortran order, the file is the array with its modes reversed.
Tensor<double> pack_items(Source& source, const NpyHeader& header, Shape shape, const Part& part) {
    Shape order(shape.size());
    std::iota(order.begin(), order.end(), 0);
    if (header.fortran_order) {
        std::ranges::reverse(shape);
        std::ranges::reverse(order);
    }
    Tensor<double> tensor = pack_dense(
        shape, part.packing.value(), [&](Slices, std::span<double> out) { read_items(source, header, out); });
    permute_modes(tensor, order);
    return tensor;
}

}  // namespace

void read_items(Source& source, const NpyHeader& header, std::span<double> out) {
    const ItemType& type = *find_type(header.type);
    const bool swapped = header.type[0] == (native_order == '<' ? '>' : '<');
    const auto read = [&](std::span<char> bytes) {
        if (source.read(bytes) != bytes.size())
            refuse_at(source.name(), "is truncated: it ends before the last value of its {} array",
                      format_shape(header.shape));
    };
    if (type.code == "f8" && !swapped) return read({reinterpret_cast<char*>(out.data()), out.size_bytes()});
    std::array<char, 1 << 16> chunk;
    while (!out.empty()) {
        const size_t count = std::min(out.size(), chunk.size() / type.bytes);
        read({chunk.data(), count * type.bytes});
        for (size_t i = 0; swapped && i < count; ++i)
            std::reverse(&chunk[i * type.bytes], chunk.data() + (i + 1) * type.bytes);
        type.convert(chunk.data(), count, out.data());
        out = out.subspan(count);
    }
}

std::string NpyHeader::unreadable() const {
    if (find_type(type) != nullptr) return {};
    const std::string_view code = type_code(type);
    if (code.empty()) return "a structured array";
    if (code[0] == 'c') return "complex";
    if (code[0] == 'O') return "an array of Python objects";
    if (code[0] == 'S' || code[0] == 'U') return "text";
    return fmt::format("of the dtype \"{}\"", excerpt(type));
}

NpyHeader read_npy_header(Source& source) {
    const std::string start = source.read_up_to(signature.size() + 2);
    if (!start.starts_with(signature) || start.size() < signature.size() + 2)
        refuse_at(source.name(), "is not a whole .npy file");
    const auto major = static_cast<unsigned char>(start[signature.size()]);
    if (major < 1 || major > 3) refuse_at(source.name(), "is a .npy file of the unknown version {}", major);

    size_t length = 0;
    const std::string length_bytes = source.read_up_to(major == 1 ? 2 : 4);
    for (size_t i = length_bytes.size(); i-- > 0;)
        length = 256 * length + static_cast<unsigned char>(length_bytes[i]);
    const std::string text = source.read_up_to(std::min<size_t>(length, 1 << 20));
    if (text.size() != length || length == 0) refuse_at(source.name(), "is truncated inside its header");
    return at_place(source.name(), [&] { return parse_header(text); });
}

Array read_npy(Source& source, const Part& part) {
    const NpyHeader header = read_usable_header(source);
    Array array{{header.shape}, "NumPy .npy"};
    Tensor<double>& tensor = array.tensor;
    Slices slices;
    const bool packs_all = header.fortran_order && part.packs(header.shape, false, cell_count(header.shape));
    if (!part.is_whole() && tensor.order() > 0 && !packs_all) {
        slices = part.of_dense(header.shape[0]);
        array.slab = Slab{slices.begin, header.shape[0]};
        tensor.shape[0] = slices.end - slices.begin;
    }
    if (part.packs(tensor.shape, false, cell_count(tensor.shape))) {
        const auto cells = static_cast<size_t>(cell_count(std::span(header.shape).subspan(1)));
        source.skip(slices.begin * cells * find_type(header.type)->bytes);
        tensor = pack_items(source, header, tensor.shape, part);
    } else {
        at_place(source.name(), [&] {
            require_memory(cell_count(tensor.shape) * sizeof(double),
                           fmt::format("a dense {} array", format_shape(tensor.shape)));
            tensor.values.resize(static_cast<size_t>(cell_count(tensor.shape)));
        });
        array.slab ? read_slices(source, header, slices, tensor.values)
                   : read_items(source, header, tensor.values);
    }
    // An archive's checksum is only compared at its end.
    if (!source.read_up_to(1).empty() && !array.slab)
        array.notes.push_back(
            source.name() +
            ": goes on after its array, as if several were saved into it; only the first was read");
    if (header.fortran_order && !tensor.packed) tensor = from_column_major(std::move(tensor));
    return array;
}

void stream_npy(Source& source, const std::function<void(double)>& visit) {
    const NpyHeader header = read_usable_header(source);
    std::array<double, 4096> chunk;
    for (auto left = static_cast<size_t>(cell_count(header.shape)); left > 0;) {
        const std::span<double> values = std::span(chunk).first(std::min(left, chunk.size()));
        read_items(source, header, values);
        for (const double value : values) visit(value);
        left -= values.size();
    }
    source.read_up_to(1);
}

std::string npy_type(char kind, size_t bytes) { return fmt::format("{}{}{}", native_order, kind, bytes); }

std::string NpyHeader::bytes() const {
    const std::string dimensions =
        replace_all(format_shape(shape), "x", ", ") + (shape.size() == 1 ? "," : "");
    std::string text = fmt::format("{{'descr': '{}', 'fortran_order': {}, 'shape': ({}), }}", type,
                                   fortran_order ? "True" : "False", dimensions);
    const size_t prefix = signature.size() + 4;
    text.resize(round_up(prefix + text.size() + 1, 64) - prefix, ' ');
    text.back() = '\n';
    return std::string(signature) +
           std::string{1, 0, static_cast<char>(text.size() % 256), static_cast<char>(text.size() / 256)} +
           text;
}

template <class Real>
void write_npy(const Path& path, const Shape& shape, std::span<const Real> values) {
    write_npy(path, shape, Pieces<Real>([&](const auto& write) { write(values); }));
}

template <class Real>
void write_npy(const Path& path, const Shape& shape, const Pieces<Real>& pieces) {
    OutputFile file(path);
    file.write(NpyHeader{npy_type('f', sizeof(Real)), false, shape}.bytes());
    pieces([&](std::span<const Real> values) { file.write(std::as_bytes(values)); });
    file.commit();
}

template void write_npy(const Path&, const Shape&, const Pieces<float>&);
template void write_npy(const Path&, const Shape&, const Pieces<double>&);
template void write_npy(const Path&, const Shape&, std::span<const float>);
template void write_npy(const Path&, const Shape&, std::span<const double>);

}  // namespace blockprox

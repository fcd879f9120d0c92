// The only calls to libhdf5, but for the LZF filter.
module;

#include <hdf5.h>

module blockprox.io;

namespace blockprox {
namespace {

// Of the last call that failed.
std::string innermost_cause() {
    std::string cause;
    const auto keep_first = [](unsigned position, const H5E_error2_t* error, void* text) {
        if (position == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
        return 0;
    };
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_first, &cause);
    return split(cause, ':').front();
}

[[noreturn]] void refuse_damaged() {
    const std::string cause = innermost_cause();
    if (cause.find("unable to lock") != std::string::npos ||
        cause.find("already open for write") != std::string::npos)
        refuse(
            "is held open for writing by another program, or was never closed by it; close it there first");
    refuse("is an HDF5 file that is truncated or damaged ({})", cause);
}

std::string advice_on(const std::string& cause) {
    if (cause.find("version") == std::string::npos) return "";
    return fmt::format(
        "; it may be in a later layout than HDF5 {}.{} knows, so save it with libver=\"earliest\"",
        H5_VERS_MAJOR, H5_VERS_MINOR);
}

template <class Status>
Status checked(Status status) {
    if (status < 0) refuse_damaged();
    return status;
}

Handle without_other_files() {
    const Handle access = H5Pcreate(H5P_LINK_ACCESS);
    H5Pset_elink_cb(
        access,
        [](const char*, const char*, const char*, const char*, unsigned*, hid_t, void*) { return -1; },
        nullptr);
    return access;
}

// A type of records with the one field, for reading that field alone.
Handle only_first_field(const Handle& records, const Handle& field) {
    const Handle type = H5Tcreate(H5T_COMPOUND, H5Tget_size(field));
    const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(records, 0), H5free_memory);
    checked(H5Tinsert(type, name.get(), 0, field));
    return type;
}

}  // namespace

Handle::Handle(std::int64_t id) : id_(checked(id)) {}
Handle::Handle(const Handle& other) : id_(other.id_) { H5Iinc_ref(id_); }
Handle::~Handle() { H5Idec_ref(id_); }

Handle& Handle::operator=(Handle other) {
    std::swap(id_, other.id_);
    return *this;
}

Node Node::open(const Path& file) {
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    register_lzf_filter();
    const Handle access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_file_locking(access, true, true);
    const Handle opened = H5Fopen(file.c_str(), H5F_ACC_RDONLY, access);
    return Node(H5Gopen2(opened, "/", H5P_DEFAULT));
}

Node Node::root() const { return Node(H5Gopen2(handle_, "/", H5P_DEFAULT)); }
bool Node::is_group() const { return H5Iget_type(handle_) == H5I_GROUP; }
bool Node::is_attribute() const { return H5Iget_type(handle_) == H5I_ATTR; }
Handle Node::type() const { return is_attribute() ? H5Aget_type(handle_) : H5Dget_type(handle_); }
Handle Node::space() const { return is_attribute() ? H5Aget_space(handle_) : H5Dget_space(handle_); }

Names Node::children() const {
    Names names;
    const auto note = [](hid_t, const char* name, const H5L_info_t*, void* list) {
        static_cast<Names*>(list)->emplace_back(name);
        return 0;
    };
    if (is_group()) checked(H5Literate(handle_, H5_INDEX_NAME, H5_ITER_INC, nullptr, note, &names));
    return names;
}

bool Node::has(const std::string& path) const {
    return is_group() && H5Lexists(handle_, path.c_str(), without_other_files()) > 0;
}

std::optional<Node> Node::child(const std::string& path) const {
    if (!has(path)) return std::nullopt;
    const Handle access = without_other_files();
    const hid_t id = H5Oopen(handle_, path.c_str(), access);
    if (id >= 0) {
        const Node node(id);
        return H5Iget_type(id) == H5I_DATATYPE ? std::nullopt : std::optional(node);
    }
    const std::string cause = innermost_cause();
    const std::string name = as_utf8((Path(this->path()) / path).string().substr(1));
    H5L_info_t link{};
    std::array<char, 1024> target{};
    const char *file = nullptr, *inside = nullptr;
    const bool is_link = H5Lget_info(handle_, path.c_str(), &link, access) >= 0;
    // What a soft link leads to, if anything, has a place of its own in the file.
    if (is_link && link.type == H5L_TYPE_SOFT) return std::nullopt;
    if (is_link && link.type == H5L_TYPE_EXTERNAL && link.u.val_size < target.size() &&
        H5Lget_val(handle_, path.c_str(), target.data(), target.size(), access) >= 0 &&
        H5Lunpack_elink_val(target.data(), link.u.val_size, nullptr, &file, &inside) >= 0)
        refuse("\"{}\" is a link to \"{}\" in {}, and links to other files are not followed; read that file",
               name, excerpt(inside), excerpt(file));
    refuse("\"{}\" cannot be opened ({}){}", name, cause, advice_on(cause));
}

std::uint64_t Node::address() const {
    hobj_ref_t reference{};
    checked(H5Rcreate(&reference, handle_, ".", H5R_OBJECT, -1));
    return reference;
}

Node Node::operator[](const std::string& path) const {
    if (const auto found = child(path)) return *found;
    refuse("{} lacks \"{}\"", this->path(), path);
}

std::optional<Node> Node::attribute(const std::string& name) const {
    if (H5Aexists(handle_, name.c_str()) <= 0) return std::nullopt;
    return Node(H5Aopen(handle_, name.c_str(), H5P_DEFAULT));
}

std::string Node::text_of(const std::string& attribute) const {
    const auto found = this->attribute(attribute);
    return found ? join(found->texts(), ",") : "";
}

double Node::number_of(const std::string& attribute) const {
    const auto found = this->attribute(attribute);
    const Buffer<double> numbers = found && found->unreadable().empty() ? found->numbers() : Buffer<double>();
    return numbers.empty() ? not_a_number : numbers[0];
}

std::string Node::path() const {
    std::array<char, 1024> name{};
    H5Iget_name(handle_, name.data(), name.size());
    return name.data();
}

Shape Node::shape() const {
    if (is_group()) refuse("{} is a group, where an array was expected", path());
    std::array<hsize_t, H5S_MAX_RANK> dimensions{};
    const Handle extent = space();
    if (H5Sget_simple_extent_type(extent) == H5S_NULL) return {0};
    return {dimensions.begin(),
            dimensions.begin() + checked(H5Sget_simple_extent_dims(extent, dimensions.data(), nullptr))};
}

std::string Node::unreadable() const {
    if (is_group()) return "a group";
    const Handle item = type();
    switch (H5Tget_class(item)) {
        case H5T_INTEGER:
        case H5T_FLOAT:
        case H5T_ENUM: return {};
        case H5T_STRING: return "text";
        case H5T_COMPOUND:
            return H5Tget_nmembers(item) == 2 &&
                           (H5Tget_member_index(item, "imag") == 1 || H5Tget_member_index(item, "i") == 1)
                       ? "complex"
                       : "a table of records";
        default: return "not made of numbers";
    }
}

size_t Node::item_bytes() const { return H5Tget_size(type()); }

bool Node::is_of_integers() const { return H5Tget_class(type()) == H5T_INTEGER; }

size_t Node::chunk_rows() const {
    std::array<hsize_t, H5S_MAX_RANK> chunk{};
    return H5Pget_chunk(Handle(H5Dget_create_plist(handle_)), H5S_MAX_RANK, chunk.data()) > 0
               ? std::max<size_t>(1, chunk[0])
               : 1;
}

std::optional<double> Node::fill_value() const {
    const Handle creation = H5Dget_create_plist(handle_);
    H5D_fill_value_t kind = H5D_FILL_VALUE_UNDEFINED;
    double value = 0;
    const bool is_given = H5Pfill_value_defined(creation, &kind) >= 0 &&
                          kind == H5D_FILL_VALUE_USER_DEFINED &&
                          H5Pget_fill_value(creation, H5T_NATIVE_DOUBLE, &value) >= 0;
    return is_given ? std::optional(value) : std::nullopt;
}

void Node::check_can_be_read(double bytes) const {
    const std::string what = fmt::format("the {} array {}", format_shape(shape()), path());
    if (is_attribute()) return require_memory(bytes, what);
    const Handle creation = H5Dget_create_plist(handle_);
    if (H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) > 0)
        refuse("{} is kept in other files; bring it into this one with h5repack", path());
    for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
        std::array<char, 64> name{};
        const H5Z_filter_t filter =
            H5Pget_filter2(creation, i, nullptr, nullptr, nullptr, name.size(), name.data(), nullptr);
        if (H5Zfilter_avail(filter) <= 0)
            refuse(
                "{} is compressed with filter {} (\"{}\"), which is not installed; save it with gzip, or put "
                "the filter on HDF5_PLUGIN_PATH",
                path(), filter, excerpt(name.data()));
    }
    // A chunk is unpacked whole, into a buffer that grows by doubling.
    std::array<hsize_t, H5S_MAX_RANK> chunk{};
    const int order = std::max(0, H5Pget_chunk(creation, H5S_MAX_RANK, chunk.data()));
    require_memory(bytes + 2 * static_cast<double>(item_bytes()) *
                               cell_count(Shape(chunk.begin(), chunk.begin() + order)),
                   what);
}

bool Node::is_only_claimed() const {
    constexpr double most_cells_in_a_byte = 500;
    return is_attribute() ||
           cell_count(shape()) > most_cells_in_a_byte * static_cast<double>(H5Dget_storage_size(handle_));
}

void Node::read_all(const Handle& type, void* out) const {
    checked(is_attribute() ? H5Aread(handle_, type, out)
                           : H5Dread(handle_, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, out));
}

void Node::check_slices(Slices slices) const {
    if (const std::string reason = unreadable(); !reason.empty())
        refuse("{} is {}, where numbers were expected", path(), reason);
    if (const Shape own = shape(); slices.end > 0 && (own.empty() || slices.end > own[0]))
        refuse("{} is shorter than the rest of the file says", path());
    check_can_be_read(0);
}

void Node::read(Buffer<double>& out, std::optional<Slices> slices) const {
    check_slices(slices.value_or(Slices()));
    Shape wanted = shape();
    if (slices && !wanted.empty()) wanted[0] = slices->end - slices->begin;
    const double count = cell_count(wanted);
    check_can_be_read((count - static_cast<double>(out.size())) * sizeof(double));
    out.resize(static_cast<size_t>(count));
    if (out.empty()) return;
    slices ? read_as(H5T_NATIVE_DOUBLE, out.data(), *slices)
           : read_all(H5Tcopy(H5T_NATIVE_DOUBLE), out.data());
}

void Node::read_as(std::int64_t type, void* out, Slices slices) const {
    if (slices.begin == slices.end) return;
    // Each thread has a setting of its own.
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    const Shape whole = shape();
    std::vector<hsize_t> sizes(whole.begin(), whole.end()), first(sizes.size());
    sizes[0] = slices.end - slices.begin;
    first[0] = slices.begin;
    const Handle in_file = space();
    const Handle in_memory = H5Screate_simple(static_cast<int>(sizes.size()), sizes.data(), nullptr);
    checked(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, first.data(), nullptr, sizes.data(), nullptr));
    checked(H5Dread(handle_, type, in_memory, in_file, H5P_DEFAULT, out));
}

// The library converts slowly, so the usual types are read as they are, into the second half of the room.
void Node::read_slices(std::span<double> out, Slices slices) const {
    const auto read_and_widen = [&]<class Stored>(hid_t stored) {
        std::byte* const half = std::as_writable_bytes(out).data() + out.size() * sizeof(Stored);
        read_as(stored, half, slices);
        std::array<Stored, 1024> block;
        for (size_t done = 0; done < out.size(); done += block.size()) {
            const size_t count = std::min(block.size(), out.size() - done);
            std::memcpy(block.data(), half + done * sizeof(Stored), count * sizeof(Stored));
            std::copy_n(block.data(), count, &out[done]);
        }
    };
    if (H5Tequal(type(), H5T_NATIVE_FLOAT) > 0) return read_and_widen.operator()<float>(H5T_NATIVE_FLOAT);
    if (H5Tequal(type(), H5T_NATIVE_INT32) > 0)
        return read_and_widen.operator()<std::int32_t>(H5T_NATIVE_INT32);
    read_as(H5T_NATIVE_DOUBLE, out.data(), slices);
}

void Node::read_indices(std::span<Index> out, size_t first, size_t end) const {
    if (H5Tequal(type(), H5T_NATIVE_INT32) > 0 && end <= std::numeric_limits<std::int32_t>::max()) {
        read_as(H5T_NATIVE_INT32, out.data(), {first, first + out.size()});
        Index is_past = 0;
        for (const Index index : out) is_past |= static_cast<Index>(index >= static_cast<Index>(end));
        if (is_past == 0) return;
    }
    constexpr size_t step = 1 << 20;
    const Workspace<double> numbers(std::min(step, out.size()));
    for (size_t done = 0; done < out.size(); done += step) {
        const size_t count = std::min(step, out.size() - done);
        read_as(H5T_NATIVE_DOUBLE, numbers.data(), {first + done, first + done + count});
        for (size_t k = 0; k < count; ++k) out[done + k] = static_cast<Index>(checked_index(numbers[k], end));
    }
}

Buffer<double> Node::numbers() const {
    Buffer<double> values;
    read(values);
    return values;
}

Names Node::texts() const {
    const double count = cell_count(shape());
    const Handle stored = type();
    const bool has_fields = H5Tget_class(stored) == H5T_COMPOUND;
    const Handle item = has_fields ? Handle(H5Tget_member_type(stored, 0)) : stored;
    const size_t width = H5Tget_size(item);
    check_can_be_read(count * static_cast<double>(sizeof(std::string) + 2 * width));
    Names texts;
    // A double cannot tell large identifiers apart.
    if (is_of_integers() && width == sizeof(std::int64_t) && count > 0) {
        const bool has_sign = H5Tget_sign(stored) != H5T_SGN_NONE;
        std::vector<std::uint64_t> words(static_cast<size_t>(count));
        read_all(H5Tcopy(has_sign ? H5T_NATIVE_INT64 : H5T_NATIVE_UINT64), words.data());
        for (const std::uint64_t word : words)
            texts.push_back(has_sign ? std::to_string(static_cast<std::int64_t>(word))
                                     : std::to_string(word));
        return texts;
    }
    if (unreadable().empty())
        for (const double number : numbers())
            texts.push_back(fmt::format(
                "{}", width == sizeof(float) && H5Tget_class(item) == H5T_FLOAT
                          ? std::strtod(fmt::format("{}", static_cast<float>(number)).c_str(), nullptr)
                          : number));
    if (H5Tget_class(item) != H5T_STRING || count == 0) return texts;

    const Handle native = H5Tget_native_type(item, H5T_DIR_DEFAULT);
    const Handle wanted = has_fields ? only_first_field(stored, native) : native;
    if (H5Tis_variable_str(item) > 0) {
        std::vector<char*> pointers(static_cast<size_t>(count));
        read_all(wanted, static_cast<void*>(pointers.data()));
        for (char* text : pointers) {
            texts.push_back(as_utf8(text == nullptr ? "" : text));
            H5free_memory(text);
        }
        return texts;
    }
    std::string bytes(static_cast<size_t>(count) * width, '\0');
    read_all(wanted, bytes.data());
    for (size_t at = 0; at < bytes.size(); at += width) {
        const std::string_view padded = std::string_view(bytes).substr(at, width);
        texts.push_back(as_utf8(trim(padded.substr(0, padded.find('\0')))));
    }
    return texts;
}

std::vector<std::optional<Node>> Node::referred() const {
    check_can_be_read(cell_count(shape()) * 1000);
    std::vector<hobj_ref_t> references(static_cast<size_t>(cell_count(shape())));
    if (references.empty()) return {};
    if (H5Tget_class(type()) == H5T_VLEN) {
        std::vector<hvl_t> lists(references.size());
        read_all(H5Tvlen_create(H5T_STD_REF_OBJ), lists.data());
        for (size_t i = 0; i < lists.size(); ++i) {
            if (lists[i].len > 0) references[i] = *static_cast<hobj_ref_t*>(lists[i].p);
            H5free_memory(lists[i].p);
        }
    } else {
        read_all(H5Tcopy(H5T_STD_REF_OBJ), references.data());
    }
    std::vector<std::optional<Node>> nodes;
    for (const hobj_ref_t& reference : references) {
        const hid_t id = H5Rdereference2(handle_, H5P_DEFAULT, H5R_OBJECT, &reference);
        nodes.push_back(id < 0 ? std::nullopt : std::optional(Node(id)));
    }
    return nodes;
}

}  // namespace blockprox

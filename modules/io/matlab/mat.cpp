// MATLAB's files, versions 4 to 7, through matio.
module;

#include <matio.h>

module blockprox.io;

namespace blockprox {
namespace {

using Owned = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

// matio reports some faults only to its log, and returns what it had read until then.
thread_local std::string logged_fault;

// The message is const in later releases of matio.
void note_fault(int level, auto* message) {
    if (level <= MATIO_LOG_LEVEL_CRITICAL && logged_fault.empty()) logged_fault = message;
}

std::unique_ptr<mat_t, int (*)(mat_t*)> open_mat(const Path& path) {
    Mat_LogInitFunc("blockprox", note_fault);
    std::unique_ptr<mat_t, int (*)(mat_t*)> file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
    if (!file) refuse("is a MAT file that is truncated or damaged");
    return file;
}

Shape shape_of(const matvar_t& variable) {
    return variable.dims ? Shape(variable.dims, variable.dims + variable.rank) : Shape();
}

bool is_numeric(const matvar_t& variable) {
    return variable.class_type >= MAT_C_DOUBLE && variable.class_type <= MAT_C_UINT64;
}

matvar_t* field_of(matvar_t& parent, const char* name) {
    if (parent.class_type != MAT_C_STRUCT || parent.data == nullptr || cell_count(shape_of(parent)) != 1)
        return nullptr;
    return Mat_VarGetStructFieldByName(&parent, name, 0);
}

// A Tensor Toolbox tensor has the fields data and size; an sptensor has subs, vals and size.
matvar_t* toolbox_values(matvar_t& variable) {
    const auto numeric_field = [&](const char* name) {
        matvar_t* field = field_of(variable, name);
        return field != nullptr && is_numeric(*field) ? field : nullptr;
    };
    if (!numeric_field("size")) return nullptr;
    return numeric_field("subs")                      ? numeric_field("vals")
           : Mat_VarGetNumberOfFields(&variable) == 2 ? numeric_field("data")
                                                      : nullptr;
}

// Calls visit(name, variable) on each variable, going into structs and cells.
template <class Visit>
void walk(matvar_t& variable, const std::string& name, const std::string& wanted, const Visit& visit) {
    const double count = cell_count(shape_of(variable));
    const bool is_struct =
        variable.class_type == MAT_C_STRUCT && variable.data != nullptr && !toolbox_values(variable);
    if (is_struct && (count == 1 || lists_parts(name, '(', count, wanted))) {
        for (size_t k = 0; static_cast<double>(k) < count; ++k) {
            const std::string element = count == 1 ? name : fmt::format("{}({})", name, k + 1);
            for (unsigned i = 0; i < Mat_VarGetNumberOfFields(&variable); ++i) {
                const char* field_name = Mat_VarGetStructFieldnames(&variable)[i];
                if (matvar_t* field = field_name ? Mat_VarGetStructFieldByIndex(&variable, i, k) : nullptr)
                    walk(*field, element + '.' + field_name, wanted, visit);
            }
        }
    } else if (variable.class_type == MAT_C_CELL && variable.data != nullptr &&
               lists_parts(name, '{', count, wanted)) {
        for (int i = 0; i < count; ++i)
            if (matvar_t* cell = Mat_VarGetCell(&variable, i))
                walk(*cell, fmt::format("{}{{{}}}", name, i + 1), wanted, visit);
    } else {
        visit(name, variable);
    }
}

std::string why_unreadable(const matvar_t& variable) {
    if (variable.isComplex != 0) return "complex";
    if (is_numeric(variable) || variable.class_type == MAT_C_SPARSE) return {};
    switch (variable.class_type) {
        case MAT_C_CHAR: return "text";
        case MAT_C_CELL: return "a cell array";
        case MAT_C_STRUCT: return "an array of structs";
        case MAT_C_EMPTY: return "empty";
        default: return std::string(mat_object);
    }
}

Buffer<double> to_doubles(const void* data, matio_types type, size_t count) {
    if (data == nullptr && count > 0)
        refuse("is a MAT file that is truncated or damaged (values are missing)");
    Buffer<double> values(count);
    const auto convert = [&]<class Stored>(Stored) {
        std::copy_n(static_cast<const Stored*>(data), count, values.begin());
        return std::move(values);
    };
    switch (count == 0 ? MAT_T_DOUBLE : type) {
        case MAT_T_DOUBLE: return convert(double{});
        case MAT_T_SINGLE: return convert(float{});
        case MAT_T_INT8: return convert(std::int8_t{});
        case MAT_T_UINT8: return convert(std::uint8_t{});
        case MAT_T_INT16: return convert(std::int16_t{});
        case MAT_T_UINT16: return convert(std::uint16_t{});
        case MAT_T_INT32: return convert(std::int32_t{});
        case MAT_T_UINT32: return convert(std::uint32_t{});
        case MAT_T_INT64: return convert(std::int64_t{});
        case MAT_T_UINT64: return convert(std::uint64_t{});
        default: refuse("holds values of the unknown MAT type {}", static_cast<int>(type));
    }
}

Buffer<double> column_major_values(const matvar_t& variable) {
    const double count = cell_count(shape_of(variable));
    if (count * static_cast<double>(Mat_SizeOf(variable.data_type)) > static_cast<double>(variable.nbytes))
        refuse("is a MAT file that is truncated or damaged (values are missing)");
    return to_doubles(variable.data, variable.data_type, static_cast<size_t>(count));
}

Tensor<double> sparse_matrix(const matvar_t& variable) {
    const auto* sparse = static_cast<const mat_sparse_t*>(variable.data);
    if (sparse == nullptr || variable.rank != 2) refuse("is a MAT file with a damaged sparse matrix");
    if (sparse->ndata == 0 && (sparse->njc == 0 || sparse->jc[sparse->njc - 1] == 0))
        return Tensor<double>::sparse(shape_of(variable));
    return from_compressed<std::uint32_t>(shape_of(variable), 1, {sparse->jc, sparse->njc},
                                          {sparse->ir, sparse->nir},
                                          to_doubles(sparse->data, variable.data_type, sparse->ndata));
}

Shape toolbox_shape(matvar_t& variable) {
    return shape_from(column_major_values(*field_of(variable, "size")));
}

Tensor<double> toolbox_tensor(matvar_t& variable) {
    const matvar_t* subscripts = field_of(variable, "subs");
    return from_toolbox_fields(toolbox_shape(variable), column_major_values(*toolbox_values(variable)),
                               subscripts ? std::optional(column_major_values(*subscripts)) : std::nullopt);
}

Tensor<double> tensor_of(matvar_t& variable) {
    if (variable.class_type == MAT_C_SPARSE) return sparse_matrix(variable);
    if (variable.class_type == MAT_C_STRUCT) return toolbox_tensor(variable);
    check_shape(shape_of(variable));
    return from_column_major({shape_of(variable), column_major_values(variable), {}});
}

// matio reads a whole top-level variable at once. What it logs about one says nothing of the others.
class MatFile {
public:
    MatFile(const Path& path, std::string wanted)
        : path_(path), file_(open_mat(path)), wanted_(std::move(wanted)) {}

    bool is_hdf5() const { return Mat_GetVersion(file_.get()) == MAT_FT_MAT73; }

    Offers offers() {
        Offers offers;
        for (MatEntry& entry : check_mat_is_whole(path_, Mat_GetVersion(file_.get()))) {
            Owned top(Mat_VarReadNextInfo(file_.get()), Mat_VarFree);
            if (entry.name.empty()) continue;
            if (entry.is_object)
                offers.push_back({{entry.name, {}, false, std::string(mat_object)}});
            else if (entry.zeros)
                offers.push_back({{entry.name, *entry.zeros, true},
                                  [entry] { return Array{Tensor<double>::sparse(*entry.zeros), "MAT v4"}; }});
            else
                add_offers(entry, std::move(top), offers);
        }
        return offers;
    }

private:
    void add_offers(MatEntry& entry, Owned top, Offers& offers) {
        if (!top || top->name == nullptr || top->name != entry.name)
            top.reset(Mat_VarReadInfo(file_.get(), entry.name.c_str()));
        if (!top)
            return offers.push_back({{entry.name, {}, false, "damaged, or of a kind that cannot be read"}});
        double bytes = 0;
        walk(*top, entry.name, wanted_, [&](const std::string&, matvar_t& variable) {
            if (is_numeric(variable)) bytes += cell_count(shape_of(variable)) * sizeof(double);
        });
        entry.bytes = std::max(entry.bytes, bytes);
        walk(*top, entry.name, wanted_, [&](const std::string& name, matvar_t& variable) {
            const matvar_t* toolbox = toolbox_values(variable);
            const bool sparse = variable.class_type == MAT_C_SPARSE || field_of(variable, "subs") != nullptr;
            Variable listed{name, shape_of(variable), sparse, why_unreadable(toolbox ? *toolbox : variable)};
            // The shape of a Tensor Toolbox tensor is in its data.
            if (toolbox && listed.unreadable.empty())
                with_part(entry, name, [&](matvar_t& part) { listed.shape = toolbox_shape(part); });
            offers.push_back({listed, [this, entry, name] { return read(entry, name); }});
        });
    }

    void with_part(const MatEntry& entry, const std::string& name,
                   const std::function<void(matvar_t&)>& use) {
        require_memory(2 * entry.bytes, fmt::format("variable \"{}\"", entry.name));
        // Finding it passes the variables before it, and so their faults.
        const Owned whole(Mat_VarReadInfo(file_.get(), entry.name.c_str()), Mat_VarFree);
        logged_fault.clear();
        if (!whole || Mat_VarReadDataAll(file_.get(), whole.get()) != 0 || !logged_fault.empty())
            refuse(
                "variable \"{}\" is damaged, or holds something that cannot be read ({}); save the array on "
                "its own",
                entry.name, split(logged_fault, '\n').front());
        walk(*whole, entry.name, wanted_, [&](const std::string& found, matvar_t& variable) {
            if (found == name) use(variable);
        });
    }

    Array read(const MatEntry& entry, const std::string& name) {
        Array array{.format = Mat_GetVersion(file_.get()) == MAT_FT_MAT4 ? "MAT v4" : "MAT v5"};
        at_place(path_.string(),
                 [&] { with_part(entry, name, [&](matvar_t& part) { array.tensor = tensor_of(part); }); });
        return array;
    }

    Path path_;
    std::unique_ptr<mat_t, int (*)(mat_t*)> file_;
    std::string wanted_;
};

template <class Use>
auto with_offers(const Path& path, const ReadOptions& options, Use use) {
    MatFile file = at_place(path.string(), [&] { return MatFile(path, options.variable); });
    if (file.is_hdf5()) return use(offers_of_mat_73(path, options));
    return use(at_place(path.string(), [&] { return file.offers(); }));
}

}  // namespace

std::vector<Variable> list_mat(const Path& path) { return with_offers(path, {}, variables_of); }

Array read_mat(const Path& path, const ReadOptions& options) {
    return with_offers(path, options,
                       [&](const Offers& offers) { return read_offer(path, offers, options); });
}

}  // namespace blockprox

// MATLAB's files, versions 4 to 7.3, through matio.
module;

#include <matio.h>

module blockprox.io;

namespace blockprox {
namespace {

using Owned = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

// matio reports some faults only to its log, and returns what it had read until then.
std::string logged_fault;

void note_fault(int level, char* message) {
    if (level <= MATIO_LOG_LEVEL_CRITICAL && logged_fault.empty()) logged_fault = message;
}

void refuse_logged_fault() {
    if (!logged_fault.empty())
        refuse("is a MAT file that is truncated or damaged ({})", split(logged_fault, '\n').front());
}

std::unique_ptr<mat_t, int (*)(mat_t*)> open_mat(const Path& path) {
    Mat_LogInitFunc("blockprox", note_fault);
    logged_fault.clear();
    std::unique_ptr<mat_t, int (*)(mat_t*)> file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
    if (!file) refuse("is a MAT file that is truncated, damaged or gzipped");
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
void walk(matvar_t& variable, const std::string& name, const Visit& visit) {
    const double count = cell_count(shape_of(variable));
    if (variable.class_type == MAT_C_STRUCT && count == 1 && !toolbox_values(variable)) {
        for (unsigned i = 0; i < Mat_VarGetNumberOfFields(&variable); ++i) {
            const char* field_name = Mat_VarGetStructFieldnames(&variable)[i];
            if (matvar_t* field = field_name ? field_of(variable, field_name) : nullptr)
                walk(*field, name + '.' + field_name, visit);
        }
    } else if (variable.class_type == MAT_C_CELL && variable.data != nullptr && count <= 32) {
        for (int i = 0; i < count; ++i)
            if (matvar_t* cell = Mat_VarGetCell(&variable, i))
                walk(*cell, fmt::format("{}{{{}}}", name, i + 1), visit);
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
        default: return "of an unknown class (for an object x, save struct(x) or double(x))";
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
    Shape shape;
    for (const double dimension : column_major_values(*field_of(variable, "size")))
        shape.push_back(checked_index(dimension, max_dimension + 1));
    check_shape(shape);
    return shape;
}

Tensor<double> toolbox_tensor(matvar_t& variable) {
    const Shape shape = toolbox_shape(variable);
    Buffer<double> values = column_major_values(*toolbox_values(variable));
    if (const matvar_t* subscripts = field_of(variable, "subs"))
        return from_coordinates(shape, column_major_values(*subscripts), std::move(values), 1);
    if (cell_count(shape) != static_cast<double>(values.size()))
        refuse("the tensor's size is {}, but it has {}", format_shape(shape),
               counted(values.size(), "value"));
    return from_column_major({shape, std::move(values), {}});
}

Tensor<double> tensor_of(matvar_t& variable) {
    if (variable.class_type == MAT_C_SPARSE) return sparse_matrix(variable);
    if (variable.class_type == MAT_C_STRUCT) return toolbox_tensor(variable);
    check_shape(shape_of(variable));
    return from_column_major({shape_of(variable), column_major_values(variable), {}});
}

// matio reads a whole top-level variable at once.
struct Contents {
    struct Owner {
        std::string name;
        double bytes = 0;
    };
    std::vector<Variable> variables;
    std::vector<Owner> owners;
};

Owned read_whole(mat_t* file, const Contents::Owner& owner) {
    require_memory(2 * owner.bytes, fmt::format("variable \"{}\"", owner.name));
    Owned whole(Mat_VarRead(file, owner.name.c_str()), Mat_VarFree);
    refuse_logged_fault();
    if (!whole) refuse("is a MAT file that is truncated or damaged (\"{}\" cannot be read)", owner.name);
    return whole;
}

Contents contents_of(mat_t* file) {
    Contents contents;
    bool has_toolbox_tensor = false;
    while (const Owned top{Mat_VarReadNextInfo(file), Mat_VarFree}) {
        if (top->name == nullptr || *top->name == 0) continue;
        Contents::Owner owner{top->name};
        walk(*top, owner.name, [&](const std::string& name, matvar_t& variable) {
            const matvar_t* toolbox = toolbox_values(variable);
            const matvar_t& values = toolbox ? *toolbox : variable;
            const bool sparse = variable.class_type == MAT_C_SPARSE || field_of(variable, "subs") != nullptr;
            contents.variables.push_back(
                {name, toolbox ? Shape() : shape_of(variable), sparse, why_unreadable(values)});
            if (is_numeric(values)) owner.bytes += cell_count(shape_of(values)) * sizeof(double);
            has_toolbox_tensor |= toolbox != nullptr;
        });
        contents.owners.resize(contents.variables.size(), owner);
    }
    refuse_logged_fault();

    // The shape of a Tensor Toolbox tensor is in its data.
    for (size_t i = 0; has_toolbox_tensor && i < contents.variables.size(); ++i) {
        Variable& listed = contents.variables[i];
        if (!listed.shape.empty() || !listed.unreadable.empty()) continue;
        walk(*read_whole(file, contents.owners[i]), contents.owners[i].name,
             [&](const std::string& name, matvar_t& variable) {
                 if (name == listed.name && toolbox_values(variable)) listed.shape = toolbox_shape(variable);
             });
    }
    return contents;
}

}  // namespace

std::vector<Variable> list_mat(const Path& path) {
    return at_place(path.string(), [&] { return contents_of(open_mat(path).get()).variables; });
}

Array read_mat(const Path& path, const ReadOptions& options) {
    return at_place(path.string(), [&] {
        const auto file = open_mat(path);
        const mat_ft version = Mat_GetVersion(file.get());
        check_mat_is_whole(path, version);
        const Contents contents = contents_of(file.get());
        const Variable& chosen = choose_variable(contents.variables, options.variable);
        const Contents::Owner& owner = contents.owners[&chosen - contents.variables.data()];
        Array array{.format = version == MAT_FT_MAT4   ? "MAT v4"
                              : version == MAT_FT_MAT5 ? "MAT v5"
                                                       : "MAT v7.3",
                    .variable = chosen.name};
        walk(*read_whole(file.get(), owner), owner.name, [&](const std::string& name, matvar_t& variable) {
            if (name == chosen.name) array.tensor = tensor_of(variable);
        });
        return array;
    });
}

}  // namespace blockprox

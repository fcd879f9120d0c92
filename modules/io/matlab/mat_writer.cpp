// Writes MATLAB's files through matio. A sparse tensor becomes a struct with the fields of an sptensor.
module;
#include <matio.h>

module blockprox.io;

namespace blockprox {
namespace {

using Owned = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

// MATLAB allows letters, digits and _, with a letter first.
std::string variable_name(const std::string& wanted) {
    std::string name = split(wanted, '.').back().substr(0, 63);
    const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
    for (char& c : name)
        if (!is_letter(c) && (c < '0' || c > '9')) c = '_';
    return !name.empty() && is_letter(name[0]) ? name : "A";
}

matvar_t* dense_variable(const char* name, Shape shape, Buffer<double> column_major) {
    if (shape.size() == 1) shape.push_back(1);
    return Mat_VarCreate(name, MAT_C_DOUBLE, MAT_T_DOUBLE, static_cast<int>(shape.size()), shape.data(),
                         column_major.data(), 0);
}

matvar_t* sparse_matrix(const char* name, const Tensor<double>& matrix) {
    Tensor<double> transposed{
        {matrix.shape[1], matrix.shape[0]}, matrix.values, {matrix.indices[1], matrix.indices[0]}};
    transposed.sort_entries();
    Buffer<Index> starts(matrix.shape[1] + 1);
    std::ranges::fill(starts, 0);
    for (const Index column : transposed.indices[0]) ++starts[size_t{column} + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    // MATLAB wants room for one entry even in a matrix of zeros.
    if (transposed.values.empty()) transposed.add(std::array<size_t, 2>{}, 0);
    const auto count = static_cast<Index>(transposed.values.size());
    mat_sparse_t sparse{
        count, transposed.indices[1].data(), count, starts.data(), static_cast<Index>(starts.size()),
        count, transposed.values.data()};
    Shape shape = matrix.shape;
    return Mat_VarCreate(name, MAT_C_SPARSE, MAT_T_DOUBLE, 2, shape.data(), &sparse, 0);
}

matvar_t* sparse_tensor(const char* name, const Tensor<double>& tensor) {
    Buffer<double> subscripts;
    Buffer<double> size;
    for (size_t mode = 0; mode < tensor.order(); ++mode) {
        for (const Index index : tensor.indices[mode]) subscripts.push_back(index + 1.0);
        size.push_back(static_cast<double>(tensor.shape[mode]));
    }
    const size_t count = tensor.values.size();
    matvar_t* parent = Mat_VarCreate(name, MAT_C_STRUCT, MAT_T_STRUCT, 2, Shape{1, 1}.data(), nullptr, 0);
    for (const char* field : {"subs", "vals", "size"}) Mat_VarAddStructField(parent, field);
    Mat_VarSetStructFieldByName(parent, "subs", 0,
                                dense_variable("subs", {count, tensor.order()}, subscripts));
    Mat_VarSetStructFieldByName(parent, "vals", 0, dense_variable("vals", {count, 1}, tensor.values));
    Mat_VarSetStructFieldByName(parent, "size", 0, dense_variable("size", {1, tensor.order()}, size));
    return parent;
}

// matio does not report a write that fell short.
bool reads_back(const Path& file, const Tensor<double>& tensor) {
    try {
        const Tensor<double> found = read_mat(file, {}).tensor;
        return cell_count(found.shape) == cell_count(tensor.shape) &&
               std::ranges::equal(std::as_bytes(std::span<const double>(found.values)),
                                  std::as_bytes(std::span<const double>(tensor.values)));
    } catch (const InputError&) {
        return false;
    }
}

}  // namespace

void write_mat(const Path& path, const Array& array) {
    const Tensor<double>& tensor = array.tensor;
    const std::string name = variable_name(array.variable);
    const auto bytes =
        static_cast<double>(tensor.values.size() * sizeof(double) * (1 + tensor.indices.size()));
    at_place(path.string(), [&] { require_memory(3 * bytes, "writing it"); });
    constexpr double most_in_version_5 = 2e9;
    OutputFile file(path);
    {
        const Owned variable(!tensor.is_sparse()
                                 ? dense_variable(name.c_str(), tensor.shape, to_column_major(tensor))
                             : tensor.order() == 2 ? sparse_matrix(name.c_str(), tensor)
                                                   : sparse_tensor(name.c_str(), tensor),
                             Mat_VarFree);
        const std::unique_ptr<mat_t, int (*)(mat_t*)> mat(
            Mat_CreateVer(file.draft().c_str(), nullptr,
                          bytes < most_in_version_5 ? MAT_FT_MAT5 : MAT_FT_MAT73),
            Mat_Close);
        if (!variable || !mat || Mat_VarWrite(mat.get(), variable.get(), MAT_COMPRESSION_NONE) != 0)
            file.fail("matio could not write the array");
    }
    if (!reads_back(file.draft(), tensor))
        file.fail("it does not read back as it was written; the disk may be full");
    file.commit();
}

}  // namespace blockprox

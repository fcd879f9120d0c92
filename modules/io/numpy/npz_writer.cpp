// Writes a dense array as numpy.savez does, and a sparse one as scipy.sparse.save_npz does.
module;
#include <zip.h>

module blockprox.io;

namespace blockprox {
namespace {

using Members = std::vector<std::pair<std::string, std::string>>;

template <class Item>
std::string npy_bytes(char kind, const Shape& shape, std::span<const Item> items) {
    require_memory(static_cast<double>(items.size_bytes()), "writing the archive");
    return NpyHeader{npy_type(kind, sizeof(Item)), false, shape}.bytes().append(
        reinterpret_cast<const char*>(items.data()), items.size_bytes());
}

Members sparse_members(const Tensor<double>& tensor) {
    const size_t count = tensor.values.size();
    Buffer<std::int64_t> coordinates;
    for (const Buffer<Index>& indices : tensor.indices)
        for (const Index index : indices) coordinates.push_back(index);
    const std::span<const std::int64_t> all = coordinates;
    Members members;
    members.emplace_back("format", NpyHeader{"|S3"}.bytes() + "coo");
    members.emplace_back("shape", npy_bytes<size_t>('i', {tensor.order()}, tensor.shape));
    members.emplace_back("data", npy_bytes<double>('f', {count}, tensor.values));
    if (tensor.order() == 2) {
        members.emplace_back("row", npy_bytes('i', {count}, all.first(count)));
        members.emplace_back("col", npy_bytes('i', {count}, all.subspan(count)));
    } else {
        members.emplace_back("coords", npy_bytes('i', {tensor.order(), count}, all));
        members.emplace_back("_is_array", NpyHeader{"|b1"}.bytes() + '\1');
    }
    return members;
}

}  // namespace

void write_npz(const Path& path, const Array& array) {
    const Tensor<double>& tensor = array.tensor;
    Members members;
    if (tensor.is_sparse())
        members = sparse_members(tensor);
    else
        members.emplace_back(array.variable.empty() ? "A" : array.variable,
                             npy_bytes<double>('f', tensor.shape, tensor.values));

    OutputFile file(path);
    std::unique_ptr<zip_t, void (*)(zip_t*)> archive(
        zip_open(file.draft().c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr), zip_discard);
    if (!archive) file.fail("the archive cannot be opened");
    for (const auto& [name, bytes] : members) {
        zip_source_t* source = zip_source_buffer(archive.get(), bytes.data(), bytes.size(), 0);
        const zip_int64_t index =
            source ? zip_file_add(archive.get(), (name + ".npy").c_str(), source, ZIP_FL_ENC_UTF_8) : -1;
        if (index < 0) {
            zip_source_free(source);
            file.fail(zip_strerror(archive.get()));
        }
        zip_set_file_compression(archive.get(), index, ZIP_CM_DEFLATE, 1);
    }
    if (zip_close(archive.get()) != 0) file.fail(zip_strerror(archive.get()));
    [[maybe_unused]] const zip_t* freed_by_closing = archive.release();
    file.commit();
}

}  // namespace blockprox

module blockprox.array;

namespace blockprox {
namespace {

Tensor<double> (*array_reader)(const Path&) = nullptr;
Tensor<double> (*reader_by_names)(const Path&, std::span<const Names>) = nullptr;

}  // namespace

void OptionFile::set_reader(Tensor<double> (*reader)(const Path&)) { array_reader = reader; }

void OptionFile::set_reader_by_names(Tensor<double> (*reader)(const Path&, std::span<const Names>)) {
    reader_by_names = reader;
}

Tensor<double> OptionFile::read(std::span<const Names> wanted) const {
    return reader_by_names == nullptr ? read() : reader_by_names(path, wanted);
}

Tensor<double> OptionFile::read() const {
    if (array_reader == nullptr)
        refuse_at(path.string(), "cannot be read by a program that does not link blockprox::io");
    return array_reader(path);
}

}  // namespace blockprox

module blockprox.array;

namespace blockprox {
namespace {

Tensor<double> (*array_reader)(const Path&) = nullptr;

}  // namespace

void OptionFile::set_reader(Tensor<double> (*reader)(const Path&)) { array_reader = reader; }

Tensor<double> OptionFile::read() const {
    if (array_reader == nullptr)
        refuse_at(path.string(), "cannot be read by a program that does not link blockprox::io");
    return array_reader(path);
}

}  // namespace blockprox

// Taking some of an array's rows or columns, and transposing it, with all that goes with them.
module blockprox.io;

namespace blockprox {
namespace {

template <class Item>
void take_items(std::vector<Item>& items, std::span<const size_t> indices) {
    if (items.empty()) return;
    std::vector<Item> taken;
    for (const size_t i : indices) taken.push_back(i < items.size() ? std::move(items[i]) : Item());
    items = std::move(taken);
}

void take_dense(Tensor<double>& tensor, size_t mode, std::span<const size_t> indices) {
    Shape shape = tensor.shape;
    const size_t length = std::exchange(shape[mode], indices.size());
    Tensor<double> taken = Tensor<double>::dense(shape);
    const auto run = static_cast<size_t>(cell_count(std::span(shape).subspan(mode + 1)));
    for (size_t k = 0; k * run < taken.values.size(); ++k)
        if (const size_t index = indices[k % indices.size()]; index < length)
            std::copy_n(&tensor.values[(k / indices.size() * length + index) * run], run,
                        &taken.values[k * run]);
    tensor = std::move(taken);
}

void take_sparse(Tensor<double>& tensor, size_t mode, std::span<const size_t> indices) {
    std::vector<size_t> places(tensor.shape[mode], indices.size());
    for (size_t k = 0; k < indices.size(); ++k)
        if (indices[k] < places.size()) places[indices[k]] = k;
    size_t kept = 0;
    for (size_t k = 0; k < tensor.values.size(); ++k) {
        const size_t place = places[tensor.indices[mode][k]];
        if (place == indices.size()) continue;
        for (Buffer<Index>& index : tensor.indices) index[kept] = index[k];
        tensor.indices[mode][kept] = static_cast<Index>(place);
        tensor.values[kept++] = tensor.values[k];
    }
    tensor.values.resize(kept);
    for (Buffer<Index>& index : tensor.indices) index.resize(kept);
    tensor.shape[mode] = indices.size();
    tensor.sort_entries();
}

}  // namespace

const Names& Array::names_of(size_t mode) const {
    static const Names none;
    return mode < names.size() ? names[mode] : none;
}

void Array::take(size_t mode, std::span<const size_t> indices) {
    if (indices.size() < tensor.shape.at(mode)) first_missing.clear();
    tensor.is_sparse() ? take_sparse(tensor, mode, indices) : take_dense(tensor, mode, indices);
    if (mode < names.size()) take_items(names[mode], indices);
    if (mode != 0) return;
    take_items(labels, indices);
    for (TextColumn& column : text_columns) take_items(column.cells, indices);
}

void Array::transpose() {
    if (tensor.order() != 2)
        refuse("only a matrix can be transposed, and the array is {}", format_shape(tensor.shape));
    std::swap(tensor.shape[0], tensor.shape[1]);
    if (tensor.is_sparse()) {
        std::swap(tensor.indices[0], tensor.indices[1]);
        tensor.sort_entries();
    } else {
        tensor = from_column_major(std::move(tensor));
    }
    if (!names.empty()) std::swap(names[0], names[1]);
    text_columns.clear();
    labels.clear();
}

}  // namespace blockprox

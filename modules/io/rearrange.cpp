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

}  // namespace

const Names& Array::names_of(size_t mode) const {
    static const Names none;
    return mode < names.size() ? names[mode] : none;
}

void Array::take(size_t mode, std::span<const size_t> indices) {
    if (indices.size() < tensor.shape.at(mode)) first_missing.clear();
    tensor.take(mode, indices);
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

// Taking some of an array's rows or columns, and transposing or unfolding it, with all that goes with them.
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

// Those that are given, from 1, and then the others; all from 0.
Shape modes_in_new_order(const Shape& first, const Shape& shape) {
    Shape order;
    for (const size_t mode : first) {
        if (mode == 0 || mode > shape.size() || std::ranges::count(first, mode) > 1 || first.size() < 2)
            refuse("--unfold takes two or more of the modes 1 to {} of this {} array, each once",
                   shape.size(), format_shape(shape));
        order.push_back(mode - 1);
    }
    for (size_t mode = 0; mode < shape.size(); ++mode)
        if (std::ranges::count(first, mode + 1) == 0) order.push_back(mode);
    return order;
}

// Joins the second mode to the first.
void join_first_modes(Tensor<double>& tensor) {
    Shape shape(tensor.shape.begin() + 1, tensor.shape.end());
    const size_t inner = std::exchange(shape[0], tensor.shape[0] * tensor.shape[1]);
    if (tensor.packed) {
        Shape cuts = tensor.packed->cuts();
        for (size_t& cut : cuts) cut *= inner;
        const auto read = [&](size_t begin, size_t end, Tensor<double>& slab) {
            tensor.packed->unpack(begin / inner, end / inner, slab);
            join_first_modes(slab);
        };
        tensor = Tensor<double>::of(
            Tensor<double>::Packed::read_from(shape, cuts, read, tensor.packed->allowance()));
        return;
    }
    if (tensor.is_sparse()) {
        for (size_t k = 0; k < tensor.values.size(); ++k)
            tensor.indices[0][k] = static_cast<Index>(tensor.indices[0][k] * inner + tensor.indices[1][k]);
        tensor.indices.erase(tensor.indices.begin() + 1);
    }
    tensor.shape = shape;
}

// Each name of the first with each of the second. A mode without names counts from 1.
Names joined_names(const Names& outer, size_t outer_size, const Names& inner, size_t inner_size) {
    if (outer.empty() && inner.empty()) return {};
    require_memory(100.0 * static_cast<double>(outer_size * inner_size), "naming the unfolded rows");
    const auto name_of = [](const Names& names, size_t i) {
        return names.empty() ? std::to_string(i + 1) : names[i];
    };
    Names joined;
    for (size_t i = 0; i < outer_size; ++i)
        for (size_t j = 0; j < inner_size; ++j) joined.push_back(name_of(outer, i) + ' ' + name_of(inner, j));
    return joined;
}

}  // namespace

void permute_modes(Tensor<double>& tensor, const Shape& order) {
    if (std::is_sorted(order.begin(), order.end())) return;
    if (tensor.packed) {
        // The modes at the end that are in order already need not move.
        size_t moved = order.size() - 1;
        while (order[moved - 1] < order[moved]) --moved;
        for (size_t k = moved; k-- > 0;) {
            const auto passed =
                std::count_if(&order[k + 1], &order[moved], [&](size_t mode) { return mode > order[k]; });
            tensor = Tensor<double>::of(tensor.packed->reordered(order[k] + passed));
        }
        return;
    }
    Tensor<double> permuted;
    for (const size_t mode : order) permuted.shape.push_back(tensor.shape[mode]);
    if (tensor.is_sparse()) {
        for (const size_t mode : order) permuted.indices.push_back(std::move(tensor.indices[mode]));
        permuted.values = std::move(tensor.values);
        permuted.sort_entries();
    } else {
        permuted = Tensor<double>::dense(permuted.shape);
        Shape strides(order.size());
        for (size_t k = order.size(), stride = 1; k-- > 0; stride *= permuted.shape[k])
            strides[order[k]] = stride;
        tensor.for_each_entry([&](std::span<const size_t> cell, double value) {
            permuted.values[std::inner_product(cell.begin(), cell.end(), strides.begin(), size_t{0})] = value;
        });
    }
    tensor = std::move(permuted);
}

const Names& Array::names_of(size_t mode) const {
    static const Names none;
    return mode < names.size() ? names[mode] : none;
}

void Array::take(size_t mode, std::span<const size_t> indices) {
    if (indices.size() < tensor.shape.at(mode)) first_missing.clear();
    if (indices.size() != tensor.shape[mode]) image_shape.clear();
    tensor.take(mode, indices);
    if (mode < names.size()) take_items(names[mode], indices);
    if (mode != 0) return;
    take_items(labels, indices);
    for (TextColumn& column : text_columns) take_items(column.cells, indices);
}

void Array::unfold(const Shape& modes) {
    const Shape order = modes_in_new_order(modes, tensor.shape);
    permute_modes(tensor, order);
    const Shape& shape = tensor.shape;
    if (cell_count(std::span(shape).first(modes.size())) > max_dimension)
        refuse("--unfold would make more than {} rows", max_dimension);
    if (modes.size() == 2) image_shape = {shape[0], shape[1]};
    std::vector<Names> all;
    for (const size_t mode : order) all.push_back(names_of(mode));
    for (size_t joined = 1; joined < modes.size(); ++joined) {
        all[0] = joined_names(all[0], shape[0], all[1], shape[1]);
        all.erase(all.begin() + 1);
        join_first_modes(tensor);
    }
    names = std::move(all);
    text_columns.clear();
    labels.clear();
}

void Array::transpose() {
    if (tensor.order() != 2)
        refuse("only a matrix can be transposed, and the array is {}", format_shape(tensor.shape));
    if (tensor.packed || tensor.is_sparse()) {
        permute_modes(tensor, {1, 0});
    } else {
        std::swap(tensor.shape[0], tensor.shape[1]);
        tensor = from_column_major(std::move(tensor));
    }
    if (!names.empty()) std::swap(names[0], names[1]);
    text_columns.clear();
    labels.clear();
}

}  // namespace blockprox

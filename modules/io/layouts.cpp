// The ways in which other programs lay out an array.
module;

#include <blockprox/xtensor.hpp>

module blockprox.io;

namespace blockprox {
namespace {

// A few rows at a time, so that each line of the cache is read once.
Tensor<double> matrix_from_columns(const Tensor<double>& stored) {
    constexpr size_t band = 16;
    const size_t rows = stored.shape[0], columns = stored.shape[1];
    Tensor<double> matrix{stored.shape, Buffer<double>(stored.values.size()), {}};
    parallel_tiles(rows, std::max(band, rows_per_tile(columns)), [&](size_t begin, size_t end) {
        for (size_t j = 0; j < columns; ++j)
            for (size_t i = begin; i < end; ++i) matrix.values[i * columns + j] = stored.values[j * rows + i];
    });
    return matrix;
}

}  // namespace

Tensor<double> from_column_major(Tensor<double> stored) {
    if (stored.order() < 2 || stored.values.empty()) return stored;
    if (stored.order() == 2) return matrix_from_columns(stored);
    Tensor<double> tensor{stored.shape, Buffer<double>(stored.values.size()), {}};
    const size_t size = stored.values.size();
    xt::noalias(xt::adapt(tensor.values.data(), size, xt::no_ownership(), tensor.shape)) =
        xt::adapt<xt::layout_type::column_major>(stored.values.data(), size, xt::no_ownership(),
                                                 stored.shape);
    return tensor;
}

Buffer<double> to_column_major(const Tensor<double>& dense) {
    return from_column_major({Shape(dense.shape.rbegin(), dense.shape.rend()), dense.values, {}}).values;
}

size_t checked_index(double index, size_t end, double base) {
    if (index < base || index - base >= static_cast<double>(end) || index != std::floor(index))
        refuse("the index {} is out of range for a dimension of {}", index, end);
    return static_cast<size_t>(index - base);
}

Shape shape_from(std::span<const double> dimensions) {
    Shape shape;
    for (const double dimension : dimensions) {
        if (dimension < 0 || dimension >= 0x1p63 || dimension != std::floor(dimension))
            refuse("{} is no dimension", dimension);
        shape.push_back(static_cast<size_t>(dimension));
        check_shape(shape);
    }
    return shape;
}

Tensor<double> from_toolbox_fields(const Shape& shape, Buffer<double> values,
                                   const std::optional<Buffer<double>>& subscripts) {
    if (subscripts) return from_coordinates(shape, *subscripts, std::move(values), 1);
    if (cell_count(shape) != static_cast<double>(values.size()))
        refuse("the tensor's size is {}, but it has {}", format_shape(shape),
               counted(values.size(), "value"));
    return from_column_major({shape, std::move(values), {}});
}

void require_room_for_entries(double count, size_t order) {
    if (count > max_dimension) refuse("{} stored entries are past the limit of {}", count, max_dimension);
    require_memory(count * static_cast<double>(sizeof(double) + order * sizeof(Index)),
                   fmt::format("a sparse array of {}", counted(static_cast<size_t>(count), "entry")));
}

Tensor<double> from_coordinates(const Shape& shape, const Buffer<double>& coordinates, Buffer<double> values,
                                double base) {
    const size_t count = values.size();
    if (shape.empty()) refuse("the sparse array has no dimensions");
    if (coordinates.size() != shape.size() * count)
        refuse("the sparse array's indices and values differ in number");
    Tensor<double> tensor = Tensor<double>::sparse(shape);
    tensor.values = std::move(values);
    for (size_t mode = 0; mode < shape.size(); ++mode)
        for (size_t k = 0; k < count; ++k)
            tensor.indices[mode].push_back(
                static_cast<Index>(checked_index(coordinates[mode * count + k], shape[mode], base)));
    tensor.sort_entries();
    return tensor;
}

template <class Pointer>
Tensor<double> from_compressed(const Shape& shape, size_t major, std::span<const Pointer> starts,
                               std::span<const Pointer> minor_indices, std::span<const double> values) {
    const size_t minor = 1 - major;
    const auto stored = static_cast<double>(std::min(minor_indices.size(), values.size()));
    const auto is_below = [](double index, double end) {
        return index >= 0 && index < end && index == std::floor(index);
    };
    if (starts.size() != shape[major] + 1 || starts.front() != 0 ||
        !std::is_sorted(starts.begin(), starts.end()) ||
        !std::ranges::all_of(starts, [&](double start) { return is_below(start, stored + 1); }))
        refuse("the {} pointers of the sparse matrix are damaged", major == 0 ? "row" : "column");

    Tensor<double> tensor = Tensor<double>::sparse(shape);
    tensor.values.append(values.first(static_cast<size_t>(starts.back())));
    for (Buffer<Index>& index : tensor.indices) index.resize(tensor.values.size());
    for (size_t line = 0; line < shape[major]; ++line) {
        for (auto k = static_cast<size_t>(starts[line]); k < static_cast<size_t>(starts[line + 1]); ++k) {
            if (!is_below(minor_indices[k], static_cast<double>(shape[minor])))
                refuse("stored entry {} has the index {}, out of range for a {} matrix", k + 1,
                       minor_indices[k], format_shape(shape));
            tensor.indices[major][k] = static_cast<Index>(line);
            tensor.indices[minor][k] = static_cast<Index>(minor_indices[k]);
        }
    }
    tensor.sort_entries();
    return tensor;
}

template Tensor<double> from_compressed(const Shape&, size_t, std::span<const std::uint32_t>,
                                        std::span<const std::uint32_t>, std::span<const double>);
template Tensor<double> from_compressed(const Shape&, size_t, std::span<const double>,
                                        std::span<const double>, std::span<const double>);

}  // namespace blockprox

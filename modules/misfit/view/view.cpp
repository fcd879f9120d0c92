module blockprox.misfit;

namespace blockprox::losses {
namespace {

constexpr size_t chunk_entries = 1 << 16;

// Unless the data has weights, a packed tensor knows its sums.
template <class Real>
const Tensor<Real>::Packed* with_known_sums(const Data<Real>& data) {
    return data.weights.empty() ? data.values.packed.get() : nullptr;
}

// Of the cells of this rank's slab that the data's groups hide.
template <class Real>
double hidden_weight(const Data<Real>& data, const CellGroups& groups) {
    std::vector<std::vector<double>> of_groups(data.shape.size(), std::vector<double>(groups.count()));
    for (size_t mode = 0; mode < of_groups.size(); ++mode) {
        const std::span<const Real> weights = data.weights_along(mode);
        for (size_t i = 0; i < data.slab_shape()[mode]; ++i)
            of_groups[mode][groups.of(mode, data.first_index(mode) + i)] += weights.empty() ? 1 : weights[i];
    }
    const std::vector<double> in_a_row =
        groups.sum_over_hidden(0, 1, [&](size_t other) { return std::span<const double>(of_groups[other]); });
    return dot<double>(of_groups[0], in_a_row);
}

}  // namespace

template <class Real>
void DataView<Real>::for_each_chunk(const std::function<void(const RowChunk<Real>&)>& visit) const {
    data_.values.for_each_slab([&](const Tensor<Real>& part, size_t first_row) {
        const size_t count = part.values.size();
        for (size_t begin = 0, end = 0; begin < count; begin = end) {
            end = std::min(count, begin + chunk_entries);
            if (!part.is_sparse()) end = round_up(end, count / part.shape[0]);
            while (part.is_sparse() && end < count && part.indices[0][end] == part.indices[0][end - 1]) ++end;
            visit(RowChunk<Real>(data_, part, first_row, begin, end - begin));
        }
    });
}

template <class Real>
Tensor<Real> DataView<Real>::listed_cells() const {
    if (data_.hidden_groups)
        return data_.hidden_groups->template listed<Real>(data_.slab_shape(), data_.first_slice);
    return (data_.only_listed ? whole() : data_.missing).borrowed();
}

template <class Real>
double DataView<Real>::at(Shape cell) const {
    const Shape& shape = data_.slab_shape();
    if (cell[0] < data_.first_slice || cell[0] >= data_.first_slice + shape[0]) return 0;
    const auto value_in = [&](const Tensor<Real>& all, std::pair<size_t, Tensor<Real>>& unpacked) {
        auto& [first, chunk] = unpacked;
        size_t offset = cell[0] - data_.first_slice;
        if (all.packed && (chunk.shape.empty() || offset < first || offset >= first + chunk.shape[0])) {
            const size_t index = all.packed->chunk_of(offset);
            first = all.packed->cuts()[index];
            all.packed->unpack(first, all.packed->cuts()[index + 1], chunk);
        }
        const Tensor<Real>& part = all.packed ? chunk : all;
        offset -= first;
        for (size_t mode = 1; mode < shape.size(); ++mode) offset = offset * shape[mode] + cell[mode];
        if (!part.is_sparse()) return double{part.values[offset]};
        double found = 0;
        visit_offsets(part, offset, offset + 1, [&](size_t, Real value) { found = value; });
        return found;
    };
    return value_in(data_.values, unpacked_[0]) + value_in(data_.held_out, unpacked_[1]);
}

template <class Real>
std::optional<Shape> DataView<Real>::first_zero() const {
    const Tensor<Real> grid{data_.slab_shape()};
    std::optional<Shape> found;
    size_t offset = 0, missing = 0;
    const auto counts = [&](Shape cell) {
        if (data_.weighted_mode && !(data_.weights[cell[*data_.weighted_mode]] > 0)) return false;
        if (!data_.hidden_groups || !data_.hidden_groups->hides(cell, data_.first_slice)) return true;
        cell[0] += data_.first_slice;
        return at(cell) == 0;
    };
    data_.values.for_each_slab([&](const Tensor<Real>& part, size_t) {
        const double cells = cell_count(part.shape);
        for (size_t own = 0, stored = 0; !found && static_cast<double>(own) < cells; ++own, ++offset) {
            const bool is_stored =
                !part.is_sparse() || (stored < part.values.size() && part.offset_of(stored) == own);
            const Real value = is_stored ? part.values[stored++] : 0;
            const bool is_missing =
                missing < data_.missing.values.size() && data_.missing.offset_of(missing) == offset;
            missing += is_missing ? 1 : 0;
            if (value == 0 && !is_missing && counts(grid.cell_of(offset))) found = grid.cell_of(offset);
        }
    });
    return found;
}

template <class Real>
Census DataView<Real>::census() const {
    Census own;
    if (data_.values.packed)
        own = data_.values.census_of_entries();
    else
        for_each_chunk([&](const RowChunk<Real>& chunk) { own = own + blockprox::census(chunk.values); });
    const Ranks& ranks = *data_.ranks;
    return {static_cast<size_t>(ranks.total(static_cast<double>(own.nonzeros))),
            std::ranges::min(ranks.gather(own.least)), std::ranges::max(ranks.gather(own.greatest)),
            ranks.total(own.magnitude)};
}

template <class Real>
DataSums DataView<Real>::sums() const {
    DataSums own;
    const auto add = [&](const RowChunk<Real>& chunk) {
        DataSums sums = own;
        for (size_t k = 0; k < chunk.values.size(); ++k) {
            const double w = chunk.weight_of(k);
            const double a = chunk.values[k];
            sums.weight += w;
            sums.sum += w * a;
            sums.squares += w * a * a;
            sums.nonzeros += a != 0 && w > 0 ? 1 : 0;
        }
        own = sums;
    };
    if (const auto* packed = with_known_sums(data_); packed && packed->summary().negatives == 0) {
        const Census entries = packed->summary().census;
        own = {static_cast<double>(packed->entries()), entries.magnitude, packed->summary().squares,
               static_cast<double>(entries.nonzeros)};
    } else {
        for_each_chunk(add);
    }
    if (data_.values.is_sparse() && !data_.only_listed) {
        own.weight = cell_count(data_.slab_shape());
        for (size_t mode = 0; mode < data_.shape.size(); ++mode)
            if (const std::span<const Real> along = data_.weights_along(mode); !along.empty())
                own.weight *= blockprox::census(along).magnitude / static_cast<double>(along.size());
    }
    const Buffer<Real>& weights = data_.weights;
    const Tensor<Real>& missing = data_.missing;
    for (size_t k = 0; k < missing.values.size(); ++k)
        own.weight -= weights.empty()       ? 1
                      : data_.weighted_mode ? weight_by_indices(data_, missing, k)
                                            : weights[missing.offset_of(k)];
    if (data_.hidden_groups) own.weight -= hidden_weight(data_, *data_.hidden_groups);
    std::array all{own.weight, own.sum, own.squares, own.nonzeros};
    data_.ranks->add_up(all);
    return {all[0], all[1], all[2], all[3]};
}

template <class Real>
double DataView<Real>::sum_of_powers(double power) const {
    if (const auto* packed = with_known_sums(data_); packed && (power == 1 || power == 2))
        return data_.ranks->total(power == 1 ? packed->summary().census.magnitude
                                             : packed->summary().squares);
    double sum = 0;
    for_each_chunk([&](const RowChunk<Real>& chunk) {
        for (size_t k = 0; k < chunk.values.size(); ++k)
            if (const double size = std::abs(chunk.values[k]); size > 0)
                sum += chunk.weight_of(k) * (power == 1 ? size : std::pow(size, power));
    });
    return data_.ranks->total(sum);
}

template <class Real>
std::vector<double> DataView<Real>::squares_by_index(size_t mode) const {
    std::vector<double> squares(data_.shape[mode]);
    add_half_squares<Real>(squares, data_, mode);
    data_.ranks->add_up(squares);
    for (double& half : squares) half *= 2;
    return squares;
}

template <class Real>
void add_half_squares(std::span<double> by_index, const Data<Real>& data, size_t mode) {
    const std::span<double> own = by_index.subspan(data.first_index(mode));
    if (const auto* packed = with_known_sums(data)) {
        for (size_t i = 0; const double squares : packed->sums_by_index(mode).squares)
            own[i++] += squares / 2;
        return;
    }
    if (data.shape.size() == 2 && !data.values.is_sparse() && !data.values.packed && data.weights.empty()) {
        const size_t width = data.shape[1];
        const auto row = [&](size_t i) { return std::span(data.values.values.data() + i * width, width); };
        if (mode == 0)
            parallel_tiles(data.slab_shape()[0], rows_per_tile(width), [&](size_t begin, size_t end) {
                for (size_t i = begin; i < end; ++i) own[i] += dot(row(i), row(i)) / 2;
            });
        for (size_t i = 0; mode == 1 && i < data.slab_shape()[0]; ++i)
            for (size_t j = 0; const double value : row(i)) own[j++] += value * value / 2;
        return;
    }
    DataView(data).for_each_chunk([&](const RowChunk<Real>& chunk) {
        chunk.for_each_index(mode, [&](size_t k, size_t i) {
            own[i] += double{chunk.values[k]} * chunk.values[k] * chunk.weight_of(k) / 2;
        });
    });
}

template class DataView<float>;
template class DataView<double>;
template void add_half_squares(std::span<double>, const Data<float>&, size_t);
template void add_half_squares(std::span<double>, const Data<double>&, size_t);

}  // namespace blockprox::losses

module blockprox.misfit;

namespace blockprox::losses {
namespace {

template <class Real>
size_t cells_after(const Tensor<Real>& tensor, size_t mode) {
    return static_cast<size_t>(cell_count(std::span(tensor.shape).subspan(mode + 1)));
}

std::vector<const Index*> data_of(const std::vector<Buffer<Index>>& indices) {
    std::vector<const Index*> pointers(indices.size());
    for (size_t mode = 0; mode < indices.size(); ++mode) pointers[mode] = indices[mode].data();
    return pointers;
}

}  // namespace

template <class Real>
void Windows<Real>::lead_by(const Tensor<Real>& all, size_t mode) {
    source_ = mode == 0 ? all.packed : all.packed->led_by(mode);
    by_thread_.resize(std::max(by_thread_.size(), thread_count()));
    for (Window& window : by_thread_) window.begin = window.end = 0;
}

// A few rows stay in the cache while they are at work. A chunk on disk is read once, for all of its rows.
template <class Real>
auto Windows<Real>::open(size_t begin, size_t end) -> Window* {
    Window& window = by_thread_[thread_index()];
    if (begin >= window.begin && end <= window.end) return nullptr;
    if (const size_t chunk = source_->chunk_of(begin); !source_->is_in_memory(chunk))
        end = std::max(end, source_->cuts()[chunk + 1]);
    source_->unpack(window.begin = begin, window.end = end, window.rows);
    return &window;
}

template <class Real>
ListedCells<Real>::ListedCells(const Data<Real>& data, Tensor<Real> entries, Buffer<Real> weights,
                               bool has_values)
    : data_(&data),
      entries_(std::move(entries)),
      weights_(std::move(weights)),
      has_values_(has_values),
      by_mode_(entries_.order()) {
    if (!data.weighted_mode) return;
    weights_.resize(entries_.values.size());
    for (size_t k = 0; k < weights_.size(); ++k) weights_[k] = weight_by_indices(data, entries_, k);
}

template <class Real>
ListedCells<Real> ListedCells<Real>::nonzeros_of(const Data<Real>& data) {
    return {data, data.values.is_sparse() ? data.values.borrowed() : data.values.to_sparse(), {}, true};
}

template <class Real>
ListedCells<Real> ListedCells<Real>::missing_from(const Data<Real>& data) {
    return {data, data.missing.borrowed(), {}, false};
}

template <class Real>
ListedCells<Real> ListedCells<Real>::observed_in(const Data<Real>& data) {
    const Tensor<Real>& values = data.only_listed ? data.values : DataView(data).whole();
    const bool by_cell = !data.weights.empty() && !data.weighted_mode;
    if (data.only_listed)
        return {data, values.borrowed(), by_cell ? Buffer<Real>::borrowing(data.weights) : Buffer<Real>(),
                true};

    Tensor<Real> observed = Tensor<Real>::sparse(values.shape);
    Buffer<Real> weights;
    const Tensor<Real> grid{values.shape};
    Shape cell(values.order());
    // Whether the next entry of a sparse tensor is at this offset.
    const auto takes = [](const Tensor<Real>& listed, size_t& next, size_t offset) {
        const bool is_here = next < listed.values.size() && listed.offset_of(next) == offset;
        next += is_here ? 1 : 0;
        return is_here;
    };
    const auto cells = static_cast<size_t>(cell_count(values.shape));
    for (size_t offset = 0, missing = 0, stored = 0; offset < cells; ++offset) {
        const Real value = !values.is_sparse()             ? values.values[offset]
                           : takes(values, stored, offset) ? values.values[stored - 1]
                                                           : 0;
        if (takes(data.missing, missing, offset)) continue;
        grid.locate(offset, cell);
        observed.add(cell, value);
        if (by_cell) weights.push_back(data.weights[offset]);
    }
    return {data, std::move(observed), std::move(weights), true};
}

template <class Real>
void ListedCells<Real>::prepare(size_t mode) {
    if (entries_.packed) return windows_.lead_by(entries_, mode);
    Sorted& sorted = by_mode_[mode];
    if (!sorted.begins.empty()) return;
    const Buffer<Index>& rows = entries_.indices[mode];
    Buffer<Index> begins(entries_.shape[mode] + 1);
    std::ranges::fill(begins, 0);
    for (const Index row : rows) ++begins[size_t{row} + 1];
    std::partial_sum(begins.begin(), begins.end(), begins.begin());

    // The entries are in the order of the first mode already.
    std::vector<std::function<void()>> sorts;
    const auto arrange = [&]<class T>(const Buffer<T>& items, Buffer<T>& out) {
        out = mode == 0 ? Buffer<T>::borrowing(items) : Buffer<T>(items.size());
        if (mode == 0) return;
        sorts.emplace_back([&items, &rows, &out, next = begins]() mutable {
            for (size_t k = 0; k < items.size(); ++k) out[next[rows[k]]++] = items[k];
        });
    };
    sorted.indices.resize(entries_.order() - 1);
    for (size_t other = 0; other < sorted.indices.size(); ++other)
        arrange(entries_.indices[other < mode ? other : other + 1], sorted.indices[other]);
    if (has_values_) arrange(entries_.values, sorted.values);
    arrange(weights_, sorted.weights);
    parallel_for(sorts.size(), [&](size_t k) { sorts[k](); });
    sorted.index_data = data_of(sorted.indices);
    sorted.begins = std::move(begins);
}

template <class Real>
size_t ListedCells<Real>::count(size_t mode, size_t i) const {
    const auto* const packed = windows_.source();
    return packed ? packed->entries_before()[i + 1] - packed->entries_before()[i]
                  : by_mode_[mode].begins[i + 1] - by_mode_[mode].begins[i];
}

template <class Real>
void ListedCells<Real>::open(size_t mode, size_t begin, size_t end) {
    auto* const window = windows_.source() ? windows_.open(begin, end) : nullptr;
    if (window == nullptr) return;
    const std::vector<Buffer<Index>>& indices = window->rows.indices;
    window->index_data.clear();
    for (size_t other = 1; other < indices.size(); ++other)
        window->index_data.push_back(indices[other].data());
    if (!data_->weighted_mode) return;

    Buffer<Real>& weights = window->weights;
    weights.resize(window->rows.values.size());
    std::ranges::fill(weights, 1);
    for (size_t each = 0; each < indices.size(); ++each) {
        const std::span<const Real> along = data_->weights_along(each);
        const Buffer<Index>& index = indices[each == mode ? 0 : each < mode ? each + 1 : each];
        const size_t first = each == mode ? begin : 0;
        for (size_t k = 0; !along.empty() && k < weights.size(); ++k) weights[k] *= along[first + index[k]];
    }
}

template <class Real>
RowCells<Real> ListedCells<Real>::row(size_t mode, size_t i) const {
    const auto cells_from = [&](size_t first, const auto& lists,
                                const Buffer<Real>& values) -> RowCells<Real> {
        return {lists.index_data.data(), first, count(mode, i), has_values_ ? values.data() + first : nullptr,
                lists.weights.empty() ? nullptr : lists.weights.data() + first};
    };
    if (windows_.source())
        return cells_from(windows_.first_entry_of(i), windows_.mine(), windows_.mine().rows.values);
    return cells_from(by_mode_[mode].begins[i], by_mode_[mode], by_mode_[mode].values);
}

template <class Real>
EveryCell<Real>::EveryCell(const Data<Real>& data) : data_(data), grids_(data.shape.size()) {
    if (data.values.is_sparse()) nonzeros_ = ListedCells<Real>::nonzeros_of(data);
    if (data.has_missing && !data.hidden_groups) missing_ = ListedCells<Real>::missing_from(data);
}

template <class Real>
void EveryCell<Real>::prepare(size_t mode) {
    if (nonzeros_) nonzeros_->prepare(mode);
    if (missing_) missing_->prepare(mode);
    if (!nonzeros_ && data_.values.packed) windows_.lead_by(data_.values, mode);
    Grid& grid = grids_[mode];
    if (!grid.indices.empty()) return;
    Tensor<Real> slice{data_.values.shape};
    slice.shape.erase(slice.shape.begin() + mode);
    require_memory(cell_count(slice.shape) * static_cast<double>(slice.order() * sizeof(Index)),
                   "visiting every cell of a slice");
    for (size_t other = 0; other < slice.order(); ++other) {
        Buffer<Index>& index = grid.indices.emplace_back(static_cast<size_t>(cell_count(slice.shape)));
        const size_t run = cells_after(slice, other);
        for (size_t p = 0; p < index.size(); ++p) index[p] = static_cast<Index>(p / run % slice.shape[other]);
    }
    grid.index_data = data_of(grid.indices);
    const std::optional<CellGroups>& groups = data_.hidden_groups;
    for (size_t p = 0; groups && p < grid.indices[0].size(); ++p) {
        size_t sum = 0;
        for (size_t k = 0; k < grid.indices.size(); ++k) {
            const size_t other = k < mode ? k : k + 1;
            sum += groups->of(other, data_.first_index(other) + grid.indices[k][p]);
        }
        grid.hidden_in.push_back((groups->count() - sum % groups->count()) % groups->count());
    }
}

template <class Real>
const Shape* EveryCell<Real>::cuts() const {
    return nonzeros_ ? nonzeros_->cuts() : windows_.cuts();
}

template <class Real>
void EveryCell<Real>::open(size_t mode, size_t begin, size_t end) {
    if (nonzeros_) nonzeros_->open(mode, begin, end);
    if (windows_.source()) windows_.open(begin, end);
}

template <class Real>
RowCells<Real> EveryCell<Real>::grid(size_t mode) const {
    return {.indices = grids_[mode].index_data.data(), .count = grids_[mode].indices[0].size()};
}

template <class Real>
void EveryCell<Real>::copy_slice(const Buffer<Real>& dense, size_t mode, size_t i, Real* out) const {
    const size_t run = cells_after(data_.values, mode);
    const size_t stride = run * data_.values.shape[mode];
    for (size_t begin = i * run; run == 1 && begin < dense.size(); begin += stride) *out++ = dense[begin];
    for (size_t begin = i * run; run > 1 && begin < dense.size(); begin += stride)
        out = std::copy_n(&dense[begin], run, out);
}

template <class Real>
void EveryCell<Real>::scatter(const ListedCells<Real>& listed, size_t mode, size_t i, Real* out) const {
    const RowCells<Real> cells = listed.row(mode, i);
    const Shape& shape = data_.values.shape;
    for (size_t p = 0; p < cells.count; ++p) {
        size_t offset = 0;
        for (size_t other = 0; other + 1 < shape.size(); ++other)
            offset = offset * shape[other < mode ? other : other + 1] + cells.indices[other][cells.first + p];
        out[offset] = cells.values ? cells.values[p] : 0;
    }
}

template <class Real>
RowCells<Real> EveryCell<Real>::row(size_t mode, size_t i, Real* scratch) const {
    RowCells<Real> cells = grid(mode);
    cells.values = scratch;
    if (nonzeros_) {
        std::fill_n(scratch, cells.count, Real{0});
        scatter(*nonzeros_, mode, i, scratch);
    } else if (windows_.source()) {
        cells.values = windows_.mine().rows.values.data() + windows_.first_entry_of(i);
    } else if (mode == 0) {
        cells.values = data_.values.values.data() + i * cells.count;
    } else {
        copy_slice(data_.values.values, mode, i, scratch);
    }
    if (data_.weights.empty() && !data_.has_missing) return cells;

    Real* const weights = scratch + cells.count;
    if (const std::optional<size_t> weighted = data_.weighted_mode; weighted && weighted != mode) {
        const Index* index = cells.indices[*weighted < mode ? *weighted : *weighted - 1];
        for (size_t p = 0; p < cells.count; ++p) weights[p] = data_.weights[index[p]];
    } else if (weighted || data_.weights.empty()) {
        std::fill_n(weights, cells.count, weighted ? data_.weights[i] : 1);
    } else {
        copy_slice(data_.weights, mode, i, weights);
    }
    for (size_t p = 0; !data_.row_weights.empty() && p < cells.count; ++p)
        weights[p] *= data_.row_weights[mode == 0 ? i : cells.indices[0][p]];
    if (missing_) scatter(*missing_, mode, i, weights);
    if (data_.hidden_groups) {
        const size_t group = data_.hidden_groups->of(mode, data_.first_index(mode) + i);
        const std::uint8_t* const hidden_in = grids_[mode].hidden_in.data();
        for (size_t p = 0; p < cells.count; ++p) weights[p] = hidden_in[p] == group ? 0 : weights[p];
    }
    cells.weights = weights;
    return cells;
}

template class Windows<float>;
template class Windows<double>;
template class ListedCells<float>;
template class ListedCells<double>;
template class EveryCell<float>;
template class EveryCell<double>;

}  // namespace blockprox::losses

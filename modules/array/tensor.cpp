module blockprox.array;

namespace blockprox {
namespace {

template <class T>
void permute(Buffer<T>& items, const Buffer<Index>& order) {
    Buffer<T> permuted(order.size());
    parallel_tiles(order.size(), entry_tile, [&](size_t begin, size_t end) {
        for (size_t k = begin; k < end; ++k) permuted[k] = items[order[k]];
    });
    items = std::move(permuted);
}

std::strong_ordering compare_cells(const std::vector<Buffer<Index>>& indices, size_t a, size_t b) {
    for (const Buffer<Index>& index : indices)
        if (index[a] != index[b]) return index[a] <=> index[b];
    return std::strong_ordering::equal;
}

template <class Real>
void own_entries(Tensor<Real>& tensor) {
    tensor.values.own();
    for (Buffer<Index>& index : tensor.indices) index.own();
}

// Moves to the front, in order, the entries for which keep(entry, entries kept so far) holds.
template <class Real, class Keep>
void compact(Tensor<Real>& tensor, Keep keep) {
    size_t kept = 0;
    for (size_t k = 0; k < tensor.values.size(); ++k) {
        if (!keep(k, kept)) {
            if (kept == k) own_entries(tensor);
            continue;
        }
        if (kept != k) {
            tensor.values[kept] = tensor.values[k];
            for (Buffer<Index>& index : tensor.indices) index[kept] = index[k];
        }
        ++kept;
    }
    if (kept == tensor.values.size()) return;
    tensor.values.resize(kept);
    for (Buffer<Index>& index : tensor.indices) index.resize(kept);
}

template <class Real>
void take_dense(Tensor<Real>& tensor, size_t mode, std::span<const size_t> indices) {
    Shape shape = tensor.shape;
    const size_t length = std::exchange(shape[mode], indices.size());
    Tensor<Real> taken = Tensor<Real>::dense(shape);
    const auto run = static_cast<size_t>(cell_count(std::span(shape).subspan(mode + 1)));
    for (size_t k = 0; k * run < taken.values.size(); ++k)
        if (const size_t index = indices[k % indices.size()]; index < length)
            std::copy_n(&tensor.values[(k / indices.size() * length + index) * run], run,
                        &taken.values[k * run]);
    tensor = std::move(taken);
}

template <class Real>
void take_sparse(Tensor<Real>& tensor, size_t mode, std::span<const size_t> indices) {
    std::vector<size_t> places(tensor.shape[mode], indices.size());
    for (size_t k = 0; k < indices.size(); ++k)
        if (indices[k] < places.size()) places[indices[k]] = k;
    compact(tensor, [&](size_t k, size_t) { return places[tensor.indices[mode][k]] < indices.size(); });
    tensor.indices[mode].own();
    for (Index& index : tensor.indices[mode]) index = static_cast<Index>(places[index]);
    tensor.shape[mode] = indices.size();
    tensor.sort_entries();
}

}  // namespace

double cell_count(std::span<const size_t> shape) {
    double count = 1;
    for (const size_t dimension : shape) count *= static_cast<double>(dimension);
    return count;
}

std::string format_shape(const Shape& shape) {
    Names dimensions;
    for (const size_t dimension : shape) dimensions.push_back(std::to_string(dimension));
    return join(dimensions, "x");
}

void check_shape(const Shape& shape) {
    if (shape.size() > max_order)
        refuse("an array of {} modes is past the limit of {}", shape.size(), max_order);
    for (const size_t dimension : shape)
        if (dimension > max_dimension)
            refuse("a dimension of {} is past the limit of {}", dimension, max_dimension);
}

// A counting sort; in two rounds if the dimension outnumbers the entries, so that memory does not grow with
// it.
void sort_by_index(const Buffer<Index>& index, size_t dimension, Buffer<Index>& order) {
    const size_t digit_bits = dimension <= order.size() ? 32 : 16;
    Buffer<Index> sorted(order.size());
    for (size_t shift = 0; dimension > (size_t{1} << shift); shift += digit_bits) {
        const auto digit = [&](Index entry) {
            return (index[entry] >> shift) & ((size_t{1} << digit_bits) - 1);
        };
        const size_t digits = std::min(dimension >> shift, size_t{1} << digit_bits) + 1;
        const size_t part = std::max(digits, divide_up(order.size(), thread_count()));
        // For each part of the entries and each digit: their count, and then where the next one goes.
        std::vector<Index> places(divide_up(order.size(), part) * digits);
        parallel_tiles(order.size(), part, [&](size_t begin, size_t end) {
            Index* counts = &places[begin / part * digits];
            for (size_t k = begin; k < end; ++k) ++counts[digit(order[k])];
        });
        for (size_t d = 0, before = 0; d < digits; ++d)
            for (size_t at = d; at < places.size(); at += digits)
                before += std::exchange(places[at], static_cast<Index>(before));
        parallel_tiles(order.size(), part, [&](size_t begin, size_t end) {
            constexpr size_t ahead = 16;
            Index* next = &places[begin / part * digits];
            for (size_t k = begin; k < end; ++k) {
                if (k + ahead < end) __builtin_prefetch(&sorted[next[digit(order[k + ahead])]], 1);
                sorted[next[digit(order[k])]++] = order[k];
            }
        });
        std::swap(order, sorted);
    }
}

template <class Real>
Tensor<Real> Tensor<Real>::of(std::shared_ptr<const Packed> entries) {
    const Shape shape = entries->shape();
    return {
        shape, {}, std::vector<Buffer<Index>>(entries->is_sparse() ? shape.size() : 0), std::move(entries)};
}

template <class Real>
size_t Tensor<Real>::stored_entries() const {
    return packed ? packed->entries() : values.size();
}

template <class Real>
Census Tensor<Real>::census_of_entries() const {
    return packed ? packed->summary().census : census<Real>(values);
}

template <class Real>
double Tensor<Real>::sum_of_squares() const {
    return packed ? packed->summary().squares : dot<Real>(values, values);
}

template <class Real>
void Tensor<Real>::for_each_slab(const std::function<void(const Tensor&, size_t)>& visit) const {
    if (!packed) return visit(*this, 0);
    Tensor slab;
    for (size_t chunk = 0; chunk < packed->chunks(); ++chunk) {
        packed->unpack(packed->cuts()[chunk], packed->cuts()[chunk + 1], slab);
        visit(slab, packed->cuts()[chunk]);
    }
}

template <class Real>
void Tensor<Real>::change_each_slab(const std::function<void(Tensor&, size_t)>& change) {
    if (!packed) return change(*this, 0);
    *this = of(packed->changed(shape, [&](Tensor<double>& slab, size_t first) {
        Tensor own = cast<Real>(std::move(slab));
        change(own, first);
        slab = cast<double>(std::move(own));
    }));
}

template <class Real>
Tensor<Real> Tensor<Real>::dense(Shape shape) {
    check_shape(shape);
    require_memory(cell_count(shape) * sizeof(Real), fmt::format("a dense {} array", format_shape(shape)));
    Buffer<Real> zeros(static_cast<size_t>(cell_count(shape)));
    std::ranges::fill(zeros, 0);
    return {std::move(shape), std::move(zeros), {}};
}

template <class Real>
Tensor<Real> Tensor<Real>::sparse(Shape shape) {
    check_shape(shape);
    std::vector<Buffer<Index>> none(shape.size());
    return {std::move(shape), {}, std::move(none)};
}

template <class Real>
Tensor<Real> Tensor<Real>::from(const Matrix<Real>& matrix) {
    Tensor tensor = dense({matrix.rows(), matrix.cols()});
    std::ranges::copy(matrix.values(), tensor.values.begin());
    return tensor;
}

template <class Real>
void Tensor<Real>::add(std::span<const size_t> cell, Real value) {
    for (size_t mode = 0; mode < order(); ++mode) indices[mode].push_back(static_cast<Index>(cell[mode]));
    values.push_back(value);
}

template <class Real>
void Tensor<Real>::sort_entries() {
    if (values.size() > max_dimension)
        refuse("{} stored entries are past the limit of {}", values.size(), max_dimension);
    bool sorted = true;
    for (size_t k = 1; k < values.size() && sorted; ++k) sorted = compare_cells(indices, k - 1, k) <= 0;
    if (!sorted) {
        Buffer<Index> entries(values.size());
        std::iota(entries.begin(), entries.end(), 0);
        // Column-major files are common, and are already in the order of the last mode.
        const size_t unsorted =
            order() - (std::is_sorted(indices.back().begin(), indices.back().end()) ? 1 : 0);
        for (size_t mode = unsorted; mode-- > 0;) sort_by_index(indices[mode], shape[mode], entries);
        permute(values, entries);
        for (Buffer<Index>& index : indices) permute(index, entries);
    }
    compact(*this, [&](size_t k, size_t kept) {
        const bool repeated = kept > 0 && compare_cells(indices, kept - 1, k) == 0;
        if (repeated) {
            values.own();
            values[kept - 1] += values[k];
        }
        return !repeated;
    });
}

template <class Real>
void Tensor<Real>::drop_zeros() {
    if (is_sparse() && packed && census_of_entries().nonzeros < stored_entries())
        return change_each_slab([](Tensor& slab, size_t) { slab.drop_zeros(); });
    if (is_sparse()) compact(*this, [&](size_t k, size_t) { return values[k] != 0; });
}

template <class Real>
void Tensor<Real>::drop_nans() {
    if (is_sparse() && packed && std::isnan(census_of_entries().magnitude))
        return change_each_slab([](Tensor& slab, size_t) { slab.drop_nans(); });
    if (is_sparse()) compact(*this, [&](size_t k, size_t) { return !std::isnan(values[k]); });
}

template <class Real>
void Tensor<Real>::take(size_t mode, std::span<const size_t> kept) {
    if (packed)
        *this = of(packed->taken(mode, kept));
    else
        is_sparse() ? take_sparse(*this, mode, kept) : take_dense(*this, mode, kept);
}

template <class Real>
Tensor<Real> Tensor<Real>::borrowed() const {
    Tensor view{shape, Buffer<Real>::borrowing(values), {}, packed};
    for (const Buffer<Index>& index : indices) view.indices.push_back(Buffer<Index>::borrowing(index));
    return view;
}

template <class Real>
void Tensor<Real>::locate(size_t k, std::span<size_t> cell) const {
    for (size_t mode = order(), rest = k; mode-- > 0; rest /= shape[mode])
        cell[mode] = is_sparse() ? indices[mode][k] : rest % shape[mode];
}

template <class Real>
Shape Tensor<Real>::cell_of(size_t k) const {
    Shape cell(order());
    locate(k, cell);
    return cell;
}

template <class Real>
Tensor<Real> Tensor<Real>::to_dense() const {
    if (!is_sparse()) return *this;
    if (packed) return of(packed->made_dense());
    Tensor result = dense(shape);
    for (size_t k = 0; k < values.size(); ++k) result.values[offset_of(k)] = values[k];
    return result;
}

template <class Real>
Tensor<Real> Tensor<Real>::to_sparse() const {
    if (is_sparse()) return *this;
    if (packed)
        return of(packed->changed(shape, [](Tensor<double>& slab, size_t) { slab = slab.to_sparse(); }));
    Tensor result = sparse(shape);
    Shape cell(order());
    const size_t nonzeros = census<Real>(values).nonzeros;
    result.values.reserve(nonzeros);
    for (Buffer<Index>& index : result.indices) index.reserve(nonzeros);
    for (size_t k = 0; k < values.size(); ++k) {
        if (values[k] == 0) continue;
        locate(k, cell);
        result.add(cell, values[k]);
    }
    return result;
}

template <class Real>
Tensor<Real> Tensor<Real>::slab(size_t begin, size_t end) const {
    if (packed) {
        Tensor plain;
        packed->unpack(begin, end, plain);
        return plain;
    }
    const auto first_entry = [&](size_t slice) -> size_t {
        if (!is_sparse()) return slice * static_cast<size_t>(cell_count(std::span(shape).subspan(1)));
        return std::lower_bound(indices[0].begin(), indices[0].end(), slice) - indices[0].begin();
    };
    const size_t first = first_entry(begin);
    const size_t count = first_entry(end) - first;
    Tensor result{shape, {}, std::vector<Buffer<Index>>(indices.size())};
    result.shape[0] = end - begin;
    result.values.append({values.data() + first, count});
    for (size_t mode = 0; mode < indices.size(); ++mode)
        result.indices[mode].append({indices[mode].data() + first, count});
    if (is_sparse())
        for (Index& slice : result.indices[0]) slice -= static_cast<Index>(begin);
    return result;
}

template <class Real>
Matrix<Real> Tensor<Real>::to_matrix() const {
    if (packed) return packed->template whole<Real>().to_matrix();
    if (is_sparse()) return to_dense().to_matrix();
    Matrix<Real> matrix;
    matrix.resize(shape[0], static_cast<size_t>(cell_count(std::span(shape).subspan(1))));
    std::ranges::copy(values, matrix.data());
    return matrix;
}

template struct Tensor<float>;
template struct Tensor<double>;

}  // namespace blockprox

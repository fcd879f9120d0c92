export module blockprox.array:tensor;

import blockprox.base;
import :storage;
import :matrix;
import :entries;

namespace blockprox {
class PackedTensor;
}

export namespace blockprox {

using Shape = std::vector<size_t>;
using Index = std::uint32_t;

constexpr size_t max_order = 32;
constexpr size_t max_dimension = std::numeric_limits<Index>::max();

// As a double, since the cells of a sparse tensor can outnumber any integer type.
double cell_count(std::span<const size_t> shape);
std::string format_shape(const Shape& shape);

// Refuses a shape past the limits above.
void check_shape(const Shape& shape);

// An array of any order. A dense one has every cell in row-major order. A sparse one lists its entries: entry
// k has the value values[k] at indices[0][k], indices[1][k], ...
template <class Real>
struct Tensor {
    Shape shape;
    Buffer<Real> values;
    std::vector<Buffer<Index>> indices;
    // If set, the entries are here, and the buffers above are empty. Only the data of a large fit is packed,
    // and a model or a term that is not blockprox's own never meets that. Of the members below, those that
    // add or locate single entries cannot serve it.
    using Packed = PackedTensor;
    std::shared_ptr<const Packed> packed;

    static Tensor of(std::shared_ptr<const Packed> entries);
    // All zeros.
    static Tensor dense(Shape shape);
    static Tensor sparse(Shape shape);
    static Tensor from(const Matrix<Real>& matrix);

    // A tensor that reads this one's entries where they lie; see Buffer::borrowing. Members that change it
    // copy first.
    Tensor borrowed() const;

    bool is_sparse() const { return !indices.empty(); }
    size_t order() const { return shape.size(); }
    // Of the stored entries.
    size_t stored_entries() const;
    Census census_of_entries() const;
    double sum_of_squares() const;

    // Calls visit(slab, its first slice) on plain tensors that together are this one, in order.
    void for_each_slab(const std::function<void(const Tensor&, size_t)>& visit) const;
    // The same, for a change that keeps the shape. Several threads may call it at once.
    void change_each_slab(const std::function<void(Tensor&, size_t)>& change);

    // Adds an entry to a sparse tensor. Call sort_entries after the last, unless they came in row-major
    // order.
    void add(std::span<const size_t> cell, Real value);
    // Puts the entries in row-major order and adds up those of one cell, as all other functions expect.
    void sort_entries();
    void drop_zeros();
    void drop_nans();
    // Keeps these indices of a mode, in this order. One that is out of range gives zeros.
    void take(size_t mode, std::span<const size_t> kept);

    // Where values[k] stands.
    void locate(size_t k, std::span<size_t> cell) const;
    Shape cell_of(size_t k) const;
    // The position of a sparse tensor's entry k in the dense form.
    size_t offset_of(size_t k) const {
        size_t offset = 0;
        for (size_t mode = 0; mode < order(); ++mode) offset = offset * shape[mode] + indices[mode][k];
        return offset;
    }

    // Calls visit(cell, value) on each stored entry, in order.
    template <class Visit>
    void for_each_entry(Visit visit) const {
        Shape cell(order());
        for (size_t k = 0; k < values.size(); ++k) {
            locate(k, cell);
            visit(std::span<const size_t>(cell), values[k]);
        }
    }

    Tensor to_dense() const;
    Tensor to_sparse() const;
    // The slices begin ... end - 1 of the first mode, never packed.
    Tensor slab(size_t begin, size_t end) const;
    // The first mode against all the others.
    Matrix<Real> to_matrix() const;
};

template <class To, class From>
Tensor<To> cast(Tensor<From> from) {
    if constexpr (std::is_same_v<To, From>) {
        return from;
    } else {
        if (from.packed) return Tensor<To>::of(std::move(from.packed));
        Tensor<To> to{std::move(from.shape), Buffer<To>(from.values.size()), std::move(from.indices)};
        std::transform(from.values.begin(), from.values.end(), to.values.begin(),
                       [](From x) { return static_cast<To>(x); });
        return to;
    }
}

// Calls visit(offset - begin, value) on the entries of a sparse tensor whose offset is in begin ... end - 1.
template <class Real, class Visit>
void visit_offsets(const Tensor<Real>& tensor, size_t begin, size_t end, Visit visit) {
    const Real* first = tensor.values.begin();
    const auto is_before = [&](const Real& entry, size_t offset) {
        return tensor.offset_of(&entry - first) < offset;
    };
    for (size_t k = std::lower_bound(first, tensor.values.end(), begin, is_before) - first;
         k < tensor.values.size() && tensor.offset_of(k) < end; ++k)
        visit(tensor.offset_of(k) - begin, tensor.values[k]);
}

// Copies some slices of one mode, in a time that follows their size. The tensor must outlive it.
template <class Real>
class TensorSlicer {
public:
    TensorSlicer(const Tensor<Real>& tensor, size_t mode);
    Tensor<Real> take(std::span<const size_t> slices) const;

private:
    const Tensor<Real>& tensor_;
    size_t mode_;
    // A sparse tensor's entries by their slice, and where those of each slice begin.
    Buffer<Index> entries_;
    std::vector<size_t> begins_;
};

// What a file option names. The framework finds it beside the experiment, and makes its contents part of a
// run's key.
struct OptionFile {
    Path path;

    // As an array, in any format that blockprox knows. An InputError says why if it cannot be read.
    Tensor<double> read() const;
    // The same, with each mode that has names brought into the order of those wanted for it.
    Tensor<double> read(std::span<const Names> wanted) const;
    // blockprox.io sets this, in a program that has it.
    static void set_reader(Tensor<double> (*reader)(const Path&));
    static void set_reader_by_names(Tensor<double> (*reader)(const Path&, std::span<const Names>));
};

// Sorts a list of entries by their index in one mode, and keeps the order of those with equal indices.
void sort_by_index(const Buffer<Index>& index, size_t dimension, Buffer<Index>& order);

}  // namespace blockprox

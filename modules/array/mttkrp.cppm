// The product of a tensor with the Khatri-Rao product of all its factors but one (MTTKRP). For a matrix A and
// factors W and Vᵀ, the two are A Vᵀ and Aᵀ W.
export module blockprox.array:mttkrp;

import blockprox.base;
import :storage;
import :matrix;
import :cache;
import :tensor;
import :packed;

namespace blockprox {

// A dense tensor is read as a matrix of its first modes against the others. Its product with the factors of
// one group serves every mode of the other, so a sweep makes two passes over the data whatever the order.
template <class Real>
class DimensionTree {
public:
    explicit DimensionTree(const Tensor<Real>& tensor);

    void mttkrp(Real* out, std::span<const View<Real>> factors, size_t mode, std::span<const Stamp> stamps);
    double squared_residual(std::span<const View<Real>> factors, const Tensor<Real>& skipped);

private:
    const Tensor<Real>& tensor_;
    size_t split_ = 1;
    std::array<Cache<Matrix<Real>>, 2> partial_products_;
    std::array<Matrix<Real>, 2> khatri_rao_;
};

// Compressed sparse fibres: a sparse tensor as a tree with one level for each mode, `root` first.
template <class Real>
class Fibres {
public:
    Fibres(const Tensor<Real>& tensor, size_t root);

    void mttkrp(Real* out, std::span<const View<Real>> factors) const;
    // The same, with each entry replaced by the model's value at its cell. Returns the sum of their squares.
    double mttkrp_of_model(Real* out, std::span<const View<Real>> factors) const;
    // For a matrix whose root is its rows: the other mode's product, with the bits of that mode's own tree.
    void scatter(Real* out, View<Real> factor) const;

private:
    double traverse(Real* out, std::span<const View<Real>> factors, bool of_model) const;

    const Tensor<Real>* tensor_;
    Shape modes_;
    // For each level but the last: where the children of each node begin. Every slice has a node at the root.
    std::vector<Buffer<Index>> children_;
    // For each level but the first: each node's index in its mode. The leaves of root 0 are the tensor's own.
    std::vector<Buffer<Index>> indices_;
    Buffer<Real> values_;
    // Ranges of slices with about equal work.
    Shape task_begins_;
};

}  // namespace blockprox

export namespace blockprox {

// One factor for each mode, all with as many columns as there are components. One that is not needed may be
// null.
template <class Real>
using Factors = std::span<const Matrix<Real>* const>;

// The work that this thread has started, from which a run's passes over its data are counted.
struct WorkCounter {
    // Entries of the data that were visited. Mttkrp adds its own.
    double entries = 0;
    // Gradients and values of block functions. They count as passes if the model adds no entries.
    double evaluations = 0;
    // Those of the entries that were added within a call to a model, and not by a start or a term.
    double entries_of_models = 0;

    static WorkCounter& here();
};

// Where a tensor lies in a larger one: from which slice of the first mode on, and of how many.
struct Slab {
    size_t first = 0;
    size_t total = 0;
};

template <class Real>
class Mttkrp {
public:
    // The tensor must outlive this. The factors are those of the whole, and each result is the slab's share.
    Mttkrp(const Tensor<Real>& tensor, Slab slab);
    Mttkrp(const Tensor<Real>& tensor, Slab slab, const PackedTensor::Twin& twin);
    explicit Mttkrp(const Tensor<Real>& tensor) : Mttkrp(tensor, {0, tensor.shape[0]}) {}

    void compute(Matrix<Real>& out, Factors<Real> factors, size_t mode);

    // For a sparse tensor: the same with the model's values in place of the entries, and the sum of their
    // squares.
    double compute_of_model(Matrix<Real>& out, Factors<Real> factors, size_t mode);

    // The squared distance from the model, summed cell by cell, but for the cells that `skipped` lists.
    double squared_residual(Factors<Real> factors, const Tensor<Real>& skipped);

    // The same over the stored entries of a sparse tensor alone.
    double squared_residual_of_entries(Factors<Real> factors);

private:
    std::span<const View<Real>> local_views(Factors<Real> factors);
    Real* local_rows(Matrix<Real>& out, Factors<Real> factors, size_t mode) const;

    const Fibres<Real>& fibres_of(size_t mode);

    const Tensor<Real>& tensor_;
    Slab slab_;
    std::optional<DimensionTree<Real>> tree_;
    // The tensor's own packed entries, or a packed copy of many sparse ones.
    std::shared_ptr<const PackedTensor> packed_;
    std::vector<Fibres<Real>> fibres_;
    std::vector<View<Real>> views_;
    std::vector<Stamp> stamps_;
};

// The Khatri-Rao product of consecutive factors, whose last index runs fastest; a row of ones if there are
// none. It is built in `storage` if need be.
template <class Real>
View<Real> khatri_rao(Matrix<Real>& storage, std::span<const View<Real>> factors, size_t rank);

}  // namespace blockprox

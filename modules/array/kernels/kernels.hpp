// The SIMD kernels: single-threaded, on raw memory, compiled once for each instruction set. This is a header
// because Highway compiles a kernel by including its file again and again, which a module cannot do.
//
// A kernel may read, but never uses, up to one vector past the end of an operand.
#pragma once

#include <cstddef>
#include <cstdint>

namespace blockprox::kernels {

using std::size_t;

// One of the two strides is 1.
template <class Real>
struct Strided {
    const Real* data;
    size_t rows, cols, row_stride, col_stride;
};

template <template <class> class View, class Real>
Strided<Real> strided(View<Real> view) {
    return {view.data, view.rows, view.cols, view.row_stride, view.col_stride};
}

struct Census {
    size_t nonzeros;
    double least, greatest, magnitude;
};

struct BandCount {
    size_t above, inside;
};

template <class Real>
struct Step {
    const Real *x, *previous, *gradient;
    Real inertia, rate, lower;
};

template <class Real>
struct Threshold {
    Real shrink, lower, upper, cut;
};

// out(i, r) = Σ partial(b, i, a, r) before(b, r) after(a, r)
template <class Real>
struct Contraction {
    const Real *partial, *before, *after;
    size_t before_rows, length, after_rows, rank;
};

template <class Real>
struct FibreLevel {
    const std::uint32_t *indices, *children;
    const Real* factor;
};

template <class Real>
struct FibreTree {
    const FibreLevel<Real>* levels;
    size_t order;
    const Real* values;
    size_t rank, factor_stride;
};

constexpr size_t fibre_scratch(size_t order, size_t rank) { return 2 * order * (rank + 16); }

// The most columns and rows of the right operand that `multiply` packs at a time.
constexpr size_t panel_width = 128;
constexpr size_t panel_depth = 256;

// Some compressed rows times a packed panel of sparse_panel_width<Real> columns, added to rows of that width.
template <class Real>
struct SparseRows {
    const std::uint32_t *starts, *columns;
    const Real* values;
    size_t count;
};

template <class Real>
constexpr size_t sparse_panel_width = 512 / sizeof(Real);

constexpr size_t compress_overrun = 16;

// multiply_slivers takes the columns of its sparse operand compressed, in blocks of this many rows.
constexpr size_t sliver_depth = 64;
template <class Real>
constexpr size_t sliver_scratch(size_t rows, size_t cols) {
    return sparse_panel_width<Real> * (sliver_depth + cols) + rows * cols;
}

enum class Worths { none, of_preview, of_result };

// Updates of one component at a time, each in turn set to the threshold of
//     target_j = linear_j inverse_diagonal_j + Σ_k x_k coupling(k, j).
// Here each row of x is a component, and the columns are independent.
template <class Real>
struct ColumnWork {
    Strided<Real> linear;
    Real* x;
    size_t x_row_stride, x_col_stride;
    // For each group of column_group components: rank rows of couplings, but for those of earlier members of
    // the group, which follow in column_group more rows. The rank is padded to whole groups.
    const Real* couplings;
    const Real *inverse_diagonal, *root_diagonal;
    Real l1, lower, upper, price, drop_at;
    size_t passes;
    bool on_support;
    Worths wanted;
    // The couplings for the reverse order follow the others.
    bool alternates;
    // If it has data: what is added to the diagonal of the Gram matrix, for each entry of x.
    Strided<Real> added_diagonal;
};

constexpr size_t column_group = 4;
template <class Real>
constexpr size_t column_tile = 256 / sizeof(Real);

// Some cells of one row or slice. With b the product of the other factors' rows at a cell, the model there is
// b · u. A tile holds b with the components outermost, each padded with zeros to a whole vector of cells.
template <class Real>
struct CellRows {
    const std::uint32_t* const* indices;
    const Real* const* factors;
    size_t modes, rank, first, count;
};

template <class Real>
struct Tile {
    const Real* data;
    size_t stride, components, count;
};

// How a packed tensor stores a value or an index.
enum class Item : std::uint8_t { u8, u16, u32, f32, f64 };

constexpr size_t bytes_of(Item item) {
    return item == Item::u8 ? 1 : item == Item::u16 ? 2 : item == Item::f64 ? 8 : 4;
}

// How many values are not whole numbers, how many a float cannot hold, and how many are negative.
struct ValueFacts {
    size_t fractions, doubles, negatives;
};

// Some rows of a sparse tensor. Row i has the entries from starts[i] - starts[0] on, with their indices in
// each of the other `modes`. The rows of those modes' factors lie `factor_stride` apart.
template <class Real>
struct EntryRows {
    const std::uint32_t *starts, *indices;
    const Real* values;
    size_t count, modes, index_stride, rank, factor_stride;
};

// No instruction set has more entries in a vector.
constexpr size_t most_lanes = 16;
constexpr size_t gram_group = 4;

template <class Real>
struct Table {
    Census (*census)(const Real* x, size_t size);
    double (*dot)(const Real* a, const Real* b, size_t size);
    double (*squared_distance)(const Real* a, const Real* b, size_t size);
    size_t (*step)(const Step<Real>& step, Real* out, size_t size);
    size_t (*threshold)(Real* x, size_t size, const Threshold<Real>& rule);
    void (*scale)(Real* x, Real factor, size_t size);
    void (*scale_columns)(const Real* x, const Real* weights, size_t rows, size_t cols, Real* out);
    void (*add_layers)(const Real* layers, size_t count, size_t stride, size_t size, Real* out);
    BandCount (*gather_band)(const Real* x, size_t size, Real low, Real high, Real* out);
    size_t (*zero_below)(Real* x, size_t size, Real least_kept);

    void (*pack)(Strided<Real> from, Real* out, size_t out_stride);
    void (*multiply)(Strided<Real> a, Strided<Real> b, Real* out, size_t out_stride, Real* panel);
    void (*compress_rows)(Strided<Real> rows, std::uint32_t* starts, std::uint32_t* columns, Real* values);
    void (*multiply_slivers)(Strided<Real> a, const SparseRows<Real>* blocks, Real* out, Real* scratch);
    void (*add_sparse_rows)(const SparseRows<Real>& rows, const Real* panel, Real* sums);
    size_t (*update_columns)(const ColumnWork<Real>& work, size_t first, Real* worths, Real* scratch);

    void (*contract)(const Contraction<Real>& work, size_t begin, size_t end, Real* out);
    Real (*model_value)(const Real* const* rows, size_t order, size_t rank);
    double (*fibres)(const FibreTree<Real>& tree, size_t begin, size_t end, Real* out, Real* scratch);
    void (*scatter_rows)(const SparseRows<Real>& rows, const Real* factor, size_t rank, size_t count,
                         Real* sums, size_t stride);
    double (*fibres_of_model)(const FibreTree<Real>& tree, size_t begin, size_t end, Real* out,
                              Real* scratch);

    ValueFacts (*examine)(const double* values, size_t size);
    void (*narrow)(const double* from, size_t size, Item item, void* to);
    void (*narrow_indices)(const std::uint32_t* from, size_t size, Item item, void* to);
    void (*widen)(const void* from, size_t size, Item item, Real* to);
    void (*widen_indices)(const void* from, size_t size, Item item, std::uint32_t* to);
    void (*add_entry_rows)(const EntryRows<Real>& rows, const Real* const* factors, Real* out);
    void (*scatter_entry_rows)(const EntryRows<Real>& rows, const Real* factor, Real* sums);

    void (*gather)(const CellRows<Real>& cells, size_t first_component, size_t components, Real* tile,
                   size_t stride);
    void (*add_components)(Tile<Real> tile, const Real* u, Real* model);
    void (*add_dots)(Tile<Real> tile, const Real* coefficients, double* out);
    void (*add_gram)(Tile<Real> tile, const Real* roots, double sign, Real* scratch, double* gram);

    // Does the given number of independent multiply-adds, to measure the machine's peak.
    Real (*multiply_adds)(size_t count);
};

template <class Real>
const Table<Real>& table();

// The instruction sets that this machine can run, best first; null past the last.
const char* target_name(size_t index);
void use_target(size_t index);
// The width of the vectors in use.
size_t vector_bytes();

}  // namespace blockprox::kernels

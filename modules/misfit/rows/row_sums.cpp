// The value of a row's loss and its derivatives, from this rank's cells, a chunk at a time.
module;

#include "kernels/poisson.hpp"

module blockprox.misfit;

namespace blockprox::losses {
namespace {

template <class Real>
constexpr std::array<Real, chunk_cells> zeros{};

template <class Real>
Cells<Real> cells_of(const Chunk<Real>& chunk) {
    return {chunk.values ? chunk.values : zeros<Real>.data(), chunk.weights, chunk.model, chunk.count};
}

// Kernels read whole vectors. This clears what follows the last cell, and is called before the cells are
// written.
template <class Real>
void clear_last_vector(const Chunk<Real>& chunk, Real* numbers) {
    std::fill_n(numbers + round_up(chunk.count, kernels::most_lanes) - kernels::most_lanes,
                kernels::most_lanes, Real{0});
}

template <class Real>
kernels::Tile<Real> tile_of(const Chunk<Real>& chunk, size_t rank) {
    return {chunk.tile, chunk.stride, rank, chunk.count};
}

// The chunk's weights, or their roots, times a sign and padded with zeros.
template <class Real>
const Real* padded_weights(const Chunk<Real>& chunk, Real sign, bool roots) {
    std::fill_n(chunk.spare, round_up(chunk.count, kernels::most_lanes), Real{0});
    std::fill_n(chunk.spare, chunk.count, sign);
    for (size_t p = 0; chunk.weights && p < chunk.count; ++p)
        chunk.spare[p] *= roots ? std::sqrt(chunk.weights[p]) : chunk.weights[p];
    return chunk.spare;
}

void mirror(double* gram, size_t rank, size_t side) {
    for (size_t j = 1; j < rank; ++j)
        for (size_t k = 0; k < j; ++k) gram[j * side + k] = gram[k * side + j];
}

template <class Real>
double inner(const double* a, const Real* b, size_t size) {
    return std::inner_product(a, a + size, b, 0.0);
}

}  // namespace

template <class Real>
Chunk<Real> RowProblems<Real>::chunk_of(const RowCells<Real>& cells, size_t begin, const Real* u) const {
    Real* const model = &chunk_room_[chunk_room() * thread_index()];
    Real* const tile = model + chunk_cells;
    const size_t count = std::min(chunk_cells, cells.count - begin);
    const size_t padded = round_up(count, kernels::most_lanes);
    const bool is_common = common_stride_ > 0;
    if (!is_common)
        kernels::table<Real>().gather(
            {cells.indices, others_.data(), others_.size(), rank_, cells.first + begin, count}, 0, rank_,
            tile, padded);
    const Chunk<Real> chunk{.tile = is_common ? &common_tile_[begin] : tile,
                            .stride = is_common ? common_stride_ : padded,
                            .count = count,
                            .values = cells.values ? cells.values + begin : nullptr,
                            .weights = cells.weights ? cells.weights + begin : nullptr,
                            .model = model,
                            .spare = tile + chunk_cells * padded_rank_};
    if (u == nullptr) return chunk;
    std::fill_n(model, padded, static_cast<Real>(rule_.epsilon));
    kernels::table<Real>().add_components(tile_of(chunk, rank_), u, model);
    return chunk;
}

template <class Real>
Sums RowProblems<Real>::judge(const Real* values, const Real* weights, const Real* model,
                              size_t count) const {
    const kernels::PoissonTable<Real>& kernel = kernels::poisson_table<Real>();
    // Rows of counts are short, so one loop over them in place of two is worth having.
    const bool is_tuned = rule_.is_plain_divergence();
    Sums sums;
    for (size_t begin = 0; begin < count; begin += chunk_cells) {
        const Cells<Real> cells{values ? values + begin : zeros<Real>.data(),
                                weights ? weights + begin : nullptr, model + begin,
                                std::min(chunk_cells, count - begin)};
        const kernels::ModelSums of_model =
            rule_.counts_unexplained()
                ? (is_tuned ? kernel.judge : kernel.model_sums)(cells.values, cells.weights, cells.model,
                                                                cells.count, static_cast<Real>(rule_.epsilon))
                : kernels::ModelSums();
        Sums part{is_tuned ? Totals{.loss = of_model.loss, .squares = of_model.residuals}
                           : rule_.loss->judge(cells),
                  of_model.squares, of_model.unexplained};
        // What the shared sums count already is taken out.
        if (visit_ == Visit::gaps) part.loss = -part.loss;
        if (visit_ == Visit::nonzeros) part.loss -= of_model.weighted;
        sums = sums + part;
    }
    return sums;
}

template <class Real>
Sums RowProblems<Real>::measure_row(const Row<Real>& row) const {
    Sums sums;
    for (size_t begin = 0; begin < row.cells.count; begin += chunk_cells) {
        const Chunk<Real> chunk = chunk_of(row.cells, begin, row.u);
        sums = sums + judge(chunk.values, chunk.weights, chunk.model, chunk.count);
    }
    if (visit_ == Visit::nonzeros) {
        const Workspace<double> components(rank_);
        sum_components(row, components.data());
        sums.loss += inner(components.data(), row.u, rank_);
    }
    for (size_t k = 0; visit_ == Visit::gaps && k < rank_; ++k)
        if (row.u[k] != 0)
            sums.loss += weight_of_row(row.index) * row.u[k] *
                         (inner(background_of_row(row.index) + k * padded_rank_, row.u, rank_) / 2 -
                          linear_(first_row() + row.index, k));
    return sums;
}

template <class Real>
void RowProblems<Real>::sum_components(const Row<Real>& row, double* out) const {
    const bool subtracts = visit_ == Visit::nonzeros;
    const double* const background = subtracts ? background_of_row(row.index) : nullptr;
    for (size_t k = 0; k < rank_; ++k) out[k] = subtracts ? weight_of_row(row.index) * background[k] : 0;
    if (subtracts && !missing_) return;
    const RowCells<Real> cells = subtracts ? missing_->row(mode_, row.index) : row.cells;
    for (size_t begin = 0; begin < cells.count; begin += chunk_cells) {
        const Chunk<Real> chunk = chunk_of(cells, begin, nullptr);
        kernels::table<Real>().add_dots(tile_of(chunk, rank_),
                                        padded_weights<Real>(chunk, subtracts ? -1 : 1, false), out);
    }
    for (size_t k = 0; subtracts && k < rank_; ++k)
        out[k] =
            std::max(out[k], std::numeric_limits<Real>::epsilon() * weight_of_row(row.index) * background[k]);
}

template <class Real>
void RowProblems<Real>::gram_without_gaps(const Row<Real>& row, double* gram) const {
    const double weight = weight_of_row(row.index);
    const double* const background = background_of_row(row.index);
    for (size_t at = 0; at < background_size(); ++at) gram[at] = weight * background[at];
    if (row.cells.count == 0) return;
    for (size_t begin = 0; begin < row.cells.count; begin += chunk_cells) {
        const Chunk<Real> chunk = chunk_of(row.cells, begin, nullptr);
        kernels::table<Real>().add_gram(tile_of(chunk, rank_), padded_weights<Real>(chunk, 1, true), -1,
                                        chunk.spare + chunk_cells, gram);
    }
    mirror(gram, rank_, padded_rank_);
    // Where a component has no observed cell, only rounding is left of its part.
    for (size_t k = 0; k < rank_; ++k) {
        const size_t diagonal = k * (padded_rank_ + 1);
        if (gram[diagonal] > 64 * std::numeric_limits<Real>::epsilon() * weight * background[diagonal])
            continue;
        for (size_t j = 0; j < rank_; ++j) gram[k * padded_rank_ + j] = gram[j * padded_rank_ + k] = 0;
    }
}

template <class Real>
void RowProblems<Real>::form_quadratic(const Row<Real>& row, double* gradient, double* gram) const {
    if (visit_ == Visit::gaps) {
        gram_without_gaps(row, gram);
        for (size_t k = 0; k < rank_; ++k)
            gradient[k] = gram[k * (padded_rank_ + 1)] == 0
                              ? 0
                              : inner(gram + k * padded_rank_, row.u, rank_) -
                                    weight_of_row(row.index) * linear_(first_row() + row.index, k);
        return;
    }
    std::fill_n(gradient, rank_, 0.0);
    if (visit_ == Visit::nonzeros) sum_components(row, gradient);
    std::fill_n(gram, padded_rank_ * padded_rank_, 0.0);
    const kernels::Table<Real>& kernel = kernels::table<Real>();
    for (size_t begin = 0; begin < row.cells.count; begin += chunk_cells) {
        const Chunk<Real> chunk = chunk_of(row.cells, begin, row.u);
        Real* const roots = chunk.spare;
        Real* const slopes = roots + chunk_cells;
        for (Real* numbers : {roots, slopes}) clear_last_vector(chunk, numbers);
        if (visit_ == Visit::nonzeros) {
            // A zero adds nothing to the second derivative, which is a b bᵀ / y² in a cell.
            rule_.loss->split(cells_of(chunk), roots, slopes);
            for (size_t p = 0; p < chunk.count; ++p) {
                roots[p] = std::sqrt(slopes[p] / chunk.model[p]);
                slopes[p] = -slopes[p];
            }
        } else {
            rule_.loss->expand(cells_of(chunk), slopes, roots);
        }
        kernel.add_dots(tile_of(chunk, rank_), slopes, gradient);
        kernel.add_gram(tile_of(chunk, rank_), roots, 1, slopes, gram);
    }
    mirror(gram, rank_, padded_rank_);
}

template <class Real>
void RowProblems<Real>::split_row(const Row<Real>& row, double* positive, double* negative) const {
    if (visit_ == Visit::gaps) {
        const Workspace<double> gram(background_size());
        gram_without_gaps(row, gram.data());
        for (size_t k = 0; k < rank_; ++k) {
            positive[k] = inner(&gram[k * padded_rank_], row.u, rank_);
            negative[k] = weight_of_row(row.index) * linear_(first_row() + row.index, k);
        }
        return;
    }
    std::fill_n(positive, rank_, 0.0);
    std::fill_n(negative, rank_, 0.0);
    if (visit_ == Visit::nonzeros) sum_components(row, positive);
    const kernels::Table<Real>& kernel = kernels::table<Real>();
    for (size_t begin = 0; begin < row.cells.count; begin += chunk_cells) {
        const Chunk<Real> chunk = chunk_of(row.cells, begin, row.u);
        Real* const of_model = chunk.spare + chunk_cells;
        Real* const of_values = of_model + chunk_cells;
        for (Real* numbers : {of_model, of_values}) clear_last_vector(chunk, numbers);
        rule_.loss->split(cells_of(chunk), of_model, of_values);
        if (visit_ != Visit::nonzeros) kernel.add_dots(tile_of(chunk, rank_), of_model, positive);
        kernel.add_dots(tile_of(chunk, rank_), of_values, negative);
    }
}

template <class Real>
class RowProblems<Real>::Measuring {
public:
    static constexpr bool needs_whole_rows = false;
    const RowProblems& problems;
    std::span<double> by_index;

    size_t scratch_up_to(size_t /*cells*/) const { return 0; }
    size_t numbers() const { return 1; }
    void solve(auto& team) const {
        team.each([&](Row<Real>& row) { row.measured = problems.measure_row(row); });
        team.each([&](Row<Real>& row) {
            if (!by_index.empty())
                by_index[problems.data_.first_index(problems.mode_) + row.index] += row.measured.loss;
        });
    }
};

template <class Real>
class RowProblems<Real>::Splitting {
public:
    static constexpr bool needs_whole_rows = false;
    const RowProblems& problems;
    Entries positive, negative;

    size_t scratch_up_to(size_t /*cells*/) const { return 0; }
    size_t numbers() const { return 2 * problems.rank_; }
    void solve(auto& team) const {
        team.each([&](Row<Real>& row) {
            problems.split_row(row, row.numbers, row.numbers + problems.rank_);
            for (size_t k = 0; k < problems.rank_; ++k) {
                positive(problems.first_row() + row.index, k) = static_cast<Real>(row.numbers[k]);
                negative(problems.first_row() + row.index, k) =
                    static_cast<Real>(row.numbers[problems.rank_ + k]);
            }
        });
    }
};

template <class Real>
Sums RowProblems<Real>::measure(Factors<Real> factors, size_t mode, std::span<double> by_index) {
    bind(factors, mode);
    Measuring method{*this, by_index};
    return total(for_rows(method, {const_cast<Real*>(factors[mode]->data()), rank_, 1}));
}

template <class Real>
void RowProblems<Real>::split_gradient(Matrix<Real>& positive, Matrix<Real>& negative, Factors<Real> factors,
                                       size_t mode) {
    bind(factors, mode);
    for (Matrix<Real>* part : {&positive, &negative}) {
        part->resize(factors[mode]->rows(), rank_);
        if (rows() < part->rows()) part->fill(0);
    }
    Splitting method{*this, {positive.data(), rank_, 1}, {negative.data(), rank_, 1}};
    for_rows(method, {const_cast<Real*>(factors[mode]->data()), rank_, 1});
    for (Matrix<Real>* part : {&positive, &negative}) data_.adders_of(mode).add_up(part->values());
}

#define INSTANTIATE(Real)                                                                               \
    template Sums RowProblems<Real>::judge(const Real*, const Real*, const Real*, size_t) const;        \
    template Chunk<Real> RowProblems<Real>::chunk_of(const RowCells<Real>&, size_t, const Real*) const; \
    template Sums RowProblems<Real>::measure_row(const Row<Real>&) const;                               \
    template void RowProblems<Real>::sum_components(const Row<Real>&, double*) const;                   \
    template void RowProblems<Real>::form_quadratic(const Row<Real>&, double*, double*) const;          \
    template Sums RowProblems<Real>::measure(Factors<Real>, size_t, std::span<double>);                 \
    template void RowProblems<Real>::split_gradient(Matrix<Real>&, Matrix<Real>&, Factors<Real>, size_t);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox::losses

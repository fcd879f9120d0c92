// The passes over a packed tensor: its products with factors, and its sums by index.
module;

#include <mutex>

#include "kernels/kernels.hpp"

module blockprox.array;

#include "packed/chunk.hpp"
#include "packed/long_rows.hpp"

namespace blockprox {
namespace {

// A band has so many entries for each of its sums that clearing and collecting those costs little.
constexpr size_t entries_for_a_sum = 128;
// With fewer, a second copy in the order of the columns pays.
constexpr size_t least_entries_for_a_sum = 32;
constexpr size_t least_bands = 8;
// Larger factors come from memory anyway, so a copy with padded rows would only take room.
constexpr size_t most_entries_to_pad = 1 << 21;

// Each row then begins a vector.
template <class Real>
size_t padded_width(size_t rank) {
    return round_up(rank, kernels::vector_bytes() / sizeof(Real));
}

// Calls visit(rows, the first of them) on a few rows of a panel at a time, widened within the first cache.
template <class Real>
void for_entry_rows(const auto& open, size_t modes, size_t rank, const auto& visit) {
    constexpr size_t block = 512;
    const size_t rows = open.chunk().rows;
    for (size_t panel = 0; panel < open.chunk().panels; ++panel) {
        const Index* const starts = open.starts(panel);
        for (size_t top = 0, bottom = 0; top < rows; top = bottom) {
            while (bottom < rows && starts[bottom] - starts[top] < block) ++bottom;
            const size_t count = starts[bottom] - starts[top];
            const size_t room = std::bit_ceil(std::max(count, 2 * block));
            const Workspace<Real> values(room);
            const Workspace<Index> indices(modes * room);
            kernels::table<Real>().widen(open.values(starts[top]), count, open.chunk().item, values.data());
            for (size_t mode = 0; mode < modes; ++mode)
                open.widen_indices(mode + 1, starts[top], count, indices.data() + mode * room);
            open.prefetch(starts[bottom], count);
            visit(kernels::EntryRows<Real>{starts + top, indices.data(), values.data(), bottom - top, modes,
                                           room, rank, padded_width<Real>(rank)},
                  top);
        }
    }
}

// The same for a dense chunk, whose rows come as a matrix.
template <class Real>
void for_dense_rows(const auto& open, const auto& visit) {
    constexpr size_t block = 1 << 16;
    constexpr size_t few_rows = 32;
    constexpr kernels::Item own_item =
        sizeof(Real) == sizeof(float) ? kernels::Item::f32 : kernels::Item::f64;
    const size_t rows = open.chunk().rows;
    const size_t length = open.chunk().entries / rows;
    if (open.chunk().item == own_item)
        return visit(View<Real>{reinterpret_cast<const Real*>(open.values(0)), rows, length, length}, 0);
    const size_t step = std::min(rows, std::max(few_rows, block / length));
    const Workspace<Real> values(step * length);
    for (size_t top = 0; top < rows; top += step) {
        const size_t count = std::min(step, rows - top);
        kernels::table<Real>().widen(open.values(top * length), count * length, open.chunk().item,
                                     values.data());
        visit(View<Real>{values.data(), count, length, length}, top);
    }
}

// Each index has its count and then its squares, which one short vector updates.
void add_counts_and_squares(std::span<const double> values, const Index* indices, double* sums) {
    for (const double value : values) {
        double* const own = sums + 2 * size_t{*indices++};
        const std::array next{own[0] + 1, own[1] + value * value};
        std::ranges::copy(next, own);
    }
}

}  // namespace

template <class Real>
void PackedTensor::gather_rows(Real* out, std::span<const View<Real>> others) const {
    const size_t rank = others[0].cols;
    size_t all_rows = 0;
    for (const View<Real>& factor : others) all_rows += factor.rows;
    const size_t stride = all_rows * rank <= most_entries_to_pad ? padded_width<Real>(rank) : rank;
    const Workspace<Real> padded(stride == rank ? 0 : all_rows * stride);
    std::array<const Real*, max_order> factors{};
    for (size_t mode = 0, used = 0; mode < others.size(); used += others[mode++].rows) {
        factors[mode] = stride == rank ? others[mode].data : &padded[used * stride];
        if (stride == rank) continue;
        parallel_tiles(others[mode].rows, rows_per_tile(stride), [&](size_t begin, size_t end) {
            std::fill(&padded[(used + begin) * stride], &padded[(used + end) * stride], Real{0});
            kernels::table<Real>().pack(kernels::strided(others[mode].row_range(begin, end)),
                                        &padded[(used + begin) * stride], stride);
        });
    }
    each_of(chunks(), [&](size_t chunk) {
        Real* const own = out + cuts_[chunk] * rank;
        std::fill(own, out + cuts_[chunk + 1] * rank, Real{0});
        for_entry_rows<Real>(OpenChunk(*this, chunk), others.size(), rank, [&](auto rows, size_t top) {
            rows.factor_stride = stride;
            kernels::table<Real>().add_entry_rows(rows, factors.data(), own + top * rank);
        });
    });
}

template <class Real>
void PackedTensor::scatter_rows(Real* out, View<Real> factor) const {
    const size_t rank = factor.cols;
    const size_t stride = padded_width<Real>(rank);
    const auto add = [&](size_t chunk, Real* sums) {
        for_entry_rows<Real>(OpenChunk(*this, chunk), 1, rank, [&](const auto& rows, size_t top) {
            kernels::table<Real>().scatter_entry_rows(rows, factor.data + (cuts_[chunk] + top) * rank, sums);
        });
    };
    const auto collect = [&](const Real* sums) {
        parallel_tiles(shape_[1], rows_per_tile(rank), [&](size_t begin, size_t end) {
            for (size_t j = begin; j < end; ++j)
                for (size_t k = 0; k < rank; ++k) out[j * rank + k] += sums[j * stride + k];
        });
    };
    std::fill_n(out, shape_[1] * rank, Real{0});
    sum_over_bands<Real>(shape_[1] * stride, std::min(entries_for_a_sum * shape_[1], entries() / least_bands),
                         add, collect);
}

// A matrix with full columns, or a tall one, is read in its own order for either mode, which spares a second
// copy.
bool PackedTensor::scatters() const {
    return shape_.size() == 2 && (entries() >= least_bands * least_entries_for_a_sum * shape_[1] ||
                                  shape_[0] >= least_bands * shape_[1]);
}

void PackedTensor::prepare_products() const {
    for (size_t mode = 1; mode < shape_.size() && !scatters(); ++mode) led_by(mode);
}

template <class Real>
void PackedTensor::sparse_product(Real* out, std::span<const View<Real>> factors, size_t mode) const {
    if (mode == 0) return gather_rows(out, factors.subspan(1));
    if (scatters()) return scatter_rows(out, factors[0]);
    std::array<View<Real>, max_order> others;
    std::ranges::copy(factors.subspan(mode + 1), std::ranges::copy(factors.first(mode), others.begin()).out);
    led_by(mode)->gather_rows<Real>(out, std::span(others).first(factors.size() - 1));
}

template <class Real>
void PackedTensor::dense_product(Real* out, View<Real> other, bool transposed) const {
    const size_t rank = other.cols;
    if (rank > widest_without_blas) prepare_blas();
    const size_t length = entries() / shape_[0];
    if (length > Store::LongRows::longest_by_chunks)
        return Store::LongRows(*this).multiply(out, other, transposed);
    if (!transposed)
        return each_of(chunks(), [&](size_t chunk) {
            for_dense_rows<Real>(OpenChunk(*this, chunk), [&](View<Real> rows, size_t top) {
                multiply(out + (cuts_[chunk] + top) * rank, rows, other);
            });
        });
    const auto add_to = [&](Real* sums, const Real* part) {
        std::transform(sums, sums + length * rank, part, sums, std::plus());
    };
    const auto add = [&](size_t chunk, Real* sums) {
        const Workspace<Real> part(length * rank);
        for_dense_rows<Real>(OpenChunk(*this, chunk), [&](View<Real> rows, size_t top) {
            const size_t first = cuts_[chunk] + top;
            multiply(part.data(), rows.transposed(), other.row_range(first, first + rows.rows));
            add_to(sums, part.data());
        });
    };
    std::fill_n(out, length * rank, Real{0});
    sum_over_bands<Real>(length * rank, std::max(entries_for_a_sum * length, entries() / 64), add,
                         [&](const Real* sums) { add_to(out, sums); });
}

const IndexSums& PackedTensor::sums_by_index(size_t mode) const {
    const std::scoped_lock mine(store_->turn);
    if (!store_->sums_by_index.empty()) return store_->sums_by_index[mode];
    // The sums of all later modes stand in one list, each count beside its squares.
    Shape first_of{0, 0};
    for (size_t later = 1; later < shape_.size(); ++later)
        first_of.push_back(first_of.back() + shape_[later]);
    std::vector<IndexSums> found;
    for (const size_t length : shape_)
        found.push_back({std::vector<double>(length), std::vector<double>(length)});

    const auto add_sparse = [&](size_t chunk, double* sums) {
        for_entry_rows<double>(
            OpenChunk(*this, chunk), shape_.size() - 1, 1, [&](const auto& rows, size_t top) {
                for (size_t i = 0; i < rows.count; ++i) {
                    const double* const values = rows.values + (rows.starts[i] - rows.starts[0]);
                    found[0].squares[cuts_[chunk] + top + i] +=
                        kernels::table<double>().dot(values, values, rows.starts[i + 1] - rows.starts[i]);
                }
                for (size_t later = 0; later < rows.modes; ++later)
                    add_counts_and_squares({rows.values, rows.starts[rows.count] - rows.starts[0]},
                                           rows.indices + later * rows.index_stride,
                                           sums + 2 * first_of[later + 1]);
            });
    };
    const auto add_dense = [&](size_t chunk, double* sums) {
        const size_t length = entries() / shape_[0];
        const Workspace<double> by_cell(length);
        std::fill_n(by_cell.data(), length, 0.0);
        for_dense_rows<double>(OpenChunk(*this, chunk), [&](View<double> rows, size_t top) {
            for (size_t i = 0; i < rows.rows; ++i) {
                const double* const row = &rows(i, 0);
                found[0].squares[cuts_[chunk] + top + i] = kernels::table<double>().dot(row, row, length);
                for (size_t j = 0; j < length; ++j) by_cell[j] += row[j] * row[j];
            }
        });
        for (size_t j = 0; j < length; ++j) {
            for (size_t later = shape_.size() - 1, rest = j; later > 0; rest /= shape_[later--]) {
                double* const own = sums + 2 * (first_of[later] + rest % shape_[later]);
                own[0] += static_cast<double>(cuts_[chunk + 1] - cuts_[chunk]);
                own[1] += by_cell[j];
            }
        }
    };
    const auto add = [&](size_t chunk, double* sums) {
        if (store_->chunks[chunk].entries > 0) is_sparse_ ? add_sparse(chunk, sums) : add_dense(chunk, sums);
    };
    const auto collect = [&](const double* sums) {
        for (size_t later = 1; later < shape_.size(); ++later) {
            for (size_t j = 0; j < shape_[later]; ++j) {
                found[later].entries[j] += *sums++;
                found[later].squares[j] += *sums++;
            }
        }
    };
    sum_over_bands<double>(2 * first_of.back(), std::max(8 * first_of.back(), entries() / 32), add, collect);
    for (size_t i = 0; i < shape_[0]; ++i)
        found[0].entries[i] = static_cast<double>(entries_before_[i + 1] - entries_before_[i]);
    store_->sums_by_index = std::move(found);
    return store_->sums_by_index[mode];
}

template void PackedTensor::sparse_product(float*, std::span<const View<float>>, size_t) const;
template void PackedTensor::dense_product(float*, View<float>, bool) const;
template void PackedTensor::sparse_product(double*, std::span<const View<double>>, size_t) const;
template void PackedTensor::dense_product(double*, View<double>, bool) const;

}  // namespace blockprox

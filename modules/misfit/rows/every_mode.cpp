// The divergence of each index of every mode, from one pass over the rows. A pass for each mode would need
// the entries in the order of each.
module;

#include "kernels/poisson.hpp"

module blockprox.misfit;

namespace blockprox::losses {

template <class Real>
bool RowProblems<Real>::can_measure_every_mode() const {
    return visit_ == Visit::nonzeros && rule_.is_plain_divergence() && !data_.has_weights &&
           !data_.has_missing && !rule_.loss->takes_batches();
}

// What the nonzeros of a task add beyond the model's own sum. `later` has the indices of all later modes.
template <class Real>
void RowProblems<Real>::add_nonzeros_of(size_t task, const Matrix<Real>& first, std::span<double> by_row,
                                        std::span<double> later) {
    const Shape& begins = tasks_[0].begins;
    open_rows(begins[task], begins[task + 1]);
    for (size_t i = begins[task]; i < begins[task + 1]; ++i) {
        const RowCells<Real> cells = listed_->row(0, i);
        for (size_t begin = 0; begin < cells.count; begin += chunk_cells) {
            const Chunk<Real> chunk = chunk_of(cells, begin, first.row(first_row() + i).data());
            const Real* const losses = chunk.spare;
            by_row[i] += kernels::poisson_table<Real>().beyond_model(chunk.values, chunk.model, chunk.count,
                                                                     chunk.spare);
            double* sums = later.data();
            for (size_t mode = 1; mode < data_.shape.size(); sums += data_.shape[mode++]) {
                const Index* const indices = cells.indices[mode - 1] + cells.first + begin;
                for (size_t p = 0; p < chunk.count; ++p) sums[indices[p]] += losses[p];
            }
        }
    }
}

template <class Real>
std::vector<std::vector<double>> RowProblems<Real>::measure_every_mode(Factors<Real> factors) {
    bind(factors, 0);
    WorkCounter::here().entries += tasks_[0].cells;
    std::vector<std::vector<double>> by_index;
    for (const size_t length : data_.shape) by_index.emplace_back(length);

    // Each band of rows has its own sums, so that none depends on the number of threads.
    constexpr size_t most_bands = 32, cells_for_a_sum = 64;
    const size_t tasks = tasks_[0].begins.size() - 1;
    const size_t width = std::accumulate(data_.shape.begin() + 1, data_.shape.end(), size_t{0});
    const size_t bands =
        std::clamp<size_t>(static_cast<size_t>(tasks_[0].cells) / cells_for_a_sum / width, 2, most_bands);
    std::vector<double> later(bands * width);
    Tensor<Real>::Packed::each_of(bands, [&](size_t band) {
        for (size_t task = band * tasks / bands; task < (band + 1) * tasks / bands; ++task)
            add_nonzeros_of(task, *factors[0], std::span(by_index[0]).subspan(data_.first_slice),
                            std::span(later).subspan(band * width, width));
    });
    for (auto sum = later.begin(); sum != later.end();)
        for (size_t mode = 1; mode < by_index.size(); ++mode)
            for (double& loss : by_index[mode]) loss += *sum++;

    for (mode_ = 0; mode_ < factors.size(); ++mode_) {
        bind_background(factors);
        for (size_t i = 0; i < rows(); ++i)
            by_index[mode_][data_.first_index(mode_) + i] += std::inner_product(
                background_.begin(), background_.end(), factors[mode_]->row(first_row() + i).begin(), 0.0);
    }
    return by_index;
}

template bool RowProblems<float>::can_measure_every_mode() const;
template bool RowProblems<double>::can_measure_every_mode() const;
template std::vector<std::vector<double>> RowProblems<float>::measure_every_mode(Factors<float>);
template std::vector<std::vector<double>> RowProblems<double>::measure_every_mode(Factors<double>);

}  // namespace blockprox::losses

// Which cells a pass visits, and what all rows share.
module;

#include "kernels/kernels.hpp"

module blockprox.misfit;

namespace blockprox::losses {
namespace {

template <class Real>
void column_sums(View<Real> x, double* out) {
    const size_t tile = 4 * rows_per_tile(x.cols);
    const size_t tiles = divide_up(x.rows, tile);
    const size_t stride = round_up(x.cols, 16);
    const Workspace<double> parts(tiles * stride);
    parallel_tiles(x.rows, tile, [&](size_t begin, size_t end) {
        double* const sums = &parts[begin / tile * stride];
        std::fill_n(sums, x.cols, 0.0);
        for (const Real* row = &x(begin, 0); begin < end; ++begin, row += x.row_stride)
            for (size_t k = 0; k < x.cols; ++k) sums[k] += row[k];
    });
    std::fill_n(out, x.cols, 0.0);
    for (size_t t = 0; t < tiles; ++t)
        for (size_t k = 0; k < x.cols; ++k) out[k] += parts[t * stride + k];
}

}  // namespace

template <class Real>
Visit RowProblems<Real>::best_visit(const Data<Real>& data, Form form) {
    constexpr double gathering_pays_below = 0.4;
    const double cells = cell_count(data.shape);
    const bool weighs_cells = data.has_weights && !data.weighted_mode;
    if (data.only_listed || (2 * data.observed_cells < cells && !data.hidden_groups)) return Visit::observed;
    if (weighs_cells) return Visit::every;
    if (form == Form::squares) return Visit::gaps;
    if (form != Form::poisson) return Visit::every;
    const bool has_few = static_cast<double>(DataView(data).census().nonzeros) < gathering_pays_below * cells;
    return data.values.is_sparse() || has_few ? Visit::nonzeros : Visit::every;
}

template <class Real>
RowProblems<Real>::RowProblems(const Data<Real>& data, const DataSums& moments, const Rule<Real>& rule,
                               Visit visit)
    : data_(data), moments_(moments), rule_(rule), visit_(visit), tasks_(data.shape.size()) {
    if (visit == Visit::every) every_.emplace(data);
    if (visit == Visit::observed) listed_ = ListedCells<Real>::observed_in(data);
    if (visit == Visit::nonzeros) listed_ = ListedCells<Real>::nonzeros_of(data);
    if ((visit == Visit::nonzeros || visit == Visit::gaps) && data.hidden_groups)
        hidden_.emplace(data);
    else if (visit == Visit::nonzeros && data.has_missing)
        missing_ = ListedCells<Real>::missing_from(data);
    if (visit == Visit::gaps) listed_ = ListedCells<Real>::missing_from(data);
    if (visit == Visit::gaps) product_.emplace(DataView(data).products());
}

template <class Real>
size_t RowProblems<Real>::cells_in(size_t i) const {
    return every_ ? every_->grid(mode_).count : listed_->count(mode_, i);
}

template <class Real>
void RowProblems<Real>::plan_tasks() {
    constexpr size_t task_cells = 2048;
    constexpr size_t cells_like_a_row = 32;
    constexpr double batch_numbers = 1 << 20;
    constexpr double cells_for_one_call = 60'000;

    const auto cut = [&](const std::vector<double>& work, double enough, const Shape* forced = nullptr) {
        Shape begins{0};
        double since = 0;
        for (size_t i = 0; i < work.size(); ++i) {
            since += work[i];
            if (since < enough && i + 1 < work.size() &&
                !(forced && std::binary_search(forced->begin(), forced->end(), i + 1)))
                continue;
            begins.push_back(i + 1);
            since = 0;
        }
        return begins;
    };
    Tasks& tasks = tasks_[mode_];
    std::vector<double> work(rows());
    for (size_t i = 0; i < rows(); ++i) {
        tasks.longest = std::max(tasks.longest, cells_in(i));
        tasks.cells += static_cast<double>(cells_in(i));
        work[i] = static_cast<double>(cells_in(i) + cells_like_a_row + rank_ +
                                      (missing_ ? missing_->count(mode_, i) : 0));
    }
    tasks.begins = cut(work, task_cells, chunk_cuts());
    if (rule_.loss->takes_batches() && data_.ranks->count() == 1)
        tasks.shared_begins = cut(work, cells_for_one_call);
    if (mode_ == 0 || data_.ranks->count() == 1) return;
    data_.ranks->add_up(work);
    tasks.shared_begins = cut(work, batch_numbers / static_cast<double>(rank_));
}

template <class Real>
void RowProblems<Real>::bind(Factors<Real> factors, size_t mode) {
    mode_ = mode;
    rank_ = factors[mode == 0 ? 1 : 0]->cols();
    padded_rank_ = round_up(rank_, kernels::gram_group);
    others_.clear();
    for (size_t other = 0; other < factors.size(); ++other)
        if (other != mode)
            others_.push_back(factors[other]->data() + (other == 0 ? data_.slab().first * rank_ : 0));
    every_ ? every_->prepare(mode) : listed_->prepare(mode);
    if (missing_) missing_->prepare(mode);
    if (tasks_[mode].begins.empty()) plan_tasks();
    chunk_room_.resize(chunk_room() * thread_count());
    if (visit_ == Visit::nonzeros || visit_ == Visit::gaps) bind_background(factors);

    constexpr size_t always_affordable = 1 << 20;
    common_stride_ = 0;
    if (!every_ || (factors.size() > 2 && rank_ > rows() && rank_ * cells_in(0) > always_affordable)) return;
    const RowCells<Real> grid = every_->grid(mode);
    common_stride_ = round_up(grid.count, kernels::most_lanes) | kernels::most_lanes;
    common_tile_.resize(common_stride_ * rank_);
    parallel_tiles(grid.count, 4 * chunk_cells, [&](size_t begin, size_t end) {
        kernels::table<Real>().gather(
            {grid.indices, others_.data(), others_.size(), rank_, begin, end - begin}, 0, rank_,
            &common_tile_[begin], common_stride_);
    });
}

template <class Real>
void RowProblems<Real>::bind_background(Factors<Real> factors) {
    if (!hidden_ || product_) weigh_others(factors);
    if (hidden_)
        sum_over_seen_cells(factors);
    else
        sum_over_all_cells(factors);
    if (product_) product_->compute(linear_, weighted_factors_, mode_);
}

template <class Real>
void RowProblems<Real>::weigh_others(Factors<Real> factors) {
    weighted_.resize(factors.size());
    weighted_factors_.assign(factors.begin(), factors.end());
    for (size_t other = 0; other < factors.size(); ++other) {
        const std::span<const Real> weights = data_.weights_along(other);
        if (other == mode_ || weights.empty()) continue;
        const size_t first = other == 0 ? data_.slab().first : 0;
        weighted_[other] = *factors[other];
        for (size_t i = 0; i < weights.size(); ++i)
            for (Real& entry : weighted_[other].row(first + i)) entry *= weights[i];
        weighted_factors_[other] = &weighted_[other];
    }
}

template <class Real>
void RowProblems<Real>::sum_over_all_cells(Factors<Real> factors) {
    background_.assign(background_size(), 1);
    for (size_t other = 0; other < factors.size(); ++other) {
        if (other == mode_) continue;
        const size_t first = other == 0 ? data_.slab().first : 0;
        const size_t end = first + data_.slab_shape()[other];
        const View<Real> weighted = weighted_factors_[other]->view().row_range(first, end);
        if (visit_ == Visit::nonzeros) {
            const Workspace<double> sums(rank_);
            column_sums(weighted, sums.data());
            for (size_t k = 0; k < rank_; ++k) background_[k] *= sums[k];
            continue;
        }
        if (first == end)
            gram_ = Matrix<Real>(rank_, rank_);
        else if (!data_.weights_along(other).empty())
            multiply(gram_, weighted.transposed(), factors[other]->view().row_range(first, end));
        else
            gram(gram_, weighted);
        for (size_t j = 0; j < rank_; ++j)
            for (size_t k = 0; k < rank_; ++k) background_[j * padded_rank_ + k] *= gram_(j, k);
    }
}

template <class Real>
void RowProblems<Real>::sum_over_seen_cells(Factors<Real> factors) {
    background_ = hidden_.value().sums_of_seen(factors, mode_, visit_ == Visit::nonzeros);
    if (visit_ == Visit::nonzeros) return;
    const size_t groups = data_.hidden_groups.value().count();
    const std::vector<double> unpadded =
        std::exchange(background_, std::vector<double>(groups * background_size()));
    for (size_t group = 0; group < groups; ++group)
        for (size_t j = 0; j < rank_; ++j)
            std::copy_n(&unpadded[(group * rank_ + j) * rank_], rank_,
                        &background_[group * background_size() + j * padded_rank_]);
}

template <class Real>
void RowProblems<Real>::for_tasks(const std::function<void(size_t)>& solve) {
    const Shape& begins = tasks_[mode_].begins;
    const Shape* const cuts = chunk_cuts();
    if (cuts == nullptr) return parallel_for(begins.size() - 1, solve);
    Tensor<Real>::Packed::each_of(cuts->size() - 1, [&](size_t chunk) {
        for (size_t task = std::lower_bound(begins.begin(), begins.end(), (*cuts)[chunk]) - begins.begin();
             begins[task] < (*cuts)[chunk + 1]; ++task) {
            open_rows(begins[task], begins[task + 1]);
            solve(task);
        }
    });
}

template <class Real>
size_t RowProblems<Real>::room_for(size_t cells) const {
    return round_up(rank_, kernels::most_lanes) + (every_ ? round_up(2 * cells, kernels::most_lanes) : 0);
}

template <class Real>
Row<Real> RowProblems<Real>::open_row(size_t i, Entries x, Real* room, double* numbers) const {
    for (size_t k = 0; k < rank_; ++k) room[k] = x(first_row() + i, k);
    const RowCells<Real> cells = every_ ? every_->row(mode_, i, room + room_for(0)) : listed_->row(mode_, i);
    return {
        .index = i, .cells = cells, .u = room, .scratch = room + room_for(cells.count), .numbers = numbers};
}

template <class Real>
Sums RowProblems<Real>::total(Sums sums) const {
    auto all = std::bit_cast<std::array<double, sizeof(Sums) / sizeof(double)>>(sums);
    data_.ranks->add_up(all);
    sums = std::bit_cast<Sums>(all);
    if (visit_ == Visit::nonzeros) sums.loss += rule_.epsilon * moments_.weight;
    if (visit_ == Visit::gaps) sums.loss += moments_.squares / 2;
    // In a known form, only rounding makes it negative.
    if (sums.loss < 0 && rule_.traits.form != Form::general) sums.loss = 0;
    return sums;
}

// Each rank has written the rows of its own slab.
template <class Real>
void RowProblems<Real>::collect_slabs(Entries x, std::span<Real> all) const {
    if (mode_ != 0 || data_.adders_of(0).count() == 1) return;
    for (size_t i = 0; i < data_.shape[0]; ++i)
        for (size_t k = 0; (i < first_row() || i >= first_row() + rows()) && k < rank_; ++k) x(i, k) = 0;
    data_.ranks->add_up(all);
}

template <class Real>
Sums RowProblems<Real>::update(Matrix<Real>& x, Axis components, Factors<Real> factors, size_t mode,
                               const RowPass<Real>& pass) {
    const auto entries = [&](View<Real> view) {
        if (components == Axis::rows) view = view.transposed();
        return Entries{const_cast<Real*>(view.data), view.row_stride, view.col_stride};
    };
    bind(factors, mode);
    if (pass.slopes != nullptr) {
        for (Matrix<Real>* out : {pass.slopes, pass.grams})
            *out = Matrix<Real>(x.size() / rank_, out == pass.slopes ? rank_ : rank_ * rank_);
        model_rows(entries(x), *pass.slopes, *pass.grams);
        return {};
    }
    const std::span<Real> block = x.values();
    if (pass.worths) pass.worths->resize(x.rows(), x.cols());
    if (pass.worths && pass.held > 0) pass.worths->fill(0);
    const Target target{pass, entries(x), entries(pass.prices),
                        entries(pass.worths ? *pass.worths : View<Real>()), first_row()};
    const Sums sums =
        rule_.traits.form == Form::poisson ? update_by_poisson_steps(target) : update_by_quadratics(target);
    collect_slabs(target.x, block);
    if (pass.worths) collect_slabs(target.worths, pass.worths->values());
    if (!pass.measures) return {};
    const Sums all = total(sums);
    if (pass.at_rest) *pass.at_rest = rule_.traits.form == Form::poisson && all.restless == 0;
    return all;
}

#define INSTANTIATE(Real)                                                                                  \
    template Visit RowProblems<Real>::best_visit(const Data<Real>&, Form);                                 \
    template RowProblems<Real>::RowProblems(const Data<Real>&, const DataSums&, const Rule<Real>&, Visit); \
    template size_t RowProblems<Real>::cells_in(size_t) const;                                             \
    template void RowProblems<Real>::bind(Factors<Real>, size_t);                                          \
    template void RowProblems<Real>::bind_background(Factors<Real>);                                       \
    template void RowProblems<Real>::for_tasks(const std::function<void(size_t)>&);                        \
    template size_t RowProblems<Real>::room_for(size_t) const;                                             \
    template Row<Real> RowProblems<Real>::open_row(size_t, Entries, std::type_identity_t<Real>*, double*)  \
        const;                                                                                             \
    template Sums RowProblems<Real>::total(Sums) const;                                                    \
    template Sums RowProblems<Real>::update(Matrix<Real>&, Axis, Factors<Real>, size_t, const RowPass<Real>&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox::losses

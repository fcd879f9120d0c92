module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {

template <class Real>
void ColumnUpdates<Real>::set_form(const Matrix<Real>& gram, View<Real> linear, Axis components, double lower,
                                   double upper, double l1) {
    constexpr size_t group = kernels::column_group;
    const size_t rank = live_prefix(gram);
    const size_t padded = round_up(rank, group);
    all_components_ = gram.rows();
    linear_ = (components == Axis::rows ? linear : linear.transposed()).row_range(0, rank);
    added_diagonal_ = {};
    components_ = components;
    lower_ = static_cast<Real>(lower);
    upper_ = static_cast<Real>(upper);
    l1_ = static_cast<Real>(l1);

    const size_t most = round_up(all_components_, group);
    couplings_.resize(2 * most * (most + group));
    inverse_diagonal_.resize(most);
    root_diagonal_.resize(most);
    std::fill_n(couplings_.data(), 2 * padded * (padded + group), Real{0});
    for (size_t j = 0; j < padded; ++j) {
        const bool live = j < rank && is_live(gram(j, j));
        const Real inverse = inverse_diagonal_[j] = live ? 1 / gram(j, j) : 0;
        root_diagonal_[j] = live ? std::sqrt(gram(j, j)) : 0;
        for (const bool reversed : {false, true}) {
            const auto turn_of = [&](size_t k) { return reversed ? padded - 1 - k : k; };
            const size_t turn = turn_of(j);
            const size_t leader = turn / group * group;
            Real* column =
                couplings_.data() + ((reversed ? padded : 0) + leader) * (padded + group) + turn % group;
            for (size_t k = 0; live && k < rank; ++k) column[k * group] = -gram(j, k) * inverse;
            column[j * group] = live ? 0 : 1;
            for (size_t earlier = leader; earlier < turn; ++earlier)
                std::swap(column[turn_of(earlier) * group], column[(padded + earlier - leader) * group]);
        }
    }
}

template <class Real>
size_t ColumnUpdates<Real>::run(Matrix<Real>& x, const ColumnPass& pass) {
    constexpr size_t tile = kernels::column_tile<Real>;
    const bool by_rows = components_ == Axis::rows;
    const bool writes = pass.passes > 0 || pass.drop_at >= 0;
    const kernels::ColumnWork<Real> work{.linear = kernels::strided(linear_),
                                         .x = writes ? x.data() : const_cast<Real*>(std::as_const(x).data()),
                                         .x_row_stride = by_rows ? x.cols() : 1,
                                         .x_col_stride = by_rows ? 1 : x.cols(),
                                         .couplings = couplings_.data(),
                                         .inverse_diagonal = inverse_diagonal_.data(),
                                         .root_diagonal = root_diagonal_.data(),
                                         .l1 = l1_,
                                         .lower = lower_,
                                         .upper = upper_,
                                         .price = static_cast<Real>(pass.price),
                                         .drop_at = static_cast<Real>(pass.drop_at),
                                         .passes = pass.passes,
                                         .on_support = pass.on_support,
                                         .wanted = static_cast<kernels::Worths>(pass.worths),
                                         .alternates = pass.alternates,
                                         .added_diagonal = kernels::strided(added_diagonal_)};
    const size_t padded = round_up(linear_.rows, kernels::column_group);
    const size_t tiles = divide_up(linear_.cols, tile);
    if (pass.worths != ColumnPass::Worths::none) {
        worths_.reserve(tiles * tile * round_up(all_components_, kernels::column_group));
        worths_.resize(tiles * tile * padded);
    }

    const ThreadWorkspace<Real> scratch(3 * tile * round_up(all_components_, kernels::column_group));
    size_t nonzeros =
        parallel_sum(tiles, std::max<size_t>(1, 1024 / (padded * padded)), [&](size_t begin, size_t end) {
            size_t count = 0;
            for (size_t t = begin; t < end; ++t) {
                Real* worths =
                    pass.worths == ColumnPass::Worths::none ? nullptr : worths_.data() + t * tile * padded;
                count += kernels::table<Real>().update_columns(work, t * tile, worths, scratch.mine());
            }
            return count;
        });

    for (size_t j = linear_.rows; writes && j < all_components_; ++j) {
        for (size_t i = 0; i < linear_.cols; ++i) {
            Real& entry = work.x[j * work.x_row_stride + i * work.x_col_stride];
            entry = pass.price >= 0 || pass.drop_at >= 0 ? 0 : std::clamp(entry, lower_, upper_);
            nonzeros += entry != 0 ? 1 : 0;
        }
    }
    return nonzeros;
}

template class ColumnUpdates<float>;
template class ColumnUpdates<double>;

}  // namespace blockprox

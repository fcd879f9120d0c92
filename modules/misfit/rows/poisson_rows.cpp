// The update of a row under the Poisson loss, s · u - Σ a log y, one component after another
// or all at once.
module;

#include "kernels/poisson.hpp"

module blockprox.misfit;

#include "rows/joint_step.hpp"

namespace blockprox::losses {

template <class Real>
class RowProblems<Real>::Poisson {
public:
    static constexpr bool needs_whole_rows = true;

    Poisson(const RowProblems& problems, const Target& target)
        : problems_(problems),
          target_(target),
          rank_(problems.rank_),
          may_join_(target.pass.jointly && target.pass.passes > 1 && !target.pass.safe &&
                    !target.is_priced() && target.pass.terms == nullptr &&
                    (is_to_the_end() || rank_ <= widest_joint_step)),
          exchanged_(rank_ + (may_join_ ? side() * side() : 2)) {}

    size_t scratch_up_to(size_t cells) const {
        const size_t stride = stride_for(cells);
        const size_t tile = std::min(rank_ * stride, std::max(tile_limit, least_window * stride));
        return 4 * stride + round_up(rank_, kernels::most_lanes) + (problems_.common_stride_ > 0 ? 0 : tile);
    }
    size_t numbers() const { return exchanged_ + 4 * rank_ + sizeof(State) / sizeof(double); }

    void solve(auto& team) const {
        team.each([&](Row<Real>& row) { begin(row); });
        team.add_up(rank_ + 1);
        team.each([&](Row<Real>& row) {
            std::copy_n(row.numbers, rank_, sums_of_all(row));
            state_of(row).joins =
                may_join_ &&
                (is_to_the_end() || row.numbers[rank_] >= cells_for_a_component * static_cast<double>(rank_));
        });
        const auto is_due = [&](Next step) {
            return team.any([&](const Row<Real>& row) { return state_of(row).next == step; });
        };
        for (size_t pass = 0;
             pass < target_.pass.passes && (is_due(Next::by_components) || is_due(Next::jointly)); ++pass) {
            team.each([&](Row<Real>& row) { state_of(row).now = state_of(row).next; });
            const bool joins = is_due(Next::jointly);
            if (is_due(Next::by_components)) by_components(team);
            if (joins) jointly(team);
        }
        team.each([&](Row<Real>& row) { finish(row); });
    }

private:
    // A row whose tile would be larger gathers a window of its components at a time.
    static constexpr size_t tile_limit = 1 << 19;
    static constexpr size_t least_window = 4;

    // One joint step costs about one pass by components, on a row that is long enough, and gains far more.
    static constexpr size_t widest_joint_step = 24;
    static constexpr double cells_for_a_component = 12;
    // While no cell loses more than this share of its model, a step is sure to descend.
    static constexpr double safe_fall = 0.6;

    enum class Next : std::uint8_t { by_components, jointly, rest };

    struct State {
        kernels::PoissonRow<Real> cells;
        size_t stride, window_begin, window_end;
        // The last change, which the model does not have yet.
        const Real* moved;
        Real change;
        Real candidate;
        double ridge;
        double promised_gain;
        bool has_inverses, joins;
        Next now, next;
    };

    // An odd number of vectors, so that the components do not meet in one set of the cache.
    static size_t stride_for(size_t cells) {
        return round_up(cells, kernels::most_lanes) | kernels::most_lanes;
    }
    bool is_to_the_end() const { return target_.pass.passes > 2; }
    size_t side() const { return problems_.padded_rank_; }
    double* sums_of_all(const Row<Real>& row) const { return row.numbers + exchanged_; }
    double* own_sums(const Row<Real>& row) const { return sums_of_all(row) + rank_; }
    State& state_of(const Row<Real>& row) const {
        return *reinterpret_cast<State*>(own_sums(row) + 3 * rank_);
    }
    Real* change_of_model(const Row<Real>& row) const { return row.scratch + 3 * state_of(row).stride; }
    Real* step_of(const Row<Real>& row) const { return row.scratch + 4 * state_of(row).stride; }

    // Calls step(row) on those whose turn it is. A short row's step takes little more than a call would.
    template <auto step>
    [[gnu::always_inline]] inline void each_in_turn(auto& team, Next turn, auto... arguments) const {
        [[clang::always_inline]] team.each([&](Row<Real>& row) __attribute__((always_inline)) {
            if (state_of(row).now == turn) (this->*step)(row, arguments...);
        });
    }

    void by_components(auto& team) const {
        for (size_t k = target_.pass.held; k < rank_; ++k) {
            each_in_turn<&Poisson::differentiate>(team, Next::by_components, k);
            team.add_up(2);
            each_in_turn<&Poisson::propose>(team, Next::by_components, k);
            if (target_.is_priced()) team.add_up(1);
            each_in_turn<&Poisson::decide>(team, Next::by_components, k);
        }
        team.each([&](Row<Real>& row) {
            if (state_of(row).now == Next::by_components && state_of(row).joins)
                state_of(row).next = Next::jointly;
        });
    }

    void jointly(auto& team) const {
        each_in_turn<&Poisson::differentiate_twice>(team, Next::jointly);
        team.add_up(exchanged_);
        each_in_turn<&Poisson::propose_jointly>(team, Next::jointly);
        team.add_up(1);
        each_in_turn<&Poisson::step_jointly>(team, Next::jointly);
    }

    // Calls visit(chunk, its first cell). A tile that is not whole is gathered again.
    void for_chunks(Row<Real>& row, const auto& visit) const {
        const State& state = state_of(row);
        const bool is_whole =
            problems_.common_stride_ == 0 && state.window_begin == 0 && state.window_end == rank_;
        for (size_t begin = 0; begin < row.cells.count; begin += chunk_cells) {
            const size_t count = std::min(chunk_cells, row.cells.count - begin);
            if (is_whole) {
                visit(kernels::Tile<Real>{component(row, 0) + begin, state.stride, rank_, count}, begin);
            } else {
                const Chunk<Real> chunk = problems_.chunk_of(row.cells, begin, nullptr);
                visit(kernels::Tile<Real>{chunk.tile, chunk.stride, rank_, count}, begin);
            }
        }
    }

    void differentiate_twice(Row<Real>& row) const {
        State& state = state_of(row);
        catch_up(state);
        std::fill_n(row.numbers, exchanged_, 0.0);
        const Workspace<Real> room(chunk_cells * (2 + side()));
        Real *const ratios = room.data(), *const roots = ratios + chunk_cells;
        for_chunks(row, [&](kernels::Tile<Real> tile, size_t begin) {
            poisson_.ratios(state.cells.counts + begin, state.cells.model + begin, tile.count, ratios, roots);
            kernel_.add_dots(tile, ratios, row.numbers);
            kernel_.add_gram(tile, roots, 1, roots + chunk_cells, row.numbers + rank_);
        });
    }

    void propose_jointly(Row<Real>& row) const {
        State& state = state_of(row);
        for (size_t k = 0; k < rank_; ++k)
            row.numbers[k] = sums_of_all(row)[k] + target_.pass.l1 + state.ridge * row.u[k] - row.numbers[k];
        JointStep<Real> newton(target_.pass, rank_, row.numbers + rank_, state.ridge, own_sums(row) + rank_);
        state.promised_gain = newton.find(row.u, row.numbers, step_of(row));
        std::fill_n(change_of_model(row), round_up(row.cells.count, kernels::most_lanes), Real{0});
        for_chunks(row, [&](kernels::Tile<Real> tile, size_t begin) {
            kernel_.add_components(tile, step_of(row), change_of_model(row) + begin);
        });
        row.numbers[0] = poisson_.falls(state.cells, change_of_model(row));
    }

    // A step that had to be shortened is followed by a pass by components, which needs no such care.
    void step_jointly(Row<Real>& row) const {
        constexpr double at_rest = 500 * std::numeric_limits<Real>::epsilon();
        State& state = state_of(row);
        const double fall = std::sqrt(std::sqrt(std::sqrt(row.numbers[0])));
        const auto length = static_cast<Real>(fall > safe_fall ? safe_fall / fall : 1);
        const double total = std::inner_product(row.u, row.u + rank_, sums_of_all(row), 0.0);
        state.next = length < 1                              ? Next::by_components
                     : state.promised_gain > at_rest * total ? Next::jointly
                                                             : Next::rest;
        if (!(state.promised_gain > 0)) return;
        const RowPass<Real>& pass = target_.pass;
        for (size_t k = pass.held; k < rank_; ++k)
            row.u[k] = static_cast<Real>(std::clamp<double>(row.u[k] + length * step_of(row)[k],
                                                            std::max(0.0, pass.lower), pass.upper));
        state.moved = change_of_model(row);
        state.change = length;
    }

    void catch_up(State& state) const {
        if (const Real* moved = std::exchange(state.moved, nullptr))
            poisson_.sums(state.cells, moved, state.change, moved);
    }

    Real* tile_of(const Row<Real>& row) const { return step_of(row) + round_up(rank_, kernels::most_lanes); }

    [[gnu::always_inline]] inline const Real* component(Row<Real>& row, size_t k) const {
        if (problems_.common_stride_ > 0) return &problems_.common_tile_[k * problems_.common_stride_];
        const State& state = state_of(row);
        if (k < state.window_begin || k >= state.window_end) [[unlikely]]
            move_window_to(row, k);
        return tile_of(row) + (k - state.window_begin) * state.stride;
    }

    void move_window_to(Row<Real>& row, size_t k) const {
        State& state = state_of(row);
        catch_up(state);
        const size_t window =
            rank_ * state.stride <= tile_limit
                ? rank_
                : std::max<size_t>(1, tile_limit / state.stride / least_window) * least_window;
        state.window_begin = k;
        state.window_end = std::min(rank_, k + window);
        kernel_.gather(state.cells.cells, k, state.window_end - k, tile_of(row), state.stride);
    }

    void begin(Row<Real>& row) const {
        const RowCells<Real>& cells = row.cells;
        const size_t stride = stride_for(cells.count);
        const size_t padded = round_up(cells.count, kernels::most_lanes);
        const bool is_common = problems_.common_stride_ > 0;
        const bool sums_the_tile = problems_.visit_ != Visit::nonzeros;
        const auto epsilon = static_cast<Real>(problems_.rule_.epsilon);
        Real* const counts = row.scratch;
        Real* const model = counts + stride;
        State& state =
            *new (&state_of(row)) State{.cells = {{cells.indices, problems_.others_.data(),
                                                   problems_.others_.size(), rank_, cells.first, cells.count},
                                                  row.u,
                                                  counts,
                                                  model,
                                                  model + stride,
                                                  epsilon},
                                        .stride = stride,
                                        .window_end = is_common ? rank_ : 0,
                                        .ridge = problems_.ridge_of_row(row.index)};

        std::fill(counts + cells.count, counts + padded, Real{0});
        if (sums_the_tile) {
            cells.weights ? std::copy_n(cells.weights, cells.count, counts)
                          : std::fill_n(counts, cells.count, Real{1});
            std::fill_n(row.numbers, rank_, 0.0);
        } else {
            problems_.sum_components(row, row.numbers);
        }
        std::fill_n(model, padded, epsilon);
        for (size_t k = 0; k < rank_; k = state.window_end) {
            const Real* const first = component(row, k);
            const kernels::Tile<Real> tile{first, is_common ? problems_.common_stride_ : stride,
                                           state.window_end - k, cells.count};
            kernel_.add_components(tile, row.u + k, model);
            if (sums_the_tile) kernel_.add_dots(tile, counts, row.numbers + k);
        }
        std::copy_n(row.numbers, rank_, own_sums(row));
        row.numbers[rank_] = static_cast<double>(cells.count);
        // Where the tile is padded with zeros, the next row's counts do no harm.
        if (!cells.weights && problems_.listed_ &&
            cells.first + padded <= problems_.listed_->entries().values.size()) {
            state.cells.counts = cells.values;
            return;
        }
        std::copy_n(cells.values, cells.count, counts);
        for (size_t p = 0; cells.weights && p < cells.count; ++p) counts[p] *= cells.weights[p];
    }

    [[gnu::always_inline]] inline void differentiate(Row<Real>& row, size_t k) const {
        kernels::PoissonSums sums{};
        if (row.u[k] != 0 || !target_.pass.on_support) {
            const Real* const b = component(row, k);
            State& state = state_of(row);
            // The first pass over the cells finds the inverses of the model.
            if (!std::exchange(state.has_inverses, true) && state.moved == nullptr) {
                state.moved = b;
                state.change = 0;
            }
            sums = poisson_.sums(state.cells, std::exchange(state.moved, nullptr), state.change, b);
        }
        row.numbers[0] = sums.slope;
        row.numbers[1] = sums.curvature;
    }

    // All that entry k costs but for the logarithms, as its slope at zero and its curvature.
    [[gnu::always_inline]] inline std::pair<double, double> parabola_of(const Row<Real>& row,
                                                                        size_t k) const {
        const double slope = sums_of_all(row)[k] + target_.pass.l1;
        const double ridge = state_of(row).ridge;
        if (target_.pass.terms == nullptr) [[likely]]
            return {slope, ridge};
        const double curvature = target_.term_curvature(row, k);
        return {slope + target_.term_slope(row, k) - curvature * row.u[k], ridge + curvature};
    }

    // Solves t(u) = s + λ u, where t is Σ a b / y and 1 / t is taken for a line. As 1 / t is concave, its
    // tangent never steps too far up. Going down, the line through the origin is safe: that is the
    // multiplicative update.
    [[gnu::always_inline]] inline void propose(Row<Real>& row, size_t k) const {
        const RowPass<Real>& pass = target_.pass;
        const double u = row.u[k];
        const double t = row.numbers[0];
        const auto [slope_at_zero, ridge] = parabola_of(row, k);
        const double s = slope_at_zero + ridge * u;
        double best = 0;
        if (t > 0 && (u > 0 || t > s)) {
            const double steepness = pass.safe && t < s ? 1 / u : row.numbers[1] / t;
            const double middle = ridge + steepness * s;
            double root = middle;
            if (ridge != 0) [[unlikely]]
                root = std::sqrt(std::pow(ridge - steepness * s, 2) + 4 * ridge * steepness * t);
            best = middle + root > 0 ? u + 2 * (t - s) / (middle + root) : u;
        } else if (slope_at_zero < 0 && ridge > 0 && (u > 0 || !pass.on_support)) [[unlikely]] {
            // No count is in reach, and a term pulls it up.
            best = -slope_at_zero / ridge;
        }
        State& state = state_of(row);
        state.candidate = static_cast<Real>(std::clamp(best, std::max(0.0, pass.lower), pass.upper));
        if (target_.is_priced())
            row.numbers[0] = state.candidate > 0
                                 ? poisson_.gain(state.cells, component(row, k), row.u[k], state.candidate)
                                 : 0;
    }

    [[gnu::always_inline]] inline void decide(Row<Real>& row, size_t k) const {
        State& state = state_of(row);
        Real next = state.candidate;
        if (target_.is_priced()) {
            const auto [slope_at_zero, ridge] = parabola_of(row, k);
            if (!target_.accepts(row, k, row.numbers[0] - next * (slope_at_zero + ridge * next / 2)))
                next = 0;
        }
        if (next == row.u[k]) return;
        state.moved = component(row, k);
        state.change = next - std::exchange(row.u[k], next);
    }

    void finish(Row<Real>& row) const {
        target_.write(row, rank_);
        if (!target_.pass.measures) return;
        State& state = state_of(row);
        catch_up(state);
        row.measured =
            problems_.judge(row.cells.values, row.cells.weights, state.cells.model, row.cells.count);
        row.measured.restless = state.next == Next::rest ? 0 : 1;
        if (problems_.visit_ == Visit::nonzeros)
            row.measured.loss += std::inner_product(row.u, row.u + rank_, own_sums(row), 0.0);
    }

    const RowProblems& problems_;
    const Target& target_;
    size_t rank_;
    bool may_join_;
    // The numbers of a row that the ranks add up.
    size_t exchanged_;
    const kernels::Table<Real>& kernel_ = kernels::table<Real>();
    const kernels::PoissonTable<Real>& poisson_ = kernels::poisson_table<Real>();
};

template <class Real>
Sums RowProblems<Real>::update_by_poisson_steps(const Target& target) {
    Poisson method(*this, target);
    return for_rows(method, target.x);
}

template Sums RowProblems<float>::update_by_poisson_steps(const Target&);
template Sums RowProblems<double>::update_by_poisson_steps(const Target&);

}  // namespace blockprox::losses

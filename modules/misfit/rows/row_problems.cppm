// With the other factors fixed, each row u of a factor has a small problem of its own. With b the product of
// the other factors' rows at a cell of its row or slice, the model there is b · u. docs/losses.md has the
// methods.
export module blockprox.misfit:row_problems;

import blockprox.objective;
import :cells;
import :hidden_sums;

namespace blockprox::losses {

using Form = Traits::Form;

// What the cells of a row and its entries cost.
template <class Real>
struct Rule {
    const AnyLoss<Real>* loss = nullptr;
    Traits traits;
    // Added to the model where that must be positive.
    double epsilon = 0;
    double ridge = 0;
    // What multiplies the ridge in each row of each factor; empty if that is 1 in all.
    std::vector<std::vector<double>> ridge_weights;

    bool may_overshoot() const { return traits.form == Form::general && !traits.curvature_is_a_bound; }
    bool counts_unexplained() const { return traits.positive && traits.data.contains(0); }
    // The kernels know this one, and need not call the loss.
    bool is_plain_divergence() const {
        return traits.form == Form::poisson && counts_unexplained() && !traits.adapts;
    }
};

// Of the visited cells, but for the loss, which is that of all and lacks the ridge.
struct Sums : Totals {
    // Of the cells that are not zero: the model's squares, and how many only epsilon explains.
    double model_squares = 0;
    double unexplained = 0;
    // The rows that a pass by Poisson's steps left before they were at rest.
    double restless = 0;

    inline Sums operator+(const Sums& other) const {
        return {{loss + other.loss,
                 squares + other.squares,
                 weighted_squares + other.weighted_squares,
                 {tallies[0] + other.tallies[0], tallies[1] + other.tallies[1]}},
                model_squares + other.model_squares,
                unexplained + other.unexplained,
                restless + other.restless};
    }
};

constexpr size_t chunk_cells = 256;

// Which cells are visited. With `nonzeros` (Poisson's form) and `gaps` (squares) the rest come from sums that
// all rows share.
enum class Visit { every, observed, nonzeros, gaps };

// One row at work.
template <class Real>
struct Row {
    // Within this rank's slab.
    size_t index = 0;
    RowCells<Real> cells;
    Real* u = nullptr;
    // What the method asked for.
    Real* scratch = nullptr;
    // The first of these can be added up over the ranks.
    double* numbers = nullptr;
    Sums measured;
};

// The model on a few consecutive cells of a row.
template <class Real>
struct Chunk {
    const Real* tile;
    size_t stride;
    size_t count;
    const Real *values, *weights, *model;
    // Room for three numbers for each cell, and for a copy of the tile.
    Real* spare;
};

template <class Real>
class RowProblems {
public:
    // The cheapest way for that loss on that data.
    static Visit best_visit(const Data<Real>& data, Form form);
    // The data and the rule must outlive it.
    RowProblems(const Data<Real>& data, const DataSums& moments, const Rule<Real>& rule, Visit visit);

    Visit visit() const { return visit_; }
    // If `by_index` has room for the whole mode, this rank's share of each index's loss is added to it.
    Sums measure(Factors<Real> factors, size_t mode, std::span<double> by_index = {});
    // This rank's share of the loss of each index of each whole mode.
    bool can_measure_every_mode() const;
    std::vector<std::vector<double>> measure_every_mode(Factors<Real> factors);
    // Of the cells that the data's groups hide, unless every cell is visited.
    double hidden_squares(Factors<Real> factors) { return hidden_ ? hidden_->model_squares(factors, 0) : 0; }
    void split_gradient(Matrix<Real>& positive, Matrix<Real>& negative, Factors<Real> factors, size_t mode);
    // x is the factor of that mode, or its transpose if its components are its rows; `factors` need not have
    // it. The sums mean something only if the pass measures.
    Sums update(Matrix<Real>& x, Axis components, Factors<Real> factors, size_t mode,
                const RowPass<Real>& pass);

private:
    class Poisson;
    class Quadratic;
    class Modelling;
    class Measuring;
    class Splitting;
    class OneRow;
    class SharedRows;

    // The entries of a block, as row i and component k.
    struct Entries {
        Real* data;
        size_t row_stride, component_stride;

        Real& operator()(size_t i, size_t k) const { return data[i * row_stride + k * component_stride]; }
    };

    // An update of a block.
    struct Target {
        const RowPass<Real>& pass;
        Entries x, prices, worths;
        size_t first_row;

        bool is_priced() const { return prices.data != nullptr || worths.data != nullptr; }
        // Notes the worth of an update, and returns whether it pays its price.
        bool accepts(const Row<Real>& row, size_t k, double worth) const {
            const auto rounded = static_cast<Real>(std::max(0.0, worth));
            if (worths.data) worths(first_row + row.index, k) = rounded;
            return prices.data == nullptr || rounded > prices(first_row + row.index, k);
        }
        // Of the terms' expansion: the curvature in entry k, and the slope there once the row is at u.
        double term_curvature(const Row<Real>& row, size_t k) const {
            return pass.terms->diagonal(first_row + row.index, k) + pass.terms->coupling(k, k);
        }
        double term_slope(const Row<Real>& row, size_t k) const {
            const size_t i = first_row + row.index;
            const TermExpansion<Real>& terms = *pass.terms;
            double slope = terms.gradient(i, k) + terms.diagonal(i, k) * (row.u[k] - x(i, k));
            for (size_t j = 0; j < terms.coupling.cols(); ++j)
                slope += terms.coupling(k, j) * (row.u[j] - x(i, j));
            return slope;
        }
        // What the row's move from x to u adds to the expansion.
        double term_rise(const Row<Real>& row, size_t rank) const {
            const size_t i = first_row + row.index;
            double rise = 0;
            for (size_t k = 0; k < rank; ++k)
                rise += (row.u[k] - x(i, k)) * (pass.terms->gradient(i, k) + term_slope(row, k)) / 2;
            return rise;
        }
        void write(const Row<Real>& row, size_t rank) const {
            for (size_t k = 0; k < rank; ++k) x(first_row + row.index, k) = row.u[k];
        }
    };

    Sums update_by_poisson_steps(const Target& target);
    Sums update_by_quadratics(const Target& target);
    void model_rows(Entries x, Matrix<Real>& slopes, Matrix<Real>& grams);
    void bind(Factors<Real> factors, size_t mode);
    void bind_background(Factors<Real> factors);
    void weigh_others(Factors<Real> factors);
    void sum_over_all_cells(Factors<Real> factors);
    void sum_over_seen_cells(Factors<Real> factors);
    void plan_tasks();
    size_t cells_in(size_t i) const;
    size_t rows() const { return data_.slab_shape()[mode_]; }
    size_t first_row() const { return mode_ == 0 ? data_.slab().first : 0; }
    double ridge_of_row(size_t i) const {
        return rule_.ridge_weights.empty() ? rule_.ridge
                                           : rule_.ridge * rule_.ridge_weights[mode_][first_row() + i];
    }
    double weight_of_row(size_t i) const {
        const std::span<const Real> along = data_.weights_along(mode_);
        return along.empty() ? 1 : along[i];
    }

    size_t background_size() const { return visit_ == Visit::gaps ? padded_rank_ * padded_rank_ : rank_; }
    const double* background_of_row(size_t i) const {
        const size_t group = hidden_ ? data_.hidden_groups->of(mode_, data_.first_index(mode_) + i) : 0;
        return &background_[group * background_size()];
    }

    // Calls method.solve(team) for teams that together have all rows, with each u read from x.
    template <class Method>
    Sums for_rows(Method& method, Entries x);
    template <class Method>
    Sums for_rows_together(Method& method, Entries x);
    const Shape* chunk_cuts() const { return every_ ? every_->cuts() : listed_->cuts(); }
    void open_rows(size_t begin, size_t end) {
        every_ ? every_->open(mode_, begin, end) : listed_->open(mode_, begin, end);
    }
    // Calls solve(task) on each, once its thread has opened its rows.
    void for_tasks(const std::function<void(size_t)>& solve);
    size_t room_for(size_t cells) const;
    Row<Real> open_row(size_t i, Entries x, Real* room, double* numbers) const;
    Sums total(Sums sums) const;
    void collect_slabs(Entries x, std::span<Real> all) const;

    // With no u, the chunk has no model.
    Chunk<Real> chunk_of(const RowCells<Real>& cells, size_t begin, const Real* u) const;
    size_t chunk_room() const { return chunk_cells * (4 + 2 * padded_rank_); }
    Sums judge(const Real* values, const Real* weights, const Real* model, size_t count) const;
    Sums measure_row(const Row<Real>& row) const;
    void add_nonzeros_of(size_t task, const Matrix<Real>& first, std::span<double> by_row,
                         std::span<double> later);
    // Σ w b over the observed cells of the row.
    void sum_components(const Row<Real>& row, double* out) const;
    // The gradient and, with its side padded, the matrix of a quadratic model of the row's loss at u.
    void form_quadratic(const Row<Real>& row, double* gradient, double* gram) const;
    void gram_without_gaps(const Row<Real>& row, double* gram) const;
    void split_row(const Row<Real>& row, double* positive, double* negative) const;

    const Data<Real>& data_;
    DataSums moments_;
    const Rule<Real>& rule_;
    Visit visit_;
    std::optional<EveryCell<Real>> every_;
    std::optional<ListedCells<Real>> listed_, missing_;
    std::optional<Mttkrp<Real>> product_;
    std::optional<HiddenSums<Real>> hidden_;

    struct Tasks {
        // Ranges of rows with about equal work; and those that go together, if any do.
        Shape begins, shared_begins;
        size_t longest = 0;
        double cells = 0;
    };
    std::vector<Tasks> tasks_;

    // Of the factors that are bound.
    size_t mode_ = 0;
    size_t rank_ = 0;
    size_t padded_rank_ = 0;
    std::vector<const Real*> others_;
    // The tile of all cells, if every row has the same and it is not too large; else the stride is 0.
    Buffer<Real> common_tile_;
    size_t common_stride_ = 0;
    // Σ w b, or Σ w b bᵀ with the product Σ w a b, over all cells of a row whose own weight is 1.
    // With hidden groups, there is one for the rows of each group, over the cells that they see.
    std::vector<double> background_;
    Matrix<Real> linear_, gram_;
    Point<Real> weighted_;
    std::vector<const Matrix<Real>*> weighted_factors_;
    mutable Buffer<Real> chunk_room_;
    Buffer<Real> shared_room_;
    std::vector<double> shared_numbers_, exchanged_;
    std::vector<Row<Real>> shared_rows_;
};

// The rows that go through a method together. A row of one rank needs no company.
template <class Real>
class RowProblems<Real>::OneRow {
public:
    explicit OneRow(Row<Real>& row) : row_(row) {}

    void each(const auto& step) { step(row_); }
    bool any(const auto& holds) { return holds(row_); }
    void add_up(size_t /*count*/) {}

private:
    Row<Real>& row_;
};

// Rows take each step together if their cells are spread over the ranks, so that one exchange serves them
// all, or if their loss takes batches. A step that calls the loss must then do the same when it is taken
// twice.
template <class Real>
class RowProblems<Real>::SharedRows {
public:
    explicit SharedRows(RowProblems& owner) : rows_(owner.shared_rows_), owner_(owner) {}

    void each(const auto& step) {
        const auto visit = [&] {
            parallel_tiles(rows_.size(), 8, [&](size_t begin, size_t end) {
                for (size_t i = begin; i < end; ++i) step(rows_[i]);
            });
        };
        owner_.rule_.loss->takes_batches() ? owner_.rule_.loss->in_one_batch(visit) : visit();
    }
    bool any(const auto& holds) { return std::ranges::any_of(rows_, holds); }

    void add_up(size_t count) {
        std::vector<double>& all = owner_.exchanged_;
        all.resize(rows_.size() * count);
        for (size_t i = 0; i < rows_.size(); ++i) std::copy_n(rows_[i].numbers, count, &all[i * count]);
        owner_.data_.ranks->add_up(all);
        for (size_t i = 0; i < rows_.size(); ++i) std::copy_n(&all[i * count], count, rows_[i].numbers);
    }

private:
    std::vector<Row<Real>>& rows_;
    RowProblems& owner_;
};

template <class Real>
template <class Method>
Sums RowProblems<Real>::for_rows(Method& method, Entries x) {
    const Tasks& tasks = tasks_[mode_];
    WorkCounter::here().entries += tasks.cells;
    const bool takes_batches = rule_.loss->takes_batches();
    const ScopedThreadCount threads(takes_batches ? 1 : 0);
    if ((Method::needs_whole_rows || takes_batches) && !tasks.shared_begins.empty())
        return for_rows_together(method, x);
    if (rows() == 0) return {};
    const ThreadWorkspace<Real> room(room_for(tasks.longest) + method.scratch_up_to(tasks.longest));
    const ThreadWorkspace<double> numbers(method.numbers());
    const size_t count = tasks.begins.size() - 1;
    const Workspace<Sums> of_tasks(count);
    const auto solve = [&](size_t task) {
        Sums sums;
        for (size_t i = tasks.begins[task]; i < tasks.begins[task + 1]; ++i) {
            Row<Real> row = open_row(i, x, room.mine(), numbers.mine());
            OneRow team(row);
            method.solve(team);
            sums = sums + row.measured;
        }
        of_tasks[task] = sums;
    };
    for_tasks([&](size_t task) { solve(task); });
    return std::accumulate(of_tasks.data(), of_tasks.data() + count, Sums());
}

template <class Real>
template <class Method>
Sums RowProblems<Real>::for_rows_together(Method& method, Entries x) {
    const Shape& begins = tasks_[mode_].shared_begins;
    const auto room_of = [&](size_t i) { return room_for(cells_in(i)) + method.scratch_up_to(cells_in(i)); };
    Sums sums;
    for (size_t batch = 0; batch + 1 < begins.size(); ++batch) {
        open_rows(begins[batch], begins[batch + 1]);
        size_t room = 0;
        for (size_t i = begins[batch]; i < begins[batch + 1]; ++i) room += room_of(i);
        shared_room_.resize(room);
        shared_numbers_.resize((begins[batch + 1] - begins[batch]) * method.numbers());
        shared_rows_.clear();
        for (size_t i = begins[batch], used = 0; i < begins[batch + 1]; used += room_of(i++))
            shared_rows_.push_back(open_row(i, x, &shared_room_[used],
                                            &shared_numbers_[shared_rows_.size() * method.numbers()]));
        SharedRows team(*this);
        method.solve(team);
        for (const Row<Real>& row : shared_rows_) sums = sums + row.measured;
    }
    return sums;
}

}  // namespace blockprox::losses

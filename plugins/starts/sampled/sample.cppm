export module sampled.sample;

import blockprox.core;
import abpl_hals.block_update;
import abpl_hals.convex_rows;

using namespace blockprox;

// Gives the rows their coefficients, for the other factors as they are.
export template <class Real>
void solve_rows(Problem<Real>& problem, Point<Real>& x, size_t mode) {
    problem.adapt_model(x);
    solve_convex_rows(problem, x, mode, problem.layout().rows_cost_a_visit ? 3 : 100);
    if (!problem.has_budget(mode)) return;
    // A budget that falls slowly finds better nonzeros.
    const int rounds = problem.layout().has_rows ? 3 : 8;
    const double excess = static_cast<double>(problem.share(mode).nonzeros(x[mode])) /
                          std::max(1.0, static_cast<double>(problem.traits(mode).budget));
    BlockUpdate<Real> update;
    for (int left = rounds - 1; left >= 0; --left)
        update.by_components(problem, x, mode, 2,
                             std::pow(std::max(1.0, excess), static_cast<double>(left) / rounds), left == 0);
}

// A problem on some of the indices of one mode, and the way between its points and those of the whole. Its
// own numbers are of the type Work.
export template <class Real, class Work>
class Sample {
public:
    Sample(const Problem<Real>& whole, size_t mode, Shape rows)
        : whole_(whole),
          mode_(mode),
          rows_(std::move(rows)),
          share_(static_cast<double>(rows_.size()) / static_cast<double>(whole.data().shape[mode])),
          data_(whole.data().taken(mode, rows_).template cast_to<Work>()),
          problem_(data_, whole.catalog(), model(), proxes()) {
        problem_.begin_restart(whole.restart());
    }
    Sample(const Sample&) = delete;
    Sample& operator=(const Sample&) = delete;
    ~Sample() = default;

    Problem<Work>& problem() { return problem_; }
    const Shape& rows() const { return rows_; }

    Point<Work> part_of(const Point<Real>& x) const {
        Point<Work> part = problem_.zeros();
        const Share share = whole_.share(mode_);
        const View<Real> held = factor_in(x[mode_]);
        for (size_t k = 0; k < rows_.size(); ++k) {
            const size_t i = rows_[k] - share.first_row;
            const Line<Work> row = row_of(part[mode_], k);
            for (size_t j = 0; i < held.rows && j < row.size; ++j) row[j] = static_cast<Work>(held(i, j));
        }
        share.ranks->add_up(part[mode_].values());
        for (size_t i = 0; i < x.size(); ++i)
            if (i != mode_) part[i] = cast<Work>(x[i]);
        balance(part, share_);
        return part;
    }

    // Writes all factors but that of the rows.
    void share_with(Point<Real>& x, Point<Work> part) const {
        balance(part, 1 / share_);
        for (size_t i = 0; i < x.size(); ++i)
            if (i != mode_) x[i] = cast<Real>(part[i]);
    }

    // The same, and every row of the whole gets the mean of the sample's.
    void spread_over(Point<Real>& x, Point<Work> part) const {
        share_with(x, part);
        balance(part, 1 / share_);
        const View<Work> own = factor_in(part[mode_]);
        std::vector<double> mean(own.cols);
        for (size_t k = 0; k < own.rows; ++k)
            for (size_t j = 0; j < own.cols; ++j) mean[j] += own(k, j) / static_cast<double>(own.rows);
        for (size_t i = 0; i < factor_in(x[mode_]).rows; ++i) {
            const Line<Real> row = row_of(x[mode_], i);
            for (size_t j = 0; j < row.size; ++j) row[j] = static_cast<Real>(mean[j]);
        }
    }

    // From a point that is near its end, so with no warm-up and no moves.
    Point<Work> refit(const Point<Real>& x, const Stop& stop, Random& random) {
        Solution<Work> fit;
        fit.x = part_of(x);
        solve_rows(problem_, fit.x, mode_);
        const Choice solver =
            whole_.catalog().shipped({"abpl_hals", {{"warm_up", 0}, {"stall", 0}, {"jointly", true}}});
        iterate(problem_, *make_solver(problem_, solver), stop, random.bits(), fit);
        return factors_of(std::move(fit));
    }

    Point<Work> fit(const Choice& start, const Stop& stop, Random& random) {
        return factors_of(solve(problem_, start, whole_.catalog().shipped({"abpl_hals", {{"jointly", true}}}),
                                stop, random.bits()));
    }

private:
    static Point<Work> factors_of(Solution<Work> fit) {
        if (fit.status > Status::interrupted)
            throw std::runtime_error("the fit of a sample failed: " + fit.message);
        return std::move(fit.x);
    }

    Axis components() const { return whole_.layout().components_of(mode_); }
    template <class Entry>
    View<Entry> factor_in(const Matrix<Entry>& block) const {
        return components() == Axis::rows ? block.transposed() : block.view();
    }
    template <class Entry>
    Line<Entry> row_of(Matrix<Entry>& block, size_t i) const {
        return line_of(block, components() == Axis::rows ? Axis::columns : Axis::rows, i);
    }
    double order() const { return static_cast<double>(whole_.size()); }

    // A ridge keeps the norms of the factors alike, so that each has its part in the growth of the data.
    void balance(Point<Work>& x, double growth) const {
        const double each = std::pow(growth, 0.5 / order());
        for (size_t i = 0; whole_.layout().has_ridge && i < x.size(); ++i)
            scale(x[i], i == mode_ ? std::pow(each, 1 - order()) : each);
    }

    Choice model() const {
        Choice same(whole_.model_settings());
        if (const Value& ridge = same.options["ridge"]; ridge.is_number())
            same.options.at("ridge") = ridge.number() * std::pow(share_, 1 - 1 / order());
        return same;
    }

    // A budget that the rows share shrinks with them.
    std::vector<Choice> proxes() const {
        std::vector<Choice> same;
        same.reserve(whole_.size());
        for (size_t i = 0; i < whole_.size(); ++i) same.emplace_back(whole_.prox(i).settings);
        const ProxTraits& traits = whole_.traits(mode_);
        Value& options = same[mode_].options;
        if ((traits.entrywise || traits.lines == components()) && options["count"].is_number())
            options.at("count") = static_cast<size_t>(std::ceil(options["count"].number() * share_));
        return same;
    }

    const Problem<Real>& whole_;
    size_t mode_;
    Shape rows_;
    double share_;
    Data<Work> data_;
    Problem<Work> problem_;
};

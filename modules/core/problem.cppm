export module blockprox.core:problem;

import blockprox.misfit;
import :share;
import :basis;
import :terms;

export namespace blockprox {

// While one exists, the runs on this thread ask `is_cancelled`, in place of looking for a signal.
class ScopedCancellation {
public:
    explicit ScopedCancellation(std::function<bool()> is_cancelled);
    ScopedCancellation(const ScopedCancellation&) = delete;
    ScopedCancellation& operator=(const ScopedCancellation&) = delete;
    ~ScopedCancellation();

    static bool is_asked_for();

private:
    std::function<bool()> is_cancelled_;
    const ScopedCancellation* outer_;
};

// Minimise J(x) = H(x) + Σ F_i(x_i): a model on some data, with a prox for each block.
template <class Real>
class Problem {
public:
    // One prox stands for the same on every block. The data and the catalog must outlive the problem. Checks
    // that the parts fit, and does no work on the data.
    Problem(const Data<Real>& data, const Catalog& catalog, const Choice& model,
            const std::vector<Choice>& proxes, const std::vector<losses::OnBlock>& terms = {});

    size_t size() const { return layout_.blocks.size(); }
    const Layout& layout() const { return layout_; }
    const Data<Real>& data() const { return data_; }
    const Catalog& catalog() const { return catalog_; }
    const Value& model_settings() const { return model_->settings; }
    bool has_terms() const { return terms_ != nullptr; }
    std::vector<losses::OnBlock> term_settings() const {
        return terms_ ? terms_->settings() : std::vector<losses::OnBlock>();
    }
    // Whether moving a component's scale from one block to another changes none of them.
    bool terms_are_scale_free() const { return !terms_ || terms_->are_scale_free(); }
    // Whether a step under their quadratic bounds is sure not to raise J.
    bool terms_are_bounded() const { return !terms_ || terms_->are_bounded(); }
    AnyProx<Real>& prox(size_t i) const { return *proxes_[checked(i)]; }
    const ProxTraits& traits(size_t i) const { return traits_[checked(i)]; }
    // Null unless the data's known components are in that block; and the traits of a block's other
    // components.
    const BasisProx<Real>* basis(size_t i) const { return checked(i) == basis_block_ ? basis_ : nullptr; }
    const ProxTraits& free_traits(size_t i) const { return basis(i) ? basis_->free_traits() : traits(i); }
    // Whether the block may have fewer nonzeros than it has entries.
    bool has_budget(size_t i) const { return traits(i).budget < share(i).whole.size(); }
    // Every block is, so the model cannot match negative data.
    bool is_nonnegative() const {
        return layout_.has_relative_error() && std::ranges::all_of(traits_, &ProxTraits::nonnegative);
    }
    // The blocks that are not fixed.
    const std::vector<size_t>& free_blocks() const { return free_blocks_; }
    Point<Real> zeros() const;
    // About how many multiply-adds one visit to the data and to the blocks takes.
    double work_of_a_pass() const;

    // Only a solver and a start that declare `takes_shares` ever meet a block that is split over the ranks.
    // The layout has this rank's shape of it, and the traits have the whole budget.
    Share share(size_t i) const;
    // prox(i).apply, with a budget that the ranks meet together.
    void apply_prox(size_t i, Matrix<Real>& block, double step) const;

    // If the components of a block's lines must have a total: moves their scales between it and another
    // block, so that its projection changes the model least.
    void scale_to_totals(Point<Real>& x) const;

    // The present iteration, from 1, and numbers that follow the run's seed.
    size_t iteration() const { return iteration_; }
    Random& random() { return random_; }
    // Which of a run's restarts this is, from 0.
    size_t restart() const { return restart_; }
    // A start may leave here what it needs again at the next one.
    Point<Real> kept_for_restarts;

    // Whether the run was interrupted or its time is up, for a start or a step that takes many sweeps. All
    // ranks get the same answer, and all must ask.
    bool must_stop() const;

    // A column of the trace, with this value in the present row; a figure for the summary; and an end to the
    // run after this iteration.
    void log(std::string_view name, double value);
    void report(std::string_view name, double value) { journal.figures.at(name) = value; }
    void stop(std::string reason) { journal.reason_to_stop = std::move(reason); }
    // The same, for a solver that knows that it is at a minimum.
    void converge(std::string reason) {
        stop(std::move(reason));
        journal.has_converged = true;
    }

    // H as a function of block i. It holds until another block changes or another function is asked for.
    AnyBlockFunction<Real>& block(const Point<Real>& x, size_t i);

    // H, Σ F_i and J. A point that was evaluated lately costs nothing, and one that was just swept costs
    // little.
    double smooth(const Point<Real>& x);
    double penalty(const Point<Real>& x);
    double objective(const Point<Real>& x);
    // NaN for a model that reconstructs nothing.
    double relative_error(const Point<Real>& x);
    Value metrics(const Point<Real>& x);
    // The loss of each index of a mode; none unless the model is a losses::FactorModel, with no terms.
    std::vector<double> loss_by_index(const Point<Real>& x, size_t mode);

    // What a component's entries in that block count for in the model's ridge; empty if all count alike.
    std::span<const double> ridge_weights(size_t i) const {
        return loaded_ ? model_->ridge_weights(checked(i)) : std::span<const double>();
    }

    Value trace_columns(const Point<Real>& x);
    // √Σ‖τ_i (x_i - prox_{F_i/τ_i}(x_i - ∇_i H(x) / τ_i))‖², with τ_i = L_i. Without one, τ_i is what
    // backtracking finds from x alone.
    double stationarity(const Point<Real>& x);
    // Whether a step by backtracking, on any one block, lowers J by more than rounding.
    bool can_descend(const Point<Real>& x);

    // L_i. If the model has none, an estimate: prox_step then doubles it, and τ with it, until the descent
    // lemma holds.
    double lipschitz(const Point<Real>& x, size_t i);

    // Calls holds(L) for L = first, 2 first, 4 first, ..., and returns the first L for which it is true, or
    // else infinity.
    static double backtrack(double first, auto holds) {
        constexpr int most_doublings = 200;
        for (int doubled = 0; doubled < most_doublings; ++doubled)
            if (const double trial = std::ldexp(first, doubled); holds(trial)) return trial;
        return infinity;
    }
    // Ends the run as stalled, for a solver whose own search found no step.
    void give_up(size_t i) { journal.stuck_block = checked(i); }

    // x_i ← prox_{F_i/τ}(x_i - ∇_i H(x) / τ), with τ = gamma L_i.
    void prox_gradient_step(Point<Real>& x, size_t i, double gamma);

    // out ← prox_{F_i/τ}(from + inertia (from - previous) - ∇f(at) / τ). `out` may be any of the others.
    // Where τ is 0, H does not depend on the block, and `from` is only made feasible.
    void prox_step(size_t i, AnyBlockFunction<Real>& f, double tau, Matrix<Real>& out,
                   const Matrix<Real>& from, const Matrix<Real>& at, const Matrix<Real>* previous = nullptr,
                   double inertia = 0);

    // out ← prox_{F_i/τ}(from - gradient / τ), for a gradient of the solver's own.
    void step_along(size_t i, const Matrix<Real>& gradient, double tau, Matrix<Real>& out,
                    const Matrix<Real>& from) {
        step_along(checked(i), {.gradient = &gradient}, tau, out, from);
    }

    // For the run loop.
    struct Journal {
        std::vector<std::pair<std::string, double>> row;
        Value figures = Value::table();
        std::optional<std::string> reason_to_stop;
        std::optional<size_t> stuck_block;
        bool has_converged = false;
    } journal;

    void load();
    void begin_run(const Point<Real>& start, Random random);
    // Lets the model set its automatic parameters from an iterate, or forget them if x is empty.
    void adapt_model(const Point<Real>& x);
    // Null if there are none.
    losses::Terms<Real>* terms() const { return terms_.get(); }
    void begin_iteration(size_t k) { iteration_ = k; }
    void begin_restart(size_t index) { restart_ = index; }
    void allow_seconds(double seconds);
    double seconds_left() const { return seconds_allowed_ - clock_.seconds(); }

private:
    void check_fit(const Choice& model) const;
    void require_copies(double copies, const Choice& model) const;
    std::optional<Bond::End> locate_basis(const Choice& model) const;
    size_t checked(size_t i) const {
        if (i >= size()) throw_no_block(i);
        return i;
    }
    [[noreturn]] void throw_no_block(size_t i) const;
    void check_point(const Point<Real>& x) const;
    void step_along(size_t i, Step<Real> step, double tau, Matrix<Real>& out, const Matrix<Real>& from);
    // Leaves the step in trial_, and returns its L. gradient_ is the gradient at `at`.
    double search(size_t i, AnyBlockFunction<Real>& f, double first, double gamma, Step<Real> step,
                  const Matrix<Real>& from, const Matrix<Real>& at);
    void backtracked_step(size_t i, AnyBlockFunction<Real>& f, double gamma, Step<Real> step,
                          Matrix<Real>& out, const Matrix<Real>& from, const Matrix<Real>& at);
    static Key key_of_others(const Point<Real>& x, size_t i);

    // In place of packed data, for plugins that may read its entries themselves.
    std::shared_ptr<const Data<Real>> unpacked_;
    const Data<Real>& data_;
    const Catalog& catalog_;
    std::unique_ptr<AnyModel<Real>> model_;
    Layout layout_;
    std::unique_ptr<losses::Terms<Real>> terms_;
    std::vector<std::unique_ptr<AnyProx<Real>>> proxes_;
    std::vector<ProxTraits> traits_;
    std::vector<size_t> free_blocks_;
    const BasisProx<Real>* basis_ = nullptr;
    size_t basis_block_ = 0;
    bool loaded_ = false;

    size_t iteration_ = 1;
    size_t restart_ = 0;
    Random random_{0};
    Stopwatch clock_;
    double seconds_allowed_ = infinity;

    AnyBlockFunction<Real>* function_ = nullptr;
    size_t function_block_ = 0;
    Key function_key_;
    Cache<double> smooth_values_;
    std::vector<Cache<double>> penalties_;
    Matrix<Real> gradient_;
    Matrix<Real> trial_;
    Matrix<Real> change_;
    // For a block with no Lipschitz constant: what to try next, and what `lipschitz` last gave. Else zeros.
    struct Estimate {
        double next = 0;
        double given = 0;
    };
    std::vector<Estimate> estimates_;
};

}  // namespace blockprox

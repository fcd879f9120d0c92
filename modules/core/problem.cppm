export module blockprox.core:problem;

import blockprox.array;
import :data;
import :model;
import :prox;
import :catalog;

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
            const std::vector<Choice>& proxes);

    size_t size() const { return layout_.blocks.size(); }
    const Layout& layout() const { return layout_; }
    const Data<Real>& data() const { return data_; }
    const Catalog& catalog() const { return catalog_; }
    const Value& model_settings() const { return model_->settings; }
    AnyProx<Real>& prox(size_t i) const { return *proxes_[i]; }
    const ProxTraits& traits(size_t i) const { return traits_[i]; }
    // The blocks that are not fixed.
    const std::vector<size_t>& free_blocks() const { return free_blocks_; }
    Point<Real> zeros() const;

    // The present iteration, from 1, and numbers that follow the run's seed.
    size_t iteration() const { return iteration_; }
    Random& random() { return random_; }

    // Whether the run was interrupted or its time is up, for a start or a step that takes many sweeps. All
    // ranks get the same answer, and all must ask.
    bool must_stop() const;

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

    // x_i ← prox_{F_i/τ}(x_i - ∇_i H(x) / τ), with τ = gamma L_i.
    void prox_gradient_step(Point<Real>& x, size_t i, double gamma);

    // out ← prox_{F_i/τ}(from + inertia (from - previous) - ∇f(at) / τ). `out` may be any of the others.
    // Where τ is 0, H does not depend on the block, and `from` is only made feasible.
    void prox_step(size_t i, AnyBlockFunction<Real>& f, double tau, Matrix<Real>& out,
                   const Matrix<Real>& from, const Matrix<Real>& at, const Matrix<Real>* previous = nullptr,
                   double inertia = 0);

    // For the run loop.
    void load();
    void begin_run(const Point<Real>& start, Random random);
    void begin_iteration(size_t k) { iteration_ = k; }
    void allow_seconds(double seconds);
    double seconds_left() const { return seconds_allowed_ - clock_.seconds(); }

private:
    void check_fit(const Choice& model) const;
    static Key key_of_others(const Point<Real>& x, size_t i);

    const Data<Real>& data_;
    const Catalog& catalog_;
    std::unique_ptr<AnyModel<Real>> model_;
    Layout layout_;
    std::vector<std::unique_ptr<AnyProx<Real>>> proxes_;
    std::vector<ProxTraits> traits_;
    std::vector<size_t> free_blocks_;
    bool loaded_ = false;

    size_t iteration_ = 1;
    Random random_{0};
    Stopwatch clock_;
    double seconds_allowed_ = infinity;

    AnyBlockFunction<Real>* function_ = nullptr;
    size_t function_block_ = 0;
    Key function_key_;
    Cache<double> smooth_values_;
    std::vector<Cache<double>> penalties_;
    Matrix<Real> gradient_;
};

}  // namespace blockprox

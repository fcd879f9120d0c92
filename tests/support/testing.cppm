// What the suites share.
export module blockprox.testing;

export import blockprox.check;

export namespace blockprox {

using Dense = Matrix<double>;

const Registry& plugins();

// Asserts that a plugin passes every conformance check, with each of its examples.
void require_conformance(const char* plugin, std::initializer_list<Value::Member> overrides = {});

// The message of the InputError that `action` throws; empty if it throws none.
std::string refusal(const std::function<void()>& action);
void require_refusal(const std::function<void()>& action, std::string_view part_of_message);

// Runs a test with the kernels of each instruction set that this machine has.
void on_every_target(const std::function<void()>& test);

Dense uniform_matrix(size_t rows, size_t cols, std::uint64_t seed, double low = -1);

// The largest difference between entries, over the largest entry of `expected`, or 1 if that is more.
double mismatch(const Dense& found, const Dense& expected);

template <class Real>
double mismatch(const Matrix<Real>& found, const Dense& expected) {
    return mismatch(cast<double>(found), expected);
}

// The largest relative difference in J. Infinite if the lengths differ.
double mismatch(const Trace& found, const Trace& expected);

Choice budget(double fraction);
Choice nmf(size_t rank);
Choice layers(const Shape& inner);
Choice cp(size_t rank);

// A small problem, with defaults that a test overrides by name.
struct Scenario {
    Choice model = nmf(4);
    std::vector<Choice> proxes = {budget(0.6)};
    Choice start = "sparse_uniform";
    Choice solver = "palm";
    Shape shape = {14, 11};
    size_t iterations = 30;
    std::uint64_t seed = 0;

    // Both assert that the run finished.
    Solution<double> run() const { return run_on(sample_data<double>(shape)); }
    Solution<double> run_on(const Data<double>& data) const;
};

Dense apply_prox(const Choice& prox, Dense x, double step = 1);
double prox_value(const Choice& prox, const Dense& x);

// Asserts that a loss has these values, on every instruction set and with weights, for that data and models
// from 10⁻³ to 10³.
void require_formula(const Choice& loss, std::initializer_list<double> data,
                     double (*formula)(double a, double y));

// Plain twins of the fast paths, written with xtensor expressions or bare loops.
namespace twin {

Dense product(const Dense& a, const Dense& b);
Dense transpose(const Dense& a);
// weight_a a + weight_b b
Dense combine(double weight_a, const Dense& a, double weight_b, const Dense& b);
double frobenius_norm(const Dense& a);
double largest_eigenvalue(const Dense& symmetric);
Dense mttkrp(const Tensor<double>& tensor, const Point<double>& factors, size_t mode);
Tensor<double> reconstruct(const Point<double>& factors);
// Zeroes all but the `count` entries of largest absolute value, by a full sort.
Dense keep_largest(Dense x, size_t count);

// NMF under nonnegative ℓ0 budgets, straight from the formulas, for writing a solver a second time.
struct Nmf {
    Dense data;
    double fraction;

    double objective(const Point<double>& x) const;
    double lipschitz(const Point<double>& x, size_t i) const;
    // prox(centre - ∇_i H / τ), with the gradient taken where block i is `at`.
    Dense step(Point<double> x, size_t i, const Dense& centre, const Dense& at, double tau) const;
    Point<double> sweep(Point<double> x, double gamma) const;
    Dense gradient(const Point<double>& x, size_t i) const;
    // Up to 20 steps on H + (ρ/2)‖x_i - centre‖², until one is a tenth as long as the first.
    Dense minimise(Point<double> x, size_t i, const Dense& centre, double rho) const;
};

// The block circulant matrix of a tensor that is held as in the prox singular_values. Its singular values are
// those of all the Fourier slices.
Dense circulant(const Dense& x, size_t tubes);
Dense map_singular_values(const Dense& x, size_t tubes, const std::function<double(double)>& map);

}  // namespace twin

// Asserts that a scenario's last iterate is within 1e-9 of what as many calls of `step` give. The twin has
// the scenario's data, and the budget of its prox, if it has one.
void require_same_point(const Scenario& scenario,
                        const std::function<void(const twin::Nmf&, Point<double>&)>& step);

// Asserts that a solver on the default scenario follows `step`, which is the same solver written with
// twin::Nmf.
void require_same_iterates(const Choice& solver,
                           const std::function<void(const twin::Nmf&, Point<double>&)>& step);

}  // namespace blockprox

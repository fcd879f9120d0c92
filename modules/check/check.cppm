// The conformance checks: what every plugin of a kind must do, tried on small random problems.
export module blockprox.check;

export import blockprox.experiment;

export namespace blockprox {

struct Finding {
    // What should hold, and for which options and problem.
    std::string claim;
    // How it fails; empty if it holds.
    std::string fault;
    // Why it was not tried.
    std::string skipped;
};

using Findings = std::vector<Finding>;

// The plugin with each of its example sets of options, changed by `overrides`.
std::vector<Choice> examples_of(const Plugin& plugin, const Value& overrides = {});

// The shipped plugins, the library or the name that is to be checked, and whichever others on the path load
// without crashing or clashing with it. Returns the plugin's name too.
std::pair<Registry, std::string> plugins_for_checking(const std::string& name_or_library);

// From now on a check runs in the caller's process, where a debugger sees it, and a crash ends that.
void check_in_process();

// Tries one set of options.
Findings check_plugin(const Registry& plugins, const Choice& choice);

// Small, nonnegative, of nearly low rank, with some zeros, and with a target of 0 or 1 for each row.
template <class Real>
Data<Real> sample_data(const Shape& shape, bool sparse = false, bool with_missing = false);

}  // namespace blockprox

namespace blockprox {

// Thrown by a check that does not hold.
struct Violation : std::runtime_error {
    using std::runtime_error::runtime_error;
};

template <class... Args>
void expect(bool holds, fmt::format_string<Args...> fault, Args&&... args) {
    if (!holds) throw Violation(fmt::format(fault, std::forward<Args>(args)...));
}

// Runs the checks in a process of their own, and makes a finding of each crash or hang. An InputError passes
// through.
Findings survive(const std::string& claim, const std::function<Findings()>& checks);

// Runs a check and notes how it went.
void attempt(Findings& findings, std::string claim, const std::function<void()>& check);

// Entries from `low` to 1.
Matrix<double> random_matrix(BlockShape shape, Random& random, double low);

// Against central differences. `where` begins a message.
void expect_gradient(const std::function<double(const Matrix<double>&)>& value, const Matrix<double>& at,
                     const Matrix<double>& gradient, std::string_view where);
// Under abpl_hals, J falls and never rises.
void expect_descent(Problem<double>& problem);
// Of update_rows, at a nonnegative point. It may also decline.
void expect_row_updates(AnyBlockFunction<double>& f, const Matrix<double>& at, Axis components,
                        std::string_view where);

// Those of its with_shapes, or else the usual ones.
std::vector<Shape> named_shapes(const Plugin& plugin, const char* usual);
// Those that the model names, or else those of a matrix and a tensor that it takes.
std::vector<Shape> shapes_for(const Registry& plugins, const Choice& model);

Findings check_model(const Registry& plugins, const Choice& model);
Findings check_loss(const Registry& plugins, const Choice& loss);
Findings check_term(const Registry& plugins, const Choice& term);
Findings check_prox(const Registry& plugins, const Choice& prox);
Findings check_solver(const Registry& plugins, const Choice& solver);
Findings check_start(const Registry& plugins, const Choice& start);

}  // namespace blockprox

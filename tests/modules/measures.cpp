#include <doctest/doctest.h>

#include <cstdlib>

import blockprox.testing;

using namespace blockprox;

namespace {

// H = Σ x - a log x, which is finite only above 0, with the minimum at a. It says that L is infinite.
template <class Real>
struct Barrier {
    Matrix<Real> a;

    Layout layout(const Shape& data) const { return {.blocks = {{data[0], data[1]}}, .domain = above(0)}; }
    void load(const Data<Real>& data) {
        a = data.values.to_matrix();
        for (Real& entry : a.values()) entry += 1;
    }
    Barrier& block(const Point<Real>& /*x*/, size_t /*i*/) { return *this; }
    double lipschitz() const { return infinity; }
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        for (size_t k = 0; k < x.size(); ++k) out.values()[k] = 1 - a.values()[k] / x.values()[k];
    }
    double value(const Matrix<Real>& x) const {
        double sum = 0;
        for (size_t k = 0; k < x.size(); ++k)
            sum += x.values()[k] > 0 ? x.values()[k] - a.values()[k] * std::log(x.values()[k]) : infinity;
        return sum;
    }
};

template <class Real>
struct Scripted {
    std::string act;
    Point<Real> empty;

    void declare(Options& options) { options.add("act", act, ""); }
    void step(Problem<Real>& problem, Point<Real>& x) {
        if (act == "alias") multiply(x[0], x[0], x[1]);
        if (act == "own gradient") problem.block(x, 0).gradient(x[0], x[0]);
        if (act == "empty") problem.objective(empty);
        if (act == "swap") std::swap(x, empty);
        if (act == "block") problem.block(x, 2);
        if (act == "index") x[0](x[0].rows(), 0) = 1;
        if (act == "crash") std::abort();
        if (act == "bad name") problem.log("a,b", 1);
        if (act == "constant")
            problem.prox_step(0, problem.block(x, 0), problem.block(x, 0).lipschitz(), x[0], x[0], x[0]);
        if (act != "log") return;
        Sweep()(problem, x);
        if (problem.iteration() % 2 == 1) problem.log("odd", static_cast<double>(problem.iteration()));
        problem.report("answer", 42);
        if (problem.iteration() == 5) problem.stop("five is enough");
    }
};

constexpr Plugin barrier = model_plugin<Barrier>("barrier", "").with_shapes("4x3");
constexpr Plugin scripted = solver_plugin<Scripted>("scripted", "");

const Registry& with_own() {
    static const Registry registry = [] {
        Registry all;
        for (const Plugin* plugin : {&barrier, &scripted}) all.add({plugin});
        return all;
    }();
    return registry;
}

const Data<double>& data() {
    static const Data<double> sample = sample_data<double>({14, 11});
    return sample;
}

Solution<double> run(const Choice& solver, const Stop& stop = {.iterations = 9},
                     const Choice& model = nmf(4)) {
    Problem<double> problem(data(), with_own(), model,
                            {model.plugin.text() == "barrier" ? "none" : budget(0.6)});
    return solve(problem, "sparse_uniform", solver, stop);
}

Choice acting(const char* act) { return {"scripted", {{"act", act}}}; }

}  // namespace

TEST_CASE("a solver logs, reports and stops itself") {
    const Solution<double> end = run(acting("log"));
    CHECK((end.status == Status::stopped && end.message == "five is enough" && end.trace.size() == 6));
    CHECK(end.columns.at("odd", 3) == 3);
    CHECK(std::isnan(end.columns.at("odd", 4)));
    CHECK(end.figures["answer"].number() == 42);
}

TEST_CASE("stationarity follows its formula, stops a run, and changes neither the iterates nor the passes") {
    const Solution<double> measured = run("abpl_plus", {.iterations = 5000, .stationarity = 1e-3});
    const size_t last = measured.trace.size() - 1;
    CHECK((measured.status == Status::converged));
    const twin::Nmf plain{data().values.to_matrix(), 0.6};
    const Point<double>& x = measured.x;
    double squares = 0;
    for (size_t i = 0; i < 2; ++i)
        squares += std::pow(plain.lipschitz(x, i), 2) *
                   squared_distance(x[i], plain.step(x, i, x[i], x[i], plain.lipschitz(x, i)));
    CHECK(measured.columns.at("stationarity", last) / std::sqrt(squares) == doctest::Approx(1).epsilon(1e-6));
    CHECK(measured.columns.at("stationarity", last - 1) > 1e-3);

    const Solution<double> unmeasured = run("abpl_plus", {.iterations = last});
    CHECK(mismatch(measured.trace, unmeasured.trace) == 0);
    CHECK(measured.columns.at("passes", last) == unmeasured.columns.at("passes", last));
}

TEST_CASE("a run stops at a target for J") {
    const Trace trace = run("palm").trace;
    const Solution<double> end = run("palm", {.objective = trace[4].objective});
    CHECK((end.status == Status::target_reached && end.trace.size() == 5));
}

TEST_CASE("a sweep of NMF is two passes over the data") {
    const TraceColumns columns = run("palm").columns;
    CHECK(columns.at("passes", 9) - columns.at("passes", 4) == 10);
}

TEST_CASE("solvers backtrack where L is infinite, and stay in the domain") {
    Dense minimum = data().values.to_matrix();
    for (double& entry : minimum.values()) entry += 1;
    for (const char* solver :
         {"palm", "abpl_plus", "apgnc_plus", "bcd", "bpl", "ibpg", "ipalm", "titan", "bregman_palm"}) {
        const Solution<double> end = run(solver, {.iterations = 600}, "barrier");
        INFO(doctest::String(solver), ": ", doctest::String(end.message.c_str()));
        CHECK(mismatch(end.x[0], minimum) < 1e-3);
    }
    CHECK(run(acting("constant"), {.iterations = 9}, "barrier").message.find("needs a Lipschitz constant") !=
          std::string::npos);
}

TEST_CASE("a run that never moved is not called converged") {
    CHECK((run(acting("nothing"), {.objective_change = 1e-6}).status == Status::stalled));
}

TEST_CASE("mistakes are named") {
    for (const auto& [act, words] :
         {std::pair("alias", "is also an input"), std::pair("own gradient", "is also its point"),
          std::pair("empty", "copy x into it"), std::pair("swap", "empty Point"),
          std::pair("block", "no block of index 2"), std::pair("bad name", "cannot name a column")}) {
        const Solution<double> end = run(acting(act));
        CHECK_MESSAGE((end.status == Status::failed && end.message.find(words) != std::string::npos),
                      doctest::String(end.message.c_str()));
    }
}

TEST_CASE("check survives a crash, tests every index, and stays in a model's domain and shapes") {
    CHECK(check_plugin(with_own(), acting("crash")).front().fault.starts_with("it crashed"));
    CHECK(check_plugin(with_own(), acting("index")).front().fault.find("is outside a") != std::string::npos);
    const Findings findings = check_plugin(with_own(), "barrier");
    CHECK(findings.front().claim.ends_with("4x3 data"));
    for (const Finding& finding : findings)
        CHECK_MESSAGE(finding.fault.empty(), doctest::String(finding.fault.c_str()));
}

// Solvers and starts in Python.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <functional>
#include <mutex>

import blockprox.report;

#include "engine.hpp"
#include "problem.hpp"
#include "sketched.hpp"

namespace blockprox::python {
namespace {

// Calls call(view) with a view of the problem, which the adapter keeps from one call to the next.
template <class Real>
void with_view(nb::handle adapter, Problem<Real>& problem, Point<Real>& x, const auto& call) {
    if (adapter.attr("view").is_none())
        adapter.attr("view") = nb::cast(new ProblemView<Real>(), nb::rv_policy::take_ownership);
    const auto close = [](ProblemView<Real>* view) { view->close(); };
    const std::unique_ptr<ProblemView<Real>, decltype(close)> view(
        nb::cast<ProblemView<Real>*>(adapter.attr("view")));
    view->open(problem, x);
    call(*view);
}

template <class Real>
class SketchedSolver final : public Sketched<AnySolver<Real>> {
public:
    using Sketched<AnySolver<Real>>::Sketched;

    bool monotone() const override { return this->offers("monotone"); }
    void check(const Problem<Real>& /*problem*/) override {}

    void start(Problem<Real>& problem, const Point<Real>& x) override {
        Point<Real> copy = x;
        this->in_python([&](nb::handle own) {
            with_view(own, problem, copy, [&](auto& /*view*/) { own.attr("start")(arrays_of(x)); });
        });
    }

    double step(Problem<Real>& problem, Point<Real>& x) override {
        double momentum = 0;
        this->in_python([&](nb::handle own) {
            with_view(own, problem, x, [&](ProblemView<Real>& view) {
                momentum = nb::cast<double>(own.attr("step")());
                view.at(own.attr("blocks"));
            });
        });
        return momentum;
    }
};

template <class Real>
class SketchedStart final : public Sketched<AnyStart<Real>> {
public:
    using Sketched<AnyStart<Real>>::Sketched;

    void check(const Problem<Real>& /*problem*/) override {}
    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) override {
        this->in_python([&](nb::handle own) {
            with_view(own, problem, x,
                      [&](ProblemView<Real>& view) { view.at(own.attr("fill")(random.bits())); });
        });
    }
};

}  // namespace

Component* make_solver_or_start(const Plugins::Sketch& sketch, bool single_precision) {
    return sketch.plugin.kind == Kind::solver ? make_as<SketchedSolver>(sketch, single_precision)
                                              : make_as<SketchedStart>(sketch, single_precision);
}

void bind_problems(nb::module_& module) {
    ProblemView<double>::bind(module, "Problem64");
    ProblemView<float>::bind(module, "Problem32");
}

}  // namespace blockprox::python

// The problem that a solver or a start in Python sees. Include it after engine.hpp, <functional> and <mutex>.
#pragma once

namespace blockprox::python {

// A point is a list of arrays, which Python may write to at any time and keep for as long as it likes. So
// each call compares them with the run's blocks, and takes over those that differ: the others keep their
// stamps, and the model what it has cached for them.
template <class Real>
class ProblemView {
public:
    using Block = nb::ndarray<const Real, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

    // Only while a method of the plugin is under way.
    void open(Problem<Real>& problem, Point<Real>& x) { std::tie(problem_, x_) = std::pair(&problem, &x); }
    void close() {
        const auto mine = take_turn();
        problem_ = nullptr;
    }

    Point<Real>& at(nb::handle point) const {
        if (nb::len(point) != problem().size())
            refuse("a point has {}, and the model has {}", counted(nb::len(point), "block"),
                   problem().size());
        for (size_t i = 0; const nb::handle block : point) {
            Matrix<Real>& own = (*x_)[i];
            const Block given = checked(block, i++);
            if (std::memcmp(given.data(), std::as_const(own).data(), given.nbytes()) != 0)
                std::copy_n(given.data(), given.size(), own.data());
        }
        return *x_;
    }

    static void bind(nb::module_& module, const char* name) {
        using Self = ProblemView;
        using Given = nb::handle;
        nb::class_<Self>(module, name)
            .def("gradient", in_turn(&Self::gradient))
            .def("prox", in_turn(&Self::prox), nb::arg(), nb::arg(), nb::arg(), nb::arg("tolerance") = 0.0)
            .def("prox_gradient_step", in_turn(&Self::prox_gradient_step))
            .def("lipschitz", in_turn(&Self::lipschitz))
            .def("quadratic", in_turn(&Self::quadratic))
            .def("batch_gradient", in_turn(&Self::batch_gradient))
            .def("split_gradient", in_turn(&Self::split_gradient))
            .def("prox_in_metric", in_turn(&Self::prox_in_metric))
            .def("prox_bregman", in_turn(&Self::prox_bregman))
            .def("lower", in_turn(&Self::lower))
            .def("traits", in_turn(&Self::traits))
            .def("term_count", in_turn(+[](Self& own, Given x, size_t i) {
                     return own.problem().block(own.at(x), i).term_count();
                 }))
            .def("smooth", in_turn(+[](Self& own, Given x) { return own.problem().smooth(own.at(x)); }))
            .def("penalty", in_turn(+[](Self& own, Given x) { return own.problem().penalty(own.at(x)); }))
            .def("objective", in_turn(+[](Self& own, Given x) { return own.problem().objective(own.at(x)); }))
            .def("relative_error",
                 in_turn(+[](Self& own, Given x) { return own.problem().relative_error(own.at(x)); }))
            .def("stationarity",
                 in_turn(+[](Self& own, Given x) { return own.problem().stationarity(own.at(x)); }))
            .def("backtrack",
                 [](Self& /*own*/, double first, const nb::callable& holds) {
                     return Problem<Real>::backtrack(
                         first, [&](double trial) { return static_cast<bool>(nb::bool_(holds(trial))); });
                 })
            .def("give_up", [](Self& own, size_t i) { own.problem().give_up(i); })
            .def("log", [](Self& own, const nb::str& column,
                           double value) { own.problem().log(text_from(column), value); })
            .def("report", [](Self& own, const nb::str& figure,
                              double value) { own.problem().report(text_from(figure), value); })
            .def("stop", [](Self& own, const nb::str& reason) { own.problem().stop(text_from(reason)); })
            .def("must_stop", [](Self& own) { return own.problem().must_stop(); })
            .def("seed", [](Self& own) { return own.problem().random().bits(); })
            .def_prop_ro("iteration", [](Self& own) { return own.problem().iteration(); })
            .def_prop_ro("shapes", &Self::shapes)
            .def_prop_ro("data", &Self::data)
            .def_prop_ro("free_blocks",
                         [](Self& own) { return to_python(Value::list_of(own.problem().free_blocks())); });
    }

private:
    Problem<Real>& problem() const {
        if (problem_ == nullptr)
            throw std::runtime_error("the problem can be used only within start and step, or fill");
        return *problem_;
    }

    // A model in Python gives up the GIL now and then, and the solver may have threads of its own. One that
    // waits for its turn does so without the GIL.
    std::unique_lock<std::recursive_mutex> take_turn() {
        std::unique_lock mine(turn_, std::try_to_lock);
        if (!mine) released([&] { mine.lock(); });
        return mine;
    }

    // The engine rounds as it does for a compiled solver.
    template <class... Parameters>
    static auto in_turn_with(auto method) {
        return [method](ProblemView& own, Parameters... arguments) {
            const auto mine = own.take_turn();
            const FlushSubnormals flush;
            return std::invoke(method, own, arguments...);
        };
    }
    template <class Result, class... Parameters>
    static auto in_turn(Result (ProblemView::*method)(Parameters...)) {
        return in_turn_with<Parameters...>(method);
    }
    template <class Result, class... Parameters>
    static auto in_turn(Result (*function)(ProblemView&, Parameters...)) {
        return in_turn_with<Parameters...>(function);
    }

    Block checked(nb::handle block, size_t i) const {
        const BlockShape shape = problem().share(i).whole;
        Block given;
        if (!nb::try_cast(block, given) || given.shape(0) != shape.rows || given.shape(1) != shape.cols)
            refuse("block {} must be an array of the shape ({}, {})", i, shape.rows, shape.cols);
        return given;
    }

    nb::object gradient(nb::handle point, size_t i) {
        const Point<Real>& x = at(point);
        Matrix<Real> out;
        AnyBlockFunction<Real>& f = problem().block(x, i);
        f.gradient(x[i], out);
        return array_of(std::move(out));
    }

    // A step in Python cannot backtrack unseen, so an estimate is doubled until the descent lemma holds for a
    // step of 1 / L. Each search begins at half of what the last one found.
    double lipschitz(nb::handle point, size_t i) {
        const Point<Real>& x = at(point);
        const double estimate = problem().lipschitz(x, i);
        AnyBlockFunction<Real>& f = problem().block(x, i);
        if (problem().layout().has_lipschitz && f.lipschitz() != infinity) return estimate;
        Matrix<Real> gradient, trial;
        f.gradient(x[i], gradient);
        const double value = f.value(x[i]);
        if (!std::isfinite(value)) return infinity;
        last_found_.resize(x.size());
        double squares = 0;
        const double found =
            Problem<Real>::backtrack(last_found_[i] > 0 ? last_found_[i] / 2 : estimate, [&](double bound) {
                problem().step_along(i, gradient, bound, trial, x[i]);
                const double reached = f.value(trial);
                add_scaled(trial, -1, x[i]);
                squares = dot(trial, trial);
                return squares == 0 || reached <= value + dot(gradient, trial) + bound / 2 * squares;
            });
        if (squares > 0 && found < infinity) last_found_[i] = found;
        return found;
    }

    Matrix<Real> copy_of(nb::handle block, size_t i) const {
        const Block given = checked(block, i);
        Matrix<Real> copy;
        assign(copy, View<Real>{given.data(), given.shape(0), given.shape(1), given.shape(1)});
        return copy;
    }

    nb::object prox(size_t i, nb::handle block, double step, double tolerance) {
        Matrix<Real> out = copy_of(block, i);
        auto* const loop = problem().prox(i).inner_loop();
        if (loop) loop->tolerance = tolerance;
        problem().apply_prox(i, out, step);
        if (loop) loop->tolerance = 0;
        return array_of(std::move(out));
    }

    nb::object prox_in_metric(size_t i, nb::handle block, nb::handle steps) {
        Matrix<Real> out = copy_of(block, i);
        const Matrix<Real> lengths = copy_of(steps, i);
        if (!(census(lengths).least > 0)) refuse("a metric needs a positive step for each entry");
        return problem().prox(i).apply_in_metric(out, lengths) ? array_of(std::move(out)) : nb::none();
    }

    nb::object prox_bregman(size_t i, nb::handle dual, double step, nb::handle kernel) {
        const Names kernels{"euclidean", "shannon", "burg", "quartic"};
        const auto found = std::ranges::find(kernels, text_from(kernel));
        if (found == kernels.end())
            refuse("there is no kernel \"{}\"; {}", text_from(kernel), suggest(text_from(kernel), kernels));
        Matrix<Real> out = copy_of(dual, i);
        return problem().prox(i).apply_bregman(out, step, static_cast<BregmanKernel>(found - kernels.begin()))
                   ? array_of(std::move(out))
                   : nb::none();
    }

    nb::object prox_gradient_step(nb::handle point, size_t i, double gamma) {
        Point<Real>& x = at(point);
        problem().prox_gradient_step(x, i, gamma);
        return array_of(x[i]);
    }

    nb::object quadratic(nb::handle point, size_t i) {
        const Point<Real>& x = at(point);
        AnyBlockFunction<Real>& f = problem().block(x, i);
        const std::optional<QuadraticForm<Real>> form = f.quadratic(x[i]);
        if (!form) return nb::none();
        const auto side = [](const Matrix<Real>* matrix) { return matrix ? array_of(*matrix) : nb::none(); };
        Matrix<Real> linear;
        assign(linear, form->linear);
        return nb::make_tuple(side(form->left), side(form->right), array_of(std::move(linear)));
    }

    nb::object batch_gradient(nb::handle point, size_t i, nb::handle terms) {
        const Point<Real>& x = at(point);
        std::vector<size_t> batch;
        for (const nb::handle term : terms) batch.push_back(nb::cast<size_t>(term));
        std::ranges::sort(batch);
        Matrix<Real> out;
        AnyBlockFunction<Real>& f = problem().block(x, i);
        f.batch_gradient(x[i], batch, out);
        return array_of(std::move(out));
    }

    nb::object split_gradient(nb::handle point, size_t i) {
        const Point<Real>& x = at(point);
        Matrix<Real> positive, negative;
        AnyBlockFunction<Real>& f = problem().block(x, i);
        f.split_gradient(x[i], positive, negative);
        return nb::make_tuple(array_of(std::move(positive)), array_of(std::move(negative)));
    }

    nb::object lower(nb::handle point, size_t i, size_t passes) {
        Point<Real>& x = at(point);
        losses::Subproblem<Real> block;
        block.bind(problem(), x, i);
        const ProxTraits& own = block.traits();
        if (!own.entrywise) return nb::none();
        const bool counts_nonzeros = problem().has_budget(i) || own.entrywise->l0 > 0;
        return block.lower({.passes = passes, .on_support = counts_nonzeros, .safe = true}) ? array_of(x[i])
                                                                                            : nb::none();
    }

    nb::object traits(size_t i) {
        const ProxTraits& own = problem().traits(i);
        return to_python(Value::table({{"convex", own.convex},
                                       {"nonnegative", own.nonnegative},
                                       {"scale_invariant", own.scale_invariant},
                                       {"homogeneous", own.homogeneous},
                                       {"budget", own.budget == no_budget ? Value() : Value(own.budget)}}));
    }

    nb::list shapes() const {
        nb::list all;
        for (const BlockShape shape : problem().layout().blocks)
            all.append(nb::make_tuple(shape.rows, shape.cols));
        return all;
    }

    nb::object data() {
        if (!data_.is_valid()) data_ = parts_of(problem().data(), false)[0];
        return data_;
    }

    Problem<Real>* problem_ = nullptr;
    Point<Real>* x_ = nullptr;
    std::vector<double> last_found_;
    nb::object data_;
    std::recursive_mutex turn_;
};

}  // namespace blockprox::python

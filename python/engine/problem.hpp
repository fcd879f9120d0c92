// The problem that a solver in Python sees. Include it after engine.hpp.
#pragma once

namespace blockprox::python {

// A point is a list of arrays, which Python may write to at any time and keep for as long as it likes. So
// each call compares them with the run's blocks, and takes over those that differ: the others keep their
// stamps, and the model what it has cached for them.
template <class Real>
class ProblemView {
public:
    using Block = nb::ndarray<const Real, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

    // Only while a solver's `start` or `step` is under way.
    void open(Problem<Real>& problem, Point<Real>& x) { std::tie(problem_, x_) = std::pair(&problem, &x); }
    void close() { problem_ = nullptr; }

    Problem<Real>& problem() const {
        if (problem_ == nullptr)
            throw std::runtime_error("the problem can be used only within start and step");
        return *problem_;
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

    static nb::object array_of(Matrix<Real> block) {
        const Shape shape{block.rows(), block.cols()};
        return to_numpy(std::move(block), shape);
    }

    static void bind(nb::module_& module, const char* name) {
        using Self = const ProblemView&;
        nb::class_<ProblemView>(module, name)
            .def("gradient", &ProblemView::gradient)
            .def("prox", &ProblemView::prox)
            .def("prox_gradient_step", &ProblemView::prox_gradient_step)
            .def("lipschitz", &ProblemView::lipschitz)
            .def("smooth", [](Self own, nb::handle x) { return own.problem().smooth(own.at(x)); })
            .def("objective", [](Self own, nb::handle x) { return own.problem().objective(own.at(x)); })
            .def("log", [](Self own, const nb::str& column,
                           double value) { own.problem().log(text_from(column), value); })
            .def("stop", [](Self own, const nb::str& reason) { own.problem().stop(text_from(reason)); })
            .def("seed", [](Self own) { return own.problem().random().bits(); })
            .def_prop_ro("iteration", [](Self own) { return own.problem().iteration(); })
            .def_prop_ro("free_blocks",
                         [](Self own) { return to_python(Value::list_of(own.problem().free_blocks())); });
    }

private:
    Block checked(nb::handle block, size_t i) const {
        const BlockShape shape = problem().layout().blocks.at(i);
        Block given;
        if (!nb::try_cast(block, given) || given.shape(0) != shape.rows || given.shape(1) != shape.cols)
            refuse("block {} must be an array of the shape ({}, {})", i, shape.rows, shape.cols);
        return given;
    }

    nb::object gradient(nb::handle point, size_t i) const {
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

    nb::object prox(size_t i, nb::handle block, double step) const {
        const Block given = checked(block, i);
        Matrix<Real> out;
        assign(out, View<Real>{given.data(), given.shape(0), given.shape(1), given.shape(1)});
        problem().apply_prox(i, out, step);
        return array_of(std::move(out));
    }

    nb::object prox_gradient_step(nb::handle point, size_t i, double gamma) const {
        Point<Real>& x = at(point);
        problem().prox_gradient_step(x, i, gamma);
        return array_of(x[i]);
    }

    Problem<Real>* problem_ = nullptr;
    Point<Real>* x_ = nullptr;
    std::vector<double> last_found_;
};

}  // namespace blockprox::python

// Models, terms and proxes in Python, and the plugins of one call.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"
#include "sketched.hpp"

namespace blockprox::python {
namespace {

template <class Real>
class SketchedModel final : public Sketched<AnyModel<Real>> {
public:
    using Sketched<AnyModel<Real>>::Sketched;

    Layout layout(const Shape& data) override {
        const Value found = this->in_python(
            [&](nb::handle own) { return value_from(own.attr("layout")(to_python(Value::list_of(data)))); });
        Layout layout{.reconstructs = found["reconstructs"].flag(),
                      .quadratic = this->offers("quadratic"),
                      .has_lipschitz = this->offers("lipschitz"),
                      .has_squared_error = this->offers("squared_error")};
        layout.has_split = has_quadratic_ = layout.quadratic;
        has_lipschitz_ = layout.has_lipschitz;
        for (const Value& shape : found["blocks"].list())
            layout.blocks.push_back({shape.as_sizes().at(0), shape.as_sizes().at(1)});
        for (const Value& ends : found["bonds"].list()) {
            Bond& bond = layout.bonds.emplace_back();
            for (const Value& end : ends.list())
                bond.ends.push_back({end.as_sizes().at(0), static_cast<Axis>(end.as_sizes().at(1))});
        }
        layout.derive_mode_factors(data);
        return layout;
    }

    void check(const Data<Real>& /*data*/) override {}
    void load(const Data<Real>& data) override {
        this->in_python(
            [&](nb::handle own) { own.attr("load")(parts_of(data, this->offers("takes_sparse"))); });
    }

    AnyBlockFunction<Real>& block(const Point<Real>& x, size_t i) override {
        return function_.emplace(*this, x, i);
    }
    Value metrics(const Point<Real>& /*x*/) override { return Value::table(); }
    double squared_error(const Point<Real>& x) override {
        return this->in_python(
            [&](nb::handle own) { return nb::cast<double>(own.attr("squared_error")(arrays_of(x))); });
    }

private:
    class Function final : public AnyBlockFunction<Real> {
    public:
        Function(SketchedModel& model, const Point<Real>& x, size_t i) : model_(model), x_(x), i_(i) {}

        void gradient(const Matrix<Real>& at, Matrix<Real>& out) override {
            ++WorkCounter::here().evaluations;
            model_.in_python([&](nb::handle own) { copy_from(own.attr("gradient")(with(at), i_), out); });
        }

        double value(const Matrix<Real>& at) override {
            ++WorkCounter::here().evaluations;
            return model_.in_python(
                [&](nb::handle own) { return nb::cast<double>(own.attr("value")(with(at))); });
        }

        double lipschitz() override {
            if (!model_.has_lipschitz_) throw NoLipschitzConstant();
            if (!lipschitz_)
                lipschitz_ = model_.in_python([&](nb::handle own) {
                    return nb::cast<double>(own.attr("lipschitz")(with(x_[i_]), i_));
                });
            return *lipschitz_;
        }

        std::optional<QuadraticForm<Real>> quadratic(const Matrix<Real>& at) override {
            if (!model_.has_quadratic_) return std::nullopt;
            ++WorkCounter::here().evaluations;
            Point<Real>& parts = model_.form_;
            model_.in_python([&](nb::handle own) {
                for (size_t k = 0; const nb::handle part : own.attr("quadratic")(with(at), i_)) {
                    part.is_none() ? parts[k].resize(0, 0) : copy_from(part, parts[k]);
                    ++k;
                }
            });
            const auto side = [&](size_t k) { return parts[k].size() > 0 ? &parts[k] : nullptr; };
            return QuadraticForm<Real>{side(0), side(1), parts[2]};
        }

    private:
        nb::list with(const Matrix<Real>& at) const {
            nb::list blocks;
            for (size_t j = 0; j < x_.size(); ++j) blocks.append(array_of(j == i_ ? at : x_[j]));
            return blocks;
        }

        SketchedModel& model_;
        const Point<Real>& x_;
        size_t i_;
        std::optional<double> lipschitz_;
    };

    bool has_lipschitz_ = false;
    bool has_quadratic_ = false;
    std::optional<Function> function_;
    Point<Real> form_ = Point<Real>(3);
};

template <class Real>
class SketchedTerm final : public Sketched<losses::AnyTerm<Real>> {
public:
    using Sketched<losses::AnyTerm<Real>>::Sketched;

    void check(const losses::TermSite<Real>& /*site*/) override {}
    void load(const losses::TermSite<Real>& site) override {
        if (this->offers("load"))
            this->in_python(
                [&](nb::handle own) { own.attr("load")(parts_of(site.data, this->offers("takes_sparse"))); });
    }

    double value(const Matrix<Real>& x) override {
        return this->in_python(
            [&](nb::handle own) { return nb::cast<double>(own.attr("value")(array_of(x))); });
    }
    void gradient(const Matrix<Real>& x, Matrix<Real>& out) override {
        this->in_python([&](nb::handle own) { copy_from(own.attr("gradient")(array_of(x)), out); });
    }

    bool has_quadratic() const override { return has_lipschitz_; }
    void quadratic(const Matrix<Real>& x, losses::QuadraticBound<Real>& bound) override {
        bound.everywhere = this->in_python(
            [&](nb::handle own) { return nb::cast<double>(own.attr("lipschitz")(array_of(x))); });
    }

private:
    bool has_lipschitz_ = this->offers("lipschitz");
};

template <class Real>
class SketchedProx final : public Sketched<AnyProx<Real>> {
public:
    using Sketched<AnyProx<Real>>::Sketched;

    ProxTraits prepare(BlockShape shape) override {
        const Value found = this->in_python([&](nb::handle own) {
            return value_from(own.attr("traits")(nb::make_tuple(shape.rows, shape.cols)));
        });
        iterates_ = found["iterates"].flag();
        return this->prepared_ = {.convex = found["convex"].flag(),
                                  .nonnegative = found["nonnegative"].flag(),
                                  .scale_invariant = found["scale_invariant"].flag(),
                                  .budget = found["budget"].exists()
                                                ? static_cast<size_t>(found["budget"].integer())
                                                : no_budget,
                                  .homogeneous = found["homogeneous"].flag()};
    }

    void anchor(const Matrix<Real>& /*start*/) override {}
    void apply_to_line(std::span<Real> /*line*/, double /*step*/) override {
        throw std::logic_error("a prox in Python has no lines");
    }

    void apply(Matrix<Real>& x, double step) override {
        this->in_python([&](nb::handle own) {
            const nb::object result = own.attr("apply")(array_of(x), step, loop_.tolerance);
            copy_from(result[0], x);
            loop_.steps += nb::cast<size_t>(result[1]);
        });
    }

    bool apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps) override {
        if (!this->offers("apply_in_metric")) return false;
        this->in_python(
            [&](nb::handle own) { copy_from(own.attr("apply_in_metric")(array_of(x), array_of(steps)), x); });
        return true;
    }

    double value(const Matrix<Real>& x) override {
        return this->in_python(
            [&](nb::handle own) { return nb::cast<double>(own.attr("value")(array_of(x))); });
    }

    typename AnyProx<Real>::InnerLoop* inner_loop() override { return iterates_ ? &loop_ : nullptr; }

private:
    bool iterates_ = false;
    typename AnyProx<Real>::InnerLoop loop_;
};

}  // namespace

void Cancellation::abandon() {
    is_abandoned = true;
    for (const unsigned long thread : threads_in_python)
        PyThreadState_SetAsyncExc(thread, PyExc_KeyboardInterrupt);
}

Plugins::Sketch::Sketch(nb::handle given, const Cancellation& of_call)
    : object(given),
      cancellation(of_call),
      name(text_from(given.attr("name"))),
      shapes(text_from(given.attr("shapes"))),
      defaults(value_from(given.attr("defaults"))) {
    const auto kind = std::ranges::find(kind_names(), text_from(given.attr("kind"))) - kind_names().begin();
    plugin = {.kind = static_cast<Kind>(kind),
              .name = name.c_str(),
              .summary = "From Python",
              .shapes = shapes.c_str(),
              .maker = this};
}

Component* Plugins::Sketch::make(bool single_precision) const {
    switch (plugin.kind) {
        case Kind::model: return make_as<SketchedModel>(*this, single_precision);
        case Kind::term: return make_as<SketchedTerm>(*this, single_precision);
        case Kind::prox: return make_as<SketchedProx>(*this, single_precision);
        case Kind::loss: return make_loss(*this, single_precision);
        default: return make_solver_or_start(*this, single_precision);
    }
}

Plugins::Plugins(nb::handle sketches, const Cancellation& cancellation) {
    for (const nb::handle each : sketches)
        all.add({&own.emplace_back(std::make_unique<Sketch>(each, cancellation))->plugin, "Python"},
                text_from(each.attr("stamp")));
}

size_t Plugins::threads_or(size_t asked) const {
    const auto does_the_bulk = [](const auto& sketch) {
        return sketch->plugin.kind == Kind::model || sketch->plugin.kind == Kind::loss;
    };
    return asked == 0 && std::ranges::any_of(own, does_the_bulk) ? 1 : asked;
}

}  // namespace blockprox::python

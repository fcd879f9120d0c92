// A loss in Python. The cells of many rows are collected, and go to it as one array.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"
#include "sketched.hpp"

namespace blockprox::python {
namespace {

template <class Real>
class SketchedLoss final : public Sketched<losses::AnyLoss<Real>> {
    using Cells = losses::Cells<Real>;

public:
    using Sketched<losses::AnyLoss<Real>>::Sketched;

    losses::Traits traits() const override {
        return this->in_python([](nb::handle own) {
            const nb::object found = own.attr("traits")();
            return losses::Traits{
                .data = at_least(nb::cast<double>(found[0])).at_most(nb::cast<double>(found[1])),
                .positive = nb::cast<bool>(found[2])};
        });
    }

    losses::Totals judge(const Cells& cells) const override {
        losses::Totals totals;
        over(cells, values_, [&](size_t p, Real w, Real value, Real /*root*/) {
            const double square = std::pow(double{cells.model[p]} - cells.values[p], 2);
            totals.loss += double{w} * value;
            totals.squares += square;
            totals.weighted_squares += w * square;
        });
        return totals;
    }

    void expand(const Cells& cells, Real* slopes, Real* roots) const override {
        for (Real* numbers : {slopes, roots}) std::fill_n(numbers, cells.count, Real{0});
        over(cells, slopes_, [&](size_t p, Real w, Real slope, Real root) {
            slopes[p] = w * slope;
            roots[p] = std::sqrt(w) * root;
        });
    }

    // As a compiled loss does it.
    void split(const Cells& cells, Real* positive, Real* negative) const override {
        expand(cells, positive, negative);
        for (size_t p = 0; p < cells.count; ++p) {
            const Real slope = positive[p], root = negative[p];
            const bool is_above = cells.values[p] < cells.model[p];
            const Real part = root == 0 ? 0 : root * (root * (is_above ? cells.values[p] : cells.model[p]));
            positive[p] = is_above ? part + slope : part;
            negative[p] = is_above ? part : part - slope;
        }
    }

    bool adapt(const losses::Totals& /*totals*/, const losses::DataSums& /*data*/) override { return false; }
    Value figures(const losses::Totals& /*totals*/) const override { return Value::table(); }

    bool takes_batches() const override { return true; }
    void in_one_batch(const std::function<void()>& visit) const override {
        const auto end = [](const SketchedLoss* own) { own->stage_ = Stage::one_by_one; };
        const std::unique_ptr<const SketchedLoss, decltype(end)> ending(this);
        for (Batch* batch : {&values_, &slopes_}) batch->clear();
        stage_ = Stage::collecting;
        visit();
        if (values_.data.empty() && slopes_.data.empty()) return;
        for (Batch* batch : {&values_, &slopes_}) evaluate(*batch);
        stage_ = Stage::handing_out;
        visit();
    }

private:
    // The cells that have a weight, and the one or two numbers that a method gives for each.
    struct Batch {
        const char* method;
        std::vector<Real> data, model;
        Matrix<Real> results;
        size_t next = 0;

        void clear() {
            data.clear();
            model.clear();
            next = 0;
        }
    };

    void evaluate(Batch& batch) const {
        if (batch.data.empty()) return;
        const Shape flat{batch.data.size()};
        this->in_python([&](nb::handle own) {
            copy_from(own.attr(batch.method)(to_numpy(batch.data, flat), to_numpy(batch.model, flat)),
                      batch.results);
        });
    }

    // Calls use(p, weight, first result, last result) on each cell that has a weight.
    void over(const Cells& cells, Batch& batch, const auto& use) const {
        const auto weight_of = [&](size_t p) { return cells.weights ? cells.weights[p] : Real{1}; };
        if (stage_ == Stage::one_by_one) batch.clear();
        for (size_t p = 0; stage_ != Stage::handing_out && p < cells.count; ++p) {
            if (!(weight_of(p) > 0)) continue;
            batch.data.push_back(cells.values[p]);
            batch.model.push_back(cells.model[p]);
        }
        if (stage_ == Stage::collecting) return;
        if (stage_ == Stage::one_by_one) evaluate(batch);
        const Matrix<Real>& results = batch.results;
        for (size_t p = 0; p < cells.count; ++p) {
            if (!(weight_of(p) > 0)) continue;
            use(p, weight_of(p), results(0, batch.next), results(results.rows() - 1, batch.next));
            ++batch.next;
        }
    }

    enum class Stage { one_by_one, collecting, handing_out };
    mutable Stage stage_ = Stage::one_by_one;
    mutable Batch values_{"values"}, slopes_{"slopes_and_roots"};
};

}  // namespace

Component* make_loss(const Plugins::Sketch& sketch, bool single_precision) {
    return make_as<SketchedLoss>(sketch, single_precision);
}

}  // namespace blockprox::python

// A loss is checked cell by cell, and then in a fit.
module blockprox.check;

namespace blockprox {
namespace {

template <class Real>
class OneCell {
public:
    OneCell(const Registry& plugins, const Choice& loss)
        : loss_(plugins.make<losses::AnyLoss, Real>(Kind::loss, loss)) {}

    losses::Traits traits() const { return loss_->traits(); }
    double value(double a, double y, double w = 1) const { return loss_->judge(cells(a, y, w)).loss; }
    double slope(double a, double y, double w = 1) const { return expanded(a, y, w)[0]; }
    double curvature(double a, double y, double w = 1) const { return std::pow(expanded(a, y, w)[1], 2); }

private:
    losses::Cells<Real> cells(double a, double y, double w) const {
        cell_ = {static_cast<Real>(a), static_cast<Real>(w), static_cast<Real>(y)};
        return {cell_.data(), &cell_[1], &cell_[2], 1};
    }
    std::array<Real, 2> expanded(double a, double y, double w) const {
        std::array<Real, 2> out{};
        loss_->expand(cells(a, y, w), out.data(), &out[1]);
        return out;
    }

    std::unique_ptr<losses::AnyLoss<Real>> loss_;
    mutable std::array<Real, 3> cell_{};
};

bool close(double a, double b, double tolerance) { return std::abs(a - b) <= tolerance * (1 + std::abs(b)); }

class LossChecks {
public:
    LossChecks(const Registry& plugins, const Choice& loss)
        : plugins_(plugins), choice_(loss), loss_(plugins, loss), traits_(loss_.traits()) {
        for (const double a : {0.0, 0.25, 1.0, 3.0, 12.0, -0.75, within_range(0.3), within_range(0.8)})
            if (traits_.data.contains(a)) data_.push_back(a);
        for (const double y : {0.031, 0.47, 0.93, 2.9, 11.3, -0.37, -2.3})
            if (y > 0 || !traits_.positive) models_.push_back(y);
    }

    const losses::Traits& traits() const { return traits_; }

    void slope_matches_differences() const {
        for_cells([&](double a, double y, double w) {
            const double step = 1e-5 * std::abs(y);
            const double slope = (loss_.value(a, y + step, w) - loss_.value(a, y - step, w)) / (2 * step);
            expect(close(loss_.slope(a, y, w), slope, 1e-5),
                   "at a = {}, y = {}: the slope is {:.8g}, and that of the value is {:.8g}", a, y,
                   loss_.slope(a, y, w), slope);
        });
    }

    // The best model is where the slope changes its sign.
    void least_value_is_zero() const {
        for (const double a : data_) {
            const auto model = [&](double t) { return traits_.positive ? std::exp(t) : a + t; };
            double low = -200, high = 200;
            for (int halving = 0; halving < 80; ++halving) {
                const double middle = (low + high) / 2;
                (loss_.slope(a, model(middle)) < 0 ? low : high) = middle;
            }
            const double least = loss_.value(a, model(high));
            expect(std::abs(least) < 1e-4,
                   "at a = {}, the least value is {:.6g}; subtract it, or the shares that a fit explains "
                   "mean nothing",
                   a, least);
        }
    }

    void curvature_is_usable() const {
        for_cells([&](double a, double y, double w) {
            const double curvature = loss_.curvature(a, y, w);
            expect(std::isfinite(curvature) && (curvature > 0 || loss_.slope(a, y, w) == 0),
                   "at a = {}, y = {}: it is {:.6g}; give `curvature` a positive value", a, y, curvature);
        });
    }

    void curvature_is_a_bound() const {
        for_cells([&](double a, double y, double w) {
            for (const double to : models_) {
                const double parabola =
                    loss_.value(a, y, w) +
                    (to - y) * (loss_.slope(a, y, w) + loss_.curvature(a, y, w) * (to - y) / 2);
                expect(loss_.value(a, to, w) <= parabola + 1e-9 * (1 + std::abs(parabola)),
                       "at a = {}, the parabola from y = {} lies below the loss at y = {}", a, y, to);
            }
        });
    }

    void has_its_form() const {
        const bool is_poisson = traits_.form == losses::Traits::Form::poisson;
        expect(!is_poisson || (traits_.positive && traits_.data.low == 0 && traits_.data.low_included),
               "Poisson's form needs `positive`, and data that is at_least(0)");
        for_cells([&](double a, double y, double w) {
            const double wanted =
                w * (is_poisson ? (a > 0 ? a * std::log(a / y) : 0) - a + y : (a - y) * (a - y) / 2);
            expect(close(loss_.value(a, y, w), wanted, 1e-10),
                   "at a = {}, y = {}: the value is {:.8g}, and the form's is {:.8g}", a, y,
                   loss_.value(a, y, w), wanted);
            expect(!is_poisson || close(loss_.curvature(a, y, w), w / y, 1e-10),
                   "Poisson's form needs the curvature 1 / y");
        });
    }

    void float32_is_near() const {
        const OneCell<float> single(plugins_, choice_);
        for_cells([&](double a, double y, double w) {
            expect(close(single.value(a, y, w), loss_.value(a, y, w), 1e-3) &&
                       close(single.slope(a, y, w), loss_.slope(a, y, w), 1e-3),
                   "at a = {}, y = {}: the values are {:.8g} and {:.8g}", a, y, single.value(a, y, w),
                   loss_.value(a, y, w));
        });
    }

    void is_fitted(const Shape& shape, bool with_missing) const {
        Data<double> data = sample_data<double>(shape, false, with_missing);
        const double greatest = census<double>(data.values.values).greatest;
        for (double& value : data.values.values)
            if (value > 0 || !traits_.data.contains(0)) value = within_range(0.05 + 0.9 * value / greatest);
        for (size_t k = 0; k < data.missing.values.size(); ++k)
            data.values.values[data.missing.offset_of(k)] = 0;
        data.measure();
        Problem<double> problem(data, plugins_,
                                plugins_.shipped({"cp", {{"rank", 2}, {"loss", choice_.table()}}}),
                                {plugins_.shipped("nonnegative")});
        expect_descent(problem);
    }

private:
    // From a share between 0 and 1.
    double within_range(double share) const {
        const Range& range = traits_.data;
        const double low = std::isfinite(range.low) ? range.low : std::min(0.0, range.high - 1);
        return low + share * std::min(4.0, range.high - low);
    }

    void for_cells(const auto& check) const {
        for (const double a : data_)
            for (const double y : models_)
                for (const double w : {1.0, 2.5}) check(a, y, w);
    }

    const Registry& plugins_;
    const Choice& choice_;
    OneCell<double> loss_;
    losses::Traits traits_;
    std::vector<double> data_, models_;
};

}  // namespace

Findings check_loss(const Registry& plugins, const Choice& loss) {
    const LossChecks checks(plugins, loss);
    Findings findings;
    attempt(findings, "the slope matches finite differences", [&] { checks.slope_matches_differences(); });
    attempt(findings, "a perfect fit costs nothing", [&] { checks.least_value_is_zero(); });
    attempt(findings, "the curvature is positive", [&] { checks.curvature_is_usable(); });
    if (checks.traits().curvature_is_a_bound)
        attempt(findings, "the curvature is a bound", [&] { checks.curvature_is_a_bound(); });
    if (checks.traits().form != losses::Traits::Form::general)
        attempt(findings, "it has the form that it declares", [&] { checks.has_its_form(); });
    attempt(findings, "float32 is near float64", [&] { checks.float32_is_near(); });
    attempt(findings, "a fit descends on 13x9 data", [&] { checks.is_fitted({13, 9}, false); });
    attempt(findings, "a fit descends on 7x5x6 data with missing cells",
            [&] { checks.is_fitted({7, 5, 6}, true); });
    return findings;
}

}  // namespace blockprox

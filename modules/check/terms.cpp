// A term is checked on the first factor of a small matrix, and then in a fit.
module blockprox.check;

namespace blockprox {
namespace {

constexpr size_t rank = 3;

template <class Real>
struct LoadedTerm {
    LoadedTerm(const Registry& plugins, const Choice& choice, const Shape& shape)
        : data(sample_data<Real>(shape)), term(plugins.make<losses::AnyTerm, Real>(Kind::term, choice)) {
        const losses::TermSite<Real> site{data, {shape[0], rank}, 0};
        term->check(site);
        term->load(site);
    }

    Matrix<Real> gradient(const Matrix<Real>& x) const {
        // What it does not write must not pass for a gradient.
        Matrix<Real> out(x.rows(), x.cols(), static_cast<Real>(not_a_number));
        term->gradient(x, out);
        return out;
    }

    Data<Real> data;
    std::unique_ptr<losses::AnyTerm<Real>> term;
};

class TermChecks {
public:
    TermChecks(const Registry& plugins, const Choice& term, const Shape& shape)
        : plugins_(plugins),
          choice_(term),
          shape_(shape),
          loaded_(plugins, term, shape),
          term_(*loaded_.term) {}

    bool has_quadratic() const { return term_.has_quadratic() && !term_.traits().bound_is_an_estimate; }

    void gradient_matches_differences() {
        for (int point = 0; point < 3; ++point) {
            const Matrix<double> x = random_block();
            expect_gradient([&](const Matrix<double>& at) { return term_.value(at); }, x, loaded_.gradient(x),
                            "");
        }
    }

    // Power iteration on the change of the gradient finds the direction of most curvature.
    void bound_holds() {
        const Matrix<double> x = random_block();
        const Matrix<double> gradient = loaded_.gradient(x);
        losses::QuadraticBound<double> bound;
        term_.quadratic(x, bound);
        expect(bound.rows.empty() || bound.rows.size() == x.rows(), "`rows` has {} for {}",
               counted(bound.rows.size(), "number"), counted(x.rows(), "row"));
        expect(bound.components.size() == 0 ||
                   (bound.components.rows() == rank && bound.components.cols() == rank),
               "`components` must be {0}x{0}", rank);
        Matrix<double> direction = random_matrix({x.rows(), rank}, random_, -1);
        for (int round = 0; round < 30 && dot(direction, direction) > 0; ++round) {
            // It stays among the positive blocks.
            const Census entries = census(direction);
            scale(direction, (round % 2 == 0 ? 0.2 : 0.01) / std::max(entries.greatest, -entries.least));
            Matrix<double> moved = x;
            add_scaled(moved, 1, direction);
            const double excess = term_.value(moved) - term_.value(x) - dot(gradient, direction);
            const double allowed = half_form(bound, direction);
            expect(excess <= allowed + 1e-11 * (1 + std::abs(term_.value(x))),
                   "a step rises {:.6g} over the tangent, and the bound allows {:.6g}", excess, allowed);
            direction = loaded_.gradient(moved);
            add_scaled(direction, -1, gradient);
        }
    }

    void is_quadratic_in_each_component() {
        const Matrix<double> x = random_block();
        const std::array<double, rank> scales{2, 0.5, 3};
        Matrix<double> scaled = x;
        Matrix<double> wanted = loaded_.gradient(x);
        scale(scaled, Axis::columns, scales.data());
        scale(wanted, Axis::columns, scales.data());
        expect(squared_distance(loaded_.gradient(scaled), wanted) <= 1e-18 * (1 + dot(wanted, wanted)),
               "scaling each column does not scale its gradient alike");
        const double value = term_.value(scaled);
        expect(std::abs(value - dot(scaled, wanted) / 2) <= 1e-9 * (1 + std::abs(value)) && value >= 0,
               "the value is {:.8g}, and half the product of the point and its gradient is {:.8g}", value,
               dot(scaled, wanted) / 2);
    }

    void float32_is_near() {
        const LoadedTerm<float> single(plugins_, choice_, shape_);
        const Matrix<double> x = random_block();
        const Matrix<double> gradient = loaded_.gradient(x);
        const double value = single.term->value(cast<float>(x));
        expect(std::abs(value - term_.value(x)) <= 1e-3 * (1 + std::abs(value)),
               "the values are {:.8g} and {:.8g}", value, term_.value(x));
        expect(squared_distance(cast<double>(single.gradient(cast<float>(x))), gradient) <=
                   1e-6 * (1 + dot(gradient, gradient)),
               "the gradients differ");
    }

    void is_fitted(const char* loss) const {
        Problem<double> problem(loaded_.data, plugins_,
                                plugins_.shipped({"cp", {{"rank", rank}, {"loss", loss}}}),
                                {plugins_.shipped("nonnegative")}, {{0, choice_}});
        expect_descent(problem);
    }

private:
    Matrix<double> random_block() { return random_matrix({shape_[0], rank}, random_, 0.25); }

    static double half_form(const losses::QuadraticBound<double>& bound, const Matrix<double>& d) {
        double sum = 0;
        for (size_t i = 0; i < d.rows(); ++i) {
            sum += (bound.everywhere + (bound.rows.empty() ? 0 : bound.rows[i])) * dot(d.row(i), d.row(i));
            for (size_t k = 0; k < bound.components.rows(); ++k)
                sum += d(i, k) * dot(bound.components.row(k), d.row(i));
        }
        return sum / 2;
    }

    const Registry& plugins_;
    const Choice& choice_;
    Shape shape_;
    LoadedTerm<double> loaded_;
    losses::AnyTerm<double>& term_;
    Random random_{7};
};

}  // namespace

Findings check_term(const Registry& plugins, const Choice& term) {
    Findings findings;
    for (const Shape& shape : named_shapes(plugins.find(Kind::term, term), "13x9")) {
        TermChecks checks(plugins, term, shape);
        const std::string on = fmt::format(" on {} data", format_shape(shape));
        attempt(findings, "the gradient matches finite differences" + on,
                [&] { checks.gradient_matches_differences(); });
        if (checks.has_quadratic())
            attempt(findings, "the quadratic bound holds" + on, [&] { checks.bound_holds(); });
        if (plugins.options_of(Kind::term, term).has("scale_free"))
            attempt(findings, "it is quadratic in each component" + on,
                    [&] { checks.is_quadratic_in_each_component(); });
        attempt(findings, "float32 is near float64" + on, [&] { checks.float32_is_near(); });
        for (const char* loss : {"squared", "kl"})
            attempt(findings, fmt::format("a fit under {} descends{}", loss, on),
                    [&] { checks.is_fitted(loss); });
    }
    return findings;
}

}  // namespace blockprox

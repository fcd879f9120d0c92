module blockprox.check;

namespace blockprox {
namespace {

bool close(double a, double b, double tolerance) {
    return a == b || std::abs(a - b) <= tolerance * (1 + std::abs(a) + std::abs(b));
}

double norm(const Matrix<double>& x) { return std::sqrt(dot(x, x)); }

void expect_same(const Matrix<double>& a, const Matrix<double>& b, double tolerance, std::string_view what) {
    const double distance = std::sqrt(squared_distance(a, b));
    expect(distance <= tolerance * (1 + norm(b)), "{} differ by {:.3g}", what, distance);
}

class ModelChecks {
public:
    ModelChecks(const Registry& plugins, const Choice& model, const Shape& shape, bool with_missing)
        : plugins_(plugins),
          model_(model),
          shape_(shape),
          with_missing_(with_missing),
          data_(sample_data<double>(shape, false, with_missing)),
          problem_(problem_on(data_)) {}

    const Layout& layout() const { return problem_.layout(); }

    void gradients_match_differences() {
        for_points_and_blocks([&](AnyBlockFunction<double>& f, size_t i, const Matrix<double>& at) {
            Matrix<double> gradient;
            f.gradient(at, gradient);
            expect_gradient([&](const Matrix<double>& x) { return f.value(x); }, at, gradient,
                            fmt::format("block {}, ", i + 1));
        });
    }

    void rows_are_updated() {
        const Point<double> x = random_point(0);
        for (size_t i = 0; i < x.size(); ++i)
            expect_row_updates(problem_.block(x, i), random_block(i, 0), layout().components_of(i),
                               fmt::format("block {}", i + 1));
    }

    // Power iteration on the change of the gradient turns each random direction into the one of most
    // curvature.
    void descent_lemma_holds() {
        for_points_and_blocks([&](AnyBlockFunction<double>& f, size_t i, Matrix<double> at) {
            const double lipschitz = f.lipschitz();
            for (const double shrink : {1.0, 0.0}) {
                scale(at, shrink);
                if (!is_in_domain(at)) continue;
                Matrix<double> gradient;
                f.gradient(at, gradient);
                Matrix<double> direction = random_matrix({at.rows(), at.cols()}, random_, -1);
                for (int round = 0; round < 20 && norm(direction) > 0; ++round) {
                    const double length = round % 2 == 0 ? 1 : 0.05;
                    scale(direction, length / norm(direction));
                    Matrix<double> moved = at;
                    add_scaled(moved, 1, direction);
                    if (!is_in_domain(moved)) continue;
                    const double excess = f.value(moved) - f.value(at) - dot(gradient, direction);
                    expect(excess <= lipschitz / 2 * length * length + 1e-11 * (1 + std::abs(f.value(at))),
                           "block {}: L is {:.6g}, and a step needs at least {:.6g}", i + 1, lipschitz,
                           2 * excess / (length * length));
                    f.gradient(moved, direction);
                    add_scaled(direction, -1, gradient);
                }
            }
        });
    }

    // Visits blocks in any order, and goes back to earlier points as a solver does after a rejected step.
    void cached_equals_fresh() {
        std::vector<Point<double>> points{random_point(0), random_point(0)};
        for (int visit = 0; visit < 60; ++visit) {
            Point<double>& x = points[random_.below(2)];
            const size_t changed = random_.below(x.size());
            x[changed] = visit % 4 == 0 ? points[0][changed] : random_block(changed, 0);
            Problem<double> fresh = problem_on(data_);
            expect_agreement(fresh, x, random_.below(x.size()), 1e-12);
            const double whole = fresh.block(x, 0).value(x[0]);
            expect(close(problem_.smooth(x), whole, 1e-10),
                   "H is {:.12g} from one block and {:.12g} from another", problem_.smooth(x), whole);
        }
    }

    template <class Real>
    void agrees_with(bool sparse, double tolerance) {
        const Data<Real> data = sample_data<Real>(shape_, sparse, with_missing_);
        Problem<Real> other = problem_on(data);
        const Point<double> x = random_point(0);
        for (size_t i = 0; i < x.size(); ++i) expect_agreement(other, x, i, tolerance);
    }

    void quadratic_form_matches() {
        for_points_and_blocks([&](AnyBlockFunction<double>& f, size_t i, const Matrix<double>& at) {
            Matrix<double> gradient;
            f.gradient(at, gradient);
            const auto form = f.quadratic(at);
            if (!form) return;
            Matrix<double> product = at;
            Matrix<double> term;
            if (form->left) multiply(product, *form->left, at);
            if (form->right) multiply(term, product, *form->right);
            if (form->right) product = term;
            assign(term, form->linear);
            add_scaled(product, -1, term);
            expect_same(product, gradient, 1e-10,
                        fmt::format("block {}: the form's gradient and H's", i + 1));
        });
    }

    void batches_add_up() {
        for_points_and_blocks([&](AnyBlockFunction<double>& f, size_t i, const Matrix<double>& at) {
            std::array<std::vector<size_t>, 3> batches;
            for (size_t term = 0; term < f.term_count(); ++term) batches.at(random_.below(3)).push_back(term);
            Matrix<double> sum(at.rows(), at.cols());
            Matrix<double> gradient;
            for (const std::vector<size_t>& batch : batches) {
                if (batch.empty()) continue;
                f.batch_gradient(at, batch, gradient);
                add_scaled(sum, 1, gradient);
            }
            f.gradient(at, gradient);
            expect_same(sum, gradient, 1e-10,
                        fmt::format("block {}: the sum over batches and the gradient", i + 1));
        });
    }

    void split_matches() {
        for_points_and_blocks([&](AnyBlockFunction<double>& f, size_t i, const Matrix<double>& at) {
            Matrix<double> positive, negative, gradient;
            f.split_gradient(at, positive, negative);
            add_scaled(positive, -1, negative);
            f.gradient(at, gradient);
            expect_same(positive, gradient, 1e-10,
                        fmt::format("block {}: positive - negative and the gradient", i + 1));
        });
    }

private:
    template <class Real>
    Problem<Real> problem_on(const Data<Real>& data) const {
        return Problem<Real>(data, plugins_, model_, {plugins_.shipped("nonnegative")});
    }

    bool is_in_domain(const Matrix<double>& x) const {
        const Census entries = census(x);
        return problem_.layout().domain.contains(entries.least) &&
               problem_.layout().domain.contains(entries.greatest);
    }

    // Well inside the model's domain.
    Matrix<double> random_block(size_t i, double low) {
        Matrix<double> block = random_matrix(problem_.layout().blocks[i], random_, low);
        const Range& domain = problem_.layout().domain;
        if (std::isinf(domain.low) && std::isinf(domain.high)) return block;
        const double length = std::min(1.0, domain.high - domain.low);
        for (double& entry : block.values()) {
            const double depth = length * (0.1 + 0.8 * std::abs(entry));
            entry = std::isinf(domain.low) ? domain.high - depth : domain.low + depth;
        }
        return block;
    }

    Point<double> random_point(double low) {
        Point<double> x;
        for (size_t i = 0; i < problem_.size(); ++i) x.push_back(random_block(i, low));
        return x;
    }

    // The block function is tried away from the point's own block, at nonnegative and at signed points.
    void for_points_and_blocks(const auto& check) {
        for (const double low : {0.0, -1.0}) {
            const Point<double> x = random_point(low);
            for (size_t i = 0; i < x.size(); ++i) check(problem_.block(x, i), i, random_block(i, low));
        }
    }

    template <class Real>
    void expect_agreement(Problem<Real>& other, const Point<double>& x, size_t i, double tolerance) {
        Point<Real> same;
        for (const Matrix<double>& block : x) same.push_back(cast<Real>(block));
        AnyBlockFunction<double>& f = problem_.block(x, i);
        AnyBlockFunction<Real>& g = other.block(same, i);
        Matrix<double> gradient;
        Matrix<Real> other_gradient;
        f.gradient(x[i], gradient);
        g.gradient(same[i], other_gradient);
        expect_same(cast<double>(other_gradient), gradient, tolerance,
                    fmt::format("block {}: the gradients", i + 1));
        expect(close(f.value(x[i]), g.value(same[i]), tolerance),
               "block {}: the values are {:.12g} and {:.12g}", i + 1, f.value(x[i]), g.value(same[i]));
        if (!problem_.layout().has_lipschitz) return;
        expect(close(f.lipschitz(), g.lipschitz(), std::max(tolerance, 1e-6)),
               "block {}: L is {:.12g} and {:.12g}", i + 1, f.lipschitz(), g.lipschitz());
    }

    const Registry& plugins_;
    const Choice& model_;
    Shape shape_;
    bool with_missing_;
    Data<double> data_;
    Problem<double> problem_;
    Random random_{7};
};

}  // namespace

Findings check_model(const Registry& plugins, const Choice& model) {
    Findings findings;
    for (const Shape& shape : shapes_for(plugins, model)) {
        const bool accepts_missing =
            plugins.make<AnyModel, double>(Kind::model, model)->layout(shape).accepts_missing;
        for (const bool with_missing : {false, true}) {
            if (with_missing && !accepts_missing) continue;
            ModelChecks checks(plugins, model, shape, with_missing);
            const Layout& layout = checks.layout();
            const std::string on =
                fmt::format(" on {} data{}", format_shape(shape), with_missing ? " with missing cells" : "");
            attempt(findings, "gradients match finite differences" + on,
                    [&] { checks.gradients_match_differences(); });
            if (layout.has_lipschitz)
                attempt(findings, "L satisfies the descent lemma" + on,
                        [&] { checks.descent_lemma_holds(); });
            attempt(findings, "cached equals fresh" + on, [&] { checks.cached_equals_fresh(); });
            attempt(findings, "sparse equals dense" + on, [&] { checks.agrees_with<double>(true, 1e-11); });
            attempt(findings, "float32 is near float64" + on,
                    [&] { checks.agrees_with<float>(false, 1e-3); });
            if (layout.has_batches)
                attempt(findings, "batches add up to the gradient" + on, [&] { checks.batches_add_up(); });
            if (layout.has_split)
                attempt(findings, "the split gives the gradient" + on, [&] { checks.split_matches(); });
            if (layout.has_rows)
                attempt(findings, "update_rows descends and heeds its pass" + on,
                        [&] { checks.rows_are_updated(); });
            if (layout.quadratic)
                attempt(findings, "quadratic forms match" + on, [&] { checks.quadratic_form_matches(); });
        }
    }
    return findings;
}

}  // namespace blockprox

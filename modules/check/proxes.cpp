module blockprox.check;

namespace blockprox {
namespace {

constexpr std::array steps{0.0, 0.1, 1.0, 4.0};

class ProxChecks {
public:
    ProxChecks(const Registry& plugins, const Choice& choice, BlockShape shape)
        : shape_(shape),
          prox_(plugins.make<AnyProx, double>(Kind::prox, choice)),
          single_(plugins.make<AnyProx, float>(Kind::prox, choice)),
          traits_(prox_->prepare(shape)) {
        single_->prepare(shape);
        const Matrix<double> start = applied(sample(), 0);
        prox_->anchor(start);
        single_->anchor(cast<float>(start));
    }

    void results_are_feasible() {
        for_inputs([&](const Matrix<double>& input, double step) {
            const Matrix<double> result = applied(input, step);
            expect(result.rows() == shape_.rows && result.cols() == shape_.cols, "the shape changed");
            expect(std::isfinite(prox_->value(result) + dot(result, result)),
                   "with step {}, F of the result is {}", step, prox_->value(result));
            Matrix<float> rounded = cast<float>(input);
            single_->apply(rounded, step);
            expect(std::isfinite(single_->value(rounded)), "in float32 with step {}, F of the result is {}",
                   step, single_->value(rounded));
        });
    }

    void no_sampled_point_does_better() {
        for_inputs([&](const Matrix<double>& input, double step) {
            const auto cost = [&](const Matrix<double>& u) {
                const double value = prox_->value(u);
                return std::isfinite(value) ? step * value + squared_distance(u, input) / 2 : infinity;
            };
            const Matrix<double> result = applied(input, step);
            for (const Matrix<double>& rival : rivals(input, result))
                expect(
                    cost(rival) >= cost(result) - 1e-9 * (1 + std::abs(cost(result))),
                    "with step {}, step F(u) + ½‖u - x‖² is {:.8g} at the result and {:.8g} at another point",
                    step, cost(result), cost(rival));
        });
    }

    void traits_are_true() {
        for_inputs([&](const Matrix<double>& input, double step) {
            const Matrix<double> result = applied(input, step);
            expect(census(result).nonzeros <= traits_.budget, "a result is over the declared budget");
            expect(!traits_.nonnegative || census(result).least >= 0,
                   "it is declared nonnegative, and a result is not");
            if (traits_.convex) {
                const Matrix<double> other = sample();
                expect(squared_distance(result, applied(other, step)) <=
                           squared_distance(input, other) * (1 + 1e-9),
                       "it is declared convex, and it moves two points apart");
            }
            if (traits_.scale_invariant) {
                Matrix<double> scaled = result;
                scale(scaled, Axis::rows, random_matrix({1, shape_.rows}, random_, 5).data());
                scale(scaled, Axis::columns, random_matrix({1, shape_.cols}, random_, 5).data());
                expect(prox_->value(scaled) == prox_->value(result),
                       "it is declared scale-invariant, and scaling changes F");
            }
            if (traits_.homogeneous) {
                Matrix<double> doubled = result;
                scale(doubled, 2);
                expect(std::abs(prox_->value(doubled) - 2 * prox_->value(result)) <=
                           1e-9 * (1 + prox_->value(result)),
                       "it is declared homogeneous, and F(2x) is not 2 F(x)");
            }
            if (traits_.entrywise) {
                Matrix<double> declared = input;
                threshold(declared, traits_.entrywise->threshold(step));
                keep_largest(declared.values(), traits_.budget);
                // Under a budget, entries that a bound has made equal may be chosen better than by their
                // size.
                const auto cost = [&](const Matrix<double>& u) {
                    const double penalty = traits_.entrywise->value<double>(census(u));
                    return penalty == infinity ? infinity : step * penalty + squared_distance(u, input) / 2;
                };
                expect(squared_distance(declared, result) < 1e-20 ||
                           (traits_.budget != no_budget && cost(result) < cost(declared)),
                       "apply differs from the declared entrywise penalty");
            }
            if (traits_.lines)
                expect(squared_distance(by_lines(input, step), result) < 1e-20,
                       "apply differs from apply_to_line on each line");
        });
    }

    bool has_metric() const {
        Matrix<double> ones(shape_.rows, shape_.cols, 1);
        return prox_->apply_in_metric(ones, Matrix<double>(ones));
    }

    void is_best_in_a_metric() {
        for (int trial = 0; trial < 12; ++trial) {
            const Matrix<double> input = sample();
            const Matrix<double> lengths = random_matrix(shape_, random_, 0.1);
            Matrix<double> result = input;
            prox_->apply_in_metric(result, lengths);
            expect_best(
                input, result,
                [&](size_t k, double u) {
                    return std::pow(u - input.values()[k], 2) / (2 * lengths.values()[k]);
                },
                0);
        }
    }

    bool has_kernel(BregmanKernel kernel) const {
        Matrix<double> probe(shape_.rows, shape_.cols, -1);
        return prox_->apply_bregman(probe, 1, kernel);
    }

    void is_best_in_a_bregman_distance(BregmanKernel kernel) {
        for (int trial = 0; trial < 12; ++trial) {
            const Matrix<double> dual = kernel == BregmanKernel::burg ? negative_sample() : sample();
            Matrix<double> result = dual;
            prox_->apply_bregman(result, 1, kernel);
            const auto h = [&](double u) {
                if (kernel == BregmanKernel::quartic) return u * u / 2;
                if (kernel == BregmanKernel::burg) return u > 0 ? -std::log(u) : infinity;
                return u > 0 ? u * std::log(u) - u : u == 0 ? 0 : infinity;
            };
            expect_best(
                dual, result, [&](size_t k, double u) { return h(u) - dual.values()[k] * u; },
                kernel == BregmanKernel::quartic ? 0.25 : 0);
        }
    }

private:
    // For the cost F(u) + Σ term(k, u_k) + quartic ‖u‖⁴.
    void expect_best(const Matrix<double>& input, const Matrix<double>& result, const auto& term,
                     double quartic) {
        const auto cost = [&](const Matrix<double>& u) {
            double sum = prox_->value(u) + quartic * std::pow(dot(u, u), 2);
            for (size_t k = 0; k < u.size(); ++k) sum += term(k, u.values()[k]);
            return sum;
        };
        const double found = cost(result);
        expect(std::isfinite(prox_->value(result)), "a result is not feasible");
        for (const Matrix<double>& rival : rivals(input, result))
            expect(!(cost(rival) < found - 1e-9 * (1 + std::abs(found))),
                   "the cost is {:.8g} at the result and {:.8g} at another point", found, cost(rival));
    }

    Matrix<double> negative_sample() {
        Matrix<double> x = random_matrix(shape_, random_, 0.1);
        scale(x, -3);
        return x;
    }

    Matrix<double> sample() {
        Matrix<double> x = random_matrix(shape_, random_, -1);
        scale(x, 3 * random_.uniform());
        return x;
    }

    Matrix<double> applied(Matrix<double> x, double step) const {
        prox_->apply(x, step);
        return x;
    }

    void for_inputs(const auto& check) {
        for (const double step : steps) {
            for (const double constant : {0.0, 0.7, -0.7})
                check(Matrix<double>(shape_.rows, shape_.cols, constant), step);
            for (int trial = 0; trial < 12; ++trial) check(sample(), step);
        }
    }

    // Results for other steps and for inputs nearby, and the result with one or two entries changed.
    Point<double> rivals(const Matrix<double>& input, const Matrix<double>& result) {
        Point<double> rivals{input};
        for (const double step : steps) rivals.push_back(applied(input, step));
        for (int trial = 0; trial < 100; ++trial) {
            const double size = std::pow(10, -3 * random_.uniform());
            Matrix<double> near = trial % 2 == 0 ? input : result;
            add_scaled(near, size, sample());
            rivals.push_back(applied(near, 0));

            const size_t j = random_.below(shape_.size());
            const size_t k = random_.below(shape_.size());
            const double old = result.values()[k];
            for (const double changed : {0.0, input.values()[k], old + size, old - size}) {
                near = result;
                near.values()[k] = changed;
                rivals.push_back(near);
                near.values()[j] = 0;
                rivals.push_back(near);
            }
        }
        return rivals;
    }

    Matrix<double> by_lines(const Matrix<double>& input, double step) const {
        const bool rows = traits_.lines == Axis::rows;
        Matrix<double> lines;
        Matrix<double> result;
        assign(lines, rows ? input.view() : input.transposed());
        for (size_t i = 0; i < lines.rows(); ++i) prox_->apply_to_line(lines.row(i), step);
        assign(result, rows ? lines.view() : lines.transposed());
        return result;
    }

    BlockShape shape_;
    std::unique_ptr<AnyProx<double>> prox_;
    std::unique_ptr<AnyProx<float>> single_;
    ProxTraits traits_;
    Random random_{11};
};

}  // namespace

Findings check_prox(const Registry& plugins, const Choice& prox) {
    Findings findings;
    for (const BlockShape shape : {BlockShape{5, 4}, BlockShape{1, 3}, BlockShape{3, 1}}) {
        ProxChecks checks(plugins, prox, shape);
        const std::string on = fmt::format(" on a {}x{} block", shape.rows, shape.cols);
        attempt(findings, "results are feasible" + on, [&] { checks.results_are_feasible(); });
        attempt(findings, "no sampled point does better" + on,
                [&] { checks.no_sampled_point_does_better(); });
        attempt(findings, "its traits are true" + on, [&] { checks.traits_are_true(); });
        if (checks.has_metric())
            attempt(findings, "it is best in a diagonal metric" + on, [&] { checks.is_best_in_a_metric(); });
        for (const auto& [kernel, name] :
             {std::pair(BregmanKernel::shannon, "shannon"), std::pair(BregmanKernel::burg, "burg"),
              std::pair(BregmanKernel::quartic, "quartic")})
            if (checks.has_kernel(kernel))
                attempt(findings, fmt::format("it is best under the {} kernel{}", name, on),
                        [&, kernel] { checks.is_best_in_a_bregman_distance(kernel); });
    }
    return findings;
}

}  // namespace blockprox

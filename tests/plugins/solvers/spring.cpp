#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// A diagonal matrix.
Dense draw_half(Random& random, size_t terms) {
    const size_t half = terms / 2;
    Dense weights(terms, terms);
    random.sample(half, terms,
                  [&](size_t k) { weights(k, k) = static_cast<double>(terms) / static_cast<double>(half); });
    return weights;
}

Dense weighted_gradient(const twin::Nmf& nmf, const Point<double>& x, size_t i, const Dense& weights) {
    using namespace twin;
    const Dense residual = combine(1, product(x[0], x[1]), -1, nmf.data);
    return i == 0 ? product(product(residual, weights), transpose(x[1]))
                  : product(transpose(x[0]), product(weights, residual));
}

}  // namespace

TEST_CASE("conforms") { require_conformance("spring"); }

TEST_CASE("is PALM with a full batch") {
    for (const char* estimator : {"sarah", "sgd"})
        CHECK(mismatch(Scenario{.solver = {"spring", {{"batch", 1}, {"estimator", estimator}}}}.run().trace,
                       Scenario{}.run().trace) < 1e-12);
}

TEST_CASE("follows its plain twin, with either estimator") {
    for (const bool is_sarah : {true, false}) {
        Random random(0, 1);
        double epoch = 0;
        Point<double> estimates(2);
        std::array<Point<double>, 2> before;
        const Choice solver{"spring",
                            {{"batch", 0.5}, {"gamma", 3}, {"estimator", is_sarah ? "sarah" : "sgd"}}};
        require_same_point({.solver = solver}, [&](const twin::Nmf& nmf, Point<double>& x) {
            const double gamma = is_sarah ? 3 : 3 * std::sqrt(1 + epoch++ / 2);
            for (const bool is_first : {true, false}) {
                for (size_t i = 0; i < 2; ++i) {
                    if (is_sarah && is_first) {
                        estimates[i] = nmf.gradient(x, i);
                    } else {
                        const Dense weights = draw_half(random, i == 0 ? 11 : 14);
                        const Dense now = weighted_gradient(nmf, x, i, weights);
                        estimates[i] =
                            is_sarah ? twin::combine(
                                           1, estimates[i], 1,
                                           twin::combine(1, now, -1,
                                                         weighted_gradient(nmf, before.at(i), i, weights)))
                                     : now;
                    }
                    before.at(i) = x;
                    x[i] = apply_prox(budget(0.6), twin::combine(1, x[i], -1 / (gamma * nmf.lipschitz(x, i)),
                                                                 estimates[i]));
                }
            }
        });
    }
}

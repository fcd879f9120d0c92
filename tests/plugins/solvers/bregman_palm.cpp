#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

struct Kernel {
    const char* name;
    std::function<double(const Dense&)> h;
    std::function<Dense(const Dense&)> gradient;
    // Onto the nonnegative entries.
    std::function<Dense(const Dense&)> inverse;
};

auto each(double (*map)(double)) {
    return [map](Dense x) {
        for (double& entry : x.values()) entry = map(entry);
        return x;
    };
}

auto sum_of(double (*map)(double)) {
    return [map](const Dense& x) { return dot(each(map)(x), Dense(x.rows(), x.cols(), 1)); };
}

std::vector<Kernel> kernels() {
    const auto clip = each([](double y) { return std::max(y, 0.0); });
    const auto shorten = [clip](const Dense& dual) {
        const Dense y = clip(dual);
        double low = 0;
        double high = 1;
        for (int halving = 0; halving < 80; ++halving) {
            const double t = (low + high) / 2;
            (t * t * t * dot(y, y) + t > 1 ? high : low) = t;
        }
        return twin::combine(low, y, 0, y);
    };
    return {{"euclidean", sum_of([](double x) { return x * x / 2; }), each([](double x) { return x; }), clip},
            {"shannon", sum_of([](double x) { return x * std::log(x) - x; }),
             each([](double x) { return std::log(x); }), each([](double y) { return std::exp(y); })},
            {"burg", sum_of([](double x) { return -std::log(x); }), each([](double x) { return -1 / x; }),
             each([](double y) { return -1 / y; })},
            {"quartic", [](const Dense& x) { return dot(x, x) * dot(x, x) / 4 + dot(x, x) / 2; },
             [](const Dense& x) { return twin::combine(1, x, dot(x, x), x); }, shorten}};
}

}  // namespace

TEST_CASE("conforms") { require_conformance("bregman_palm"); }

TEST_CASE("follows its plain twin, with each kernel") {
    for (const Kernel& kernel : kernels()) {
        std::array<double, 2> first{1, 1};
        require_same_point(
            {.proxes = {"nonnegative"}, .solver = {"bregman_palm", {{"kernel", kernel.name}}}},
            [&](const twin::Nmf& nmf, Point<double>& x) {
                for (size_t i = 0; i < 2; ++i) {
                    const Dense gradient = nmf.gradient(x, i);
                    const Dense mirrored = kernel.gradient(x[i]);
                    Point<double> trial = x;
                    for (bool holds = false; !holds; first.at(i) *= holds ? 0.5 : 2) {
                        trial[i] = kernel.inverse(twin::combine(1, mirrored, -1 / first.at(i), gradient));
                        const Dense change = twin::combine(1, trial[i], -1, x[i]);
                        const double distance = kernel.h(trial[i]) - kernel.h(x[i]) - dot(mirrored, change);
                        holds = std::isfinite(distance) && nmf.objective(trial) <= nmf.objective(x) +
                                                                                       dot(gradient, change) +
                                                                                       first.at(i) * distance;
                    }
                    x = trial;
                }
            });
    }
}

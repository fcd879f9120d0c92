#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("ao_admm"); }

TEST_CASE("follows its plain twin") {
    // The second block is solved for as its transpose.
    Point<double> duals{Dense(14, 4), Dense(11, 4)};
    require_same_point(
        {.proxes = {"nonnegative"}, .solver = "ao_admm"}, [&](const twin::Nmf& nmf, Point<double>& x) {
            using namespace twin;
            for (size_t i = 0; i < 2; ++i) {
                const Dense other = i == 0 ? transpose(x[1]) : x[0];
                const Dense g = product(transpose(other), other);
                const Dense f = product(i == 0 ? nmf.data : transpose(nmf.data), other);
                const double rho = (g(0, 0) + g(1, 1) + g(2, 2) + g(3, 3)) / 4;
                Dense h = i == 0 ? x[0] : transpose(x[1]);
                Dense& u = duals[i];
                for (int inner = 0; inner < 10; ++inner) {
                    const Dense free =
                        transpose(linalg::solve(combine(1, g, rho, linalg::identity<double>(4)),
                                                transpose(combine(1, f, rho, combine(1, h, 1, u)))));
                    const Dense last = std::exchange(h, combine(1, free, -1, u));
                    for (double& entry : h.values()) entry = std::max(entry, 0.0);
                    u = combine(1, u, 1, combine(1, h, -1, free));
                    if (frobenius_norm(combine(1, h, -1, free)) < 0.1 * frobenius_norm(h) &&
                        frobenius_norm(combine(1, h, -1, last)) < 0.1 * frobenius_norm(u))
                        break;
                }
                x[i] = i == 0 ? h : transpose(h);
            }
        });
}

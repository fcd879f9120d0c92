#include <blockprox/xtensor.hpp>
#include <xtensor-blas/xlinalg.hpp>

import blockprox.core;

using namespace blockprox;

// Scales each random block so that its largest singular value is 1.
template <class Real>
struct OwnBlas {
    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) const {
        for (size_t i = 0; i < x.size(); ++i) {
            fill_sparse_uniform(problem, i, x[i], random);
            const xt::xtensor<Real, 2> block = as_xtensor(x[i]);
            const xt::xtensor<Real, 2> products = xt::linalg::dot(xt::transpose(block), block);
            const Real largest = std::get<1>(xt::linalg::svd(products))(0);
            if (largest > 0) scale(x[i], 1 / std::sqrt(largest));
            problem.prox(i).apply(x[i], 0);
        }
    }
};

extern "C" constexpr Plugin blockprox_plugin = start_plugin<OwnBlas>("own_blas", "Calls xtensor-blas itself");

// The kernels of the Poisson form, compiled once for each instruction set like those of blockprox.array.
#pragma once

#include "kernels/kernels.hpp"

namespace blockprox::kernels {

// `counts` has the weights in it, and `model` is b · u + epsilon.
template <class Real>
struct PoissonRow {
    CellRows<Real> cells;
    const Real *u, *counts;
    Real *model, *inverse;
    Real epsilon;
};

struct PoissonSums {
    double slope, curvature;
};

// Σ w y; and over the cells that are not zero, Σ y² and those that only the floor explains.
struct ModelSums {
    double weighted, squares, unexplained;
    // Only from `judge`: the loss, and the squares of the residuals.
    double loss, residuals;
};

template <class Real>
struct PoissonTable {
    ModelSums (*model_sums)(const Real* values, const Real* weights, const Real* model, size_t count,
                            Real floor);
    ModelSums (*judge)(const Real* values, const Real* weights, const Real* model, size_t count, Real floor);
    PoissonSums (*sums)(const PoissonRow<Real>& row, const Real* moved, Real change, const Real* b);
    double (*gain)(const PoissonRow<Real>& row, const Real* b, Real present, Real candidate);
    void (*ratios)(const Real* counts, const Real* model, size_t count, Real* ratios, Real* roots);
    double (*falls)(const PoissonRow<Real>& row, const Real* change);
    double (*beyond_model)(const Real* counts, const Real* model, size_t count, Real* losses);
};

template <class Real>
const PoissonTable<Real>& poisson_table();

}  // namespace blockprox::kernels

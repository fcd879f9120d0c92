// How the size of the data, and of its weights, differs from one row or column to the next.
export module blockprox.misfit:scales;

import blockprox.objective;
import :row_problems;

namespace blockprox::losses {

// A positive number for each cell: `level` times that of its index in each mode. A mode has one for each row
// that this rank holds of its factor, and their geometric mean is 1.
struct Scales {
    double level = 1;
    std::vector<std::vector<double>> of_modes;

    // Multiplies each cell's number by the other's to that power.
    void multiply_by(const Scales& other, double power);
};

// Of a cell's loss, in a row and a column whose scales are 1: in most cells, and where the data is largest.
struct Curvature {
    double typical;
    double at_the_data;
};

// Σ a² times the scale of each of the cell's indices, over all ranks.
template <class Real>
double scaled_squares(const Data<Real>& data, const std::vector<std::vector<double>>& of_modes);

// The closest to the weights of the observed cells, in their logarithms.
template <class Real>
Scales scales_of_weights(const Data<Real>& data);

// The best model of rank 1 under the loss of these rows.
template <class Real>
Scales scales_of_values(const Data<Real>& data, RowProblems<Real>& rows, double mean);

}  // namespace blockprox::losses

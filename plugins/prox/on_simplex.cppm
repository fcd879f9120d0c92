export module prox.on_simplex;

import blockprox.core;
import prox.simplex_lines;

using namespace blockprox;

// A prox whose rows or columns lie on a simplex.
export template <class Real>
struct OnSimplex : LinewiseProx<OnSimplex<Real>, Real> {
    SimplexLines<Real> simplex;

    void apply_to_line(std::span<Real> line, double /*step*/) const { simplex.project(line); }
    double value_of_line(std::span<const Real> line) const { return simplex.value_of(line); }

    // Michelot's method, where an entry moves by its step times the shift.
    void apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps) const {
        for (size_t j = 0; j < (this->lines == Axis::rows ? x.rows() : x.cols()); ++j) {
            const Line<Real> line = line_of(x, this->lines, j);
            const Line<const Real> step = line_of(steps, this->lines, j);
            double shift = -infinity;
            for (bool rose = true; rose;) {
                double sum = 0;
                double rate = 0;
                for (size_t k = 0; k < line.size; ++k) {
                    if (!(line[k] > shift * step[k])) continue;
                    sum += line[k];
                    rate += step[k];
                }
                rose = (sum - simplex.total) / rate > shift;
                if (rose) shift = (sum - simplex.total) / rate;
            }
            for (size_t k = 0; k < line.size; ++k)
                line[k] = static_cast<Real>(std::max(line[k] - shift * step[k], 0.0));
        }
    }

    // Under Shannon's entropy, the softmax.
    bool apply_bregman(Matrix<Real>& x, double /*step*/, BregmanKernel kernel) const {
        for (size_t j = 0;
             kernel == BregmanKernel::shannon && j < (this->lines == Axis::rows ? x.rows() : x.cols()); ++j) {
            const Line<Real> line = line_of(x, this->lines, j);
            double largest = -infinity;
            double sum = 0;
            for (size_t k = 0; k < line.size; ++k) largest = std::max<double>(largest, line[k]);
            for (size_t k = 0; k < line.size; ++k) sum += std::exp(line[k] - largest);
            for (size_t k = 0; k < line.size; ++k)
                line[k] = static_cast<Real>(simplex.total * std::exp(line[k] - largest) / sum);
        }
        return kernel == BregmanKernel::shannon;
    }

    ProxTraits traits() const {
        return {.convex = true,
                .nonnegative = true,
                .lines = this->lines,
                .line_total = simplex.total,
                .takes_lines_in_metric = true};
    }
};

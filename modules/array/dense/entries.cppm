// Passes over the entries of a matrix: vectorised, threaded, and with sums in float64.
export module blockprox.array:entries;

import blockprox.base;
import :matrix;

export namespace blockprox {

struct Census {
    size_t nonzeros = 0;
    double least = infinity;
    double greatest = -infinity;
    // The sum of absolute values; NaN if any entry is.
    double magnitude = 0;

    Census operator+(const Census& other) const {
        return {nonzeros + other.nonzeros, std::min(least, other.least), std::max(greatest, other.greatest),
                magnitude + other.magnitude};
    }
};

template <class Real>
Census census(std::span<const Real> x);

template <class Real>
Census census(const Matrix<Real>& x) {
    return census(x.values());
}

template <class Real>
double dot(std::span<const Real> a, std::span<const Real> b);

template <class Real>
double dot(const Matrix<Real>& a, const Matrix<Real>& b) {
    return dot(a.values(), b.values());
}

template <class Real>
double squared_distance(const Matrix<Real>& a, const Matrix<Real>& b);

// x + inertia (x - previous) - rate * gradient, clipped from below. Either pointer may be null.
template <class Real>
struct Step {
    const Matrix<Real>* previous = nullptr;
    double inertia = 0;
    const Matrix<Real>* gradient = nullptr;
    double rate = 0;
    double lower = -infinity;
};

// One pass that extrapolates, steps, clips and counts. Returns the nonzeros of `out`, which may be any
// operand.
template <class Real>
size_t take_step(Matrix<Real>& out, const Matrix<Real>& x, const Step<Real>& step);

// out = x + weight (x - previous). Where that is x, `out` becomes a copy with the same stamp.
template <class Real>
void extrapolate(Matrix<Real>& out, const Matrix<Real>& x, const Matrix<Real>& previous, double weight) {
    if (weight == 0 || x.stamp() == previous.stamp())
        out = x;
    else
        take_step(out, x, {.previous = &previous, .inertia = weight});
}

// x += weight * other
template <class Real>
void add_scaled(Matrix<Real>& x, double weight, const Matrix<Real>& other) {
    take_step(x, x, {.gradient = &other, .rate = -weight});
}

template <class Real>
void scale(Matrix<Real>& x, double factor);

// Multiplies each row, or each column, by its weight.
template <class Real>
void scale(Matrix<Real>& x, Axis axis, const Real* weights);

// x *= other, entry by entry.
template <class Real>
void multiply_entries(Matrix<Real>& x, const Matrix<Real>& other);

// The sum of squares of each row, or of each column.
template <class Real>
void squared_norms(const Matrix<Real>& x, Axis axis, double* out);

// The proximal maps that act on one entry at a time, in the order in which they apply.
struct Threshold {
    // Moves an entry this far towards zero.
    double shrink = 0;
    double lower = -infinity;
    double upper = infinity;
    // Zeroes an entry whose absolute value is at most this.
    double cut = 0;
};

// Returns the nonzeros left.
template <class Real>
size_t threshold(Matrix<Real>& x, const Threshold& rule);

// The k-th largest absolute value, counting from 1, in linear time; zero if fewer than k entries are nonzero.
template <class Real>
Real kth_largest(std::span<const Real> x, size_t k);

// Zeroes all but the `count` entries of largest absolute value. Ties go to the lower index.
template <class Real>
void keep_largest(std::span<Real> x, size_t count);

}  // namespace blockprox

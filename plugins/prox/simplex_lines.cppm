export module prox.simplex_lines;

import blockprox.core;

using namespace blockprox;

// Rows or columns that are nonnegative and have a given sum.
export template <class Real>
struct SimplexLines {
    double total = 1;

    void declare(Options& options, Axis& lines) {
        options.add("lines", lines, {"rows", "columns"}, "Which of the two add up to the total");
        options.add("total", total, above(0), "The sum of each line");
    }

    // Michelot's method (1986): the shift that gives the entries above it the right sum only rises. Entries
    // are measured from the largest, so that large ones cannot swallow the total.
    void project(std::span<Real> line) const {
        const double largest = std::ranges::max(line);
        double shift = -total;
        for (double before = -infinity; shift > before;) {
            before = shift;
            double sum = 0;
            double count = 0;
            for (const Real entry : line) {
                if (!(entry - largest > before)) continue;
                sum += entry - largest;
                ++count;
            }
            shift = std::max(before, (sum - total) / count);
        }
        for (Real& entry : line) entry = static_cast<Real>(std::max(entry - largest - shift, 0.0));
    }

    double value_of(std::span<const Real> line) const {
        const Census entries = census(line);
        const double rounding =
            std::numeric_limits<Real>::epsilon() * 8 + 1e-12 + 1e-15 * static_cast<double>(line.size());
        return entries.least >= 0 && std::abs(entries.magnitude - total) <= rounding * total ? 0 : infinity;
    }
};

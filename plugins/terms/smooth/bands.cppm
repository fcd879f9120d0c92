export module smooth.bands;

import blockprox.core;

using namespace blockprox;

// The symmetric matrix diag(curvatures) + weight DᵀD, where D takes second differences. It has five bands.
export class Bands {
public:
    // The entry of DᵀD, of that size, in row i and `offset` columns to the right.
    static double roughness(size_t size, size_t i, size_t offset) {
        constexpr std::array stencil{1.0, -2.0, 1.0};
        double sum = 0;
        for (size_t place = 0; place + offset < 3; ++place)
            if (i >= place && i - place + 2 < size) sum += stencil[place] * stencil[place + offset];
        return sum;
    }

    // Row i of DᵀD times the vector whose entries u(j) gives.
    static double bend(size_t size, size_t i, const auto& u) {
        const auto second = [&](size_t centre) {
            return centre >= 1 && centre + 1 < size
                       ? (u(centre - 1) - u(centre)) - (u(centre) - u(centre + 1))
                       : 0.0;
        };
        return (i > 0 ? second(i - 1) : 0) - 2 * second(i) + second(i + 1);
    }

    // As L diag(d) Lᵀ. An entry that is held has no ties to the others, and solves to zero.
    void factor(std::span<const double> curvatures, double weight, const std::vector<bool>& is_held) {
        const size_t size = curvatures.size();
        rows_.assign(size + 4, {});
        for (size_t i = 0; i < size; ++i) {
            if (is_held[i]) continue;
            const auto tie = [&](size_t offset) {
                return i + offset < size && !is_held[i + offset] ? weight * roughness(size, i, offset) : 0;
            };
            const Row &two_back = rows_[i], &one_back = rows_[i + 1];
            const double whole = curvatures[i] + tie(0);
            const double pivot =
                std::max(1e-14 * whole, whole - one_back.next * one_back.next * one_back.pivot -
                                            two_back.after * two_back.after * two_back.pivot);
            rows_[i + 2] = {pivot, (tie(1) - one_back.next * one_back.after * one_back.pivot) / pivot,
                            tie(2) / pivot};
        }
    }

    void solve(std::span<const double> right, std::vector<double>& u) const {
        const size_t size = right.size();
        u.assign(size + 2, 0);
        for (size_t i = 0; i < size; ++i)
            u[i] = right[i] - (i > 0 ? rows_[i + 1].next * u[i - 1] : 0) -
                   (i > 1 ? rows_[i].after * u[i - 2] : 0);
        for (size_t i = size; i-- > 0;) {
            const Row& row = rows_[i + 2];
            u[i] = row.pivot > 0 ? u[i] / row.pivot - row.next * u[i + 1] - row.after * u[i + 2] : 0;
        }
        u.resize(size);
    }

    // Σ curvatures_i (the inverse)_ii, by the recurrence of Hutchinson and de Hoog (1985).
    double degrees_of_freedom(std::span<const double> curvatures) const {
        double sum = 0;
        // Of the inverse: its next two entries on the diagonal, and the one between them.
        double first = 0, second = 0, between = 0;
        for (size_t i = curvatures.size(); i-- > 0;) {
            const Row& row = rows_[i + 2];
            const double beside = -row.next * first - row.after * between;
            const double beyond = -row.next * between - row.after * second;
            second = std::exchange(
                first, (row.pivot > 0 ? 1 / row.pivot : 0) - row.next * beside - row.after * beyond);
            between = beside;
            sum += curvatures[i] * first;
        }
        return sum;
    }

private:
    // d_i, and the two entries of L below its diagonal.
    struct Row {
        double pivot = 0, next = 0, after = 0;
    };
    // With two of zeros at each end.
    std::vector<Row> rows_;
};

import blockprox.core;

using namespace blockprox;

// sparse_uniform, with no dead component, and with the scale that fits the data best.
template <class Real>
struct ScaledUniform {
    static constexpr bool takes_shares = true;

    void check(const Problem<Real>& problem) const {
        if (!problem.layout().reconstructs)
            refuse("it scales to the data, so it needs a model that reconstructs the data");
    }

    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) {
        for (size_t i = 0; i < x.size(); ++i) fill_sparse_uniform(problem, i, x[i], random);
        for (const Bond& bond : problem.layout().bonds)
            for (const Bond::End& end : bond.ends)
                fill_empty_lines(x[end.block], end.axis, problem.traits(end.block).budget,
                                 problem.share(end.block), random);

        // Known components keep their scale, and lend it to the others of their block.
        size_t scaled = x.size();
        for (size_t i = 0; i < x.size(); ++i) {
            if (!problem.basis(i)) continue;
            const Matrix<Real>& known = problem.basis(i)->known();
            scale(x[i], census(known).magnitude / static_cast<double>(known.size()));
            problem.apply_prox(i, x[i], 0);
            --scaled;
        }
        const auto scale_model = [&](double factor) {
            for (size_t i = 0; i < x.size(); ++i) {
                if (!problem.basis(i)) scale(x[i], std::pow(factor, 1.0 / static_cast<double>(scaled)));
                problem.apply_prox(i, x[i], 0);
            }
        };
        // A loss's floor follows the data, and would hide a model that is so much smaller.
        constexpr double large = 1e6;
        if (const double size = typical_entry(problem); size > large && problem.layout().domain.low == 0)
            scale_model(size);
        scale_model(best_scale(problem, x));
    }

    static double typical_entry(const Problem<Real>& problem) {
        return std::sqrt(problem.data().squared_norm / problem.data().observed_cells);
    }

    // Where the budget is used up, the new entry takes the place of one from the fullest line.
    static void fill_empty_lines(Matrix<Real>& block, Axis axis, size_t budget, const Share& share,
                                 Random& random) {
        std::vector<double> counts(share.whole.along(axis));
        for (size_t i = 0; i < block.rows(); ++i) {
            const std::span<const Real> row = std::as_const(block).row(i);
            for (size_t j = 0; j < row.size(); ++j) counts[axis == Axis::rows ? i : j] += row[j] != 0 ? 1 : 0;
        }
        share.ranks->add_up(counts);
        auto nonzeros = static_cast<size_t>(std::accumulate(counts.begin(), counts.end(), 0.0));
        for (size_t j = 0; j < counts.size(); ++j) {
            if (counts[j] > 0) continue;
            if (++nonzeros > budget) {
                const auto fullest = std::ranges::max_element(counts);
                if (*fullest < 2) return;
                zero_first_nonzero(line_of(block, axis, fullest - counts.begin()), *share.ranks);
                --*fullest;
            }
            const Line<Real> line = line_of(block, axis, j);
            const auto entry = static_cast<Real>(random.uniform());
            const size_t k = random.below(share.whole.size() / counts.size());
            if (k >= share.first_row && k - share.first_row < line.size) line[k - share.first_row] = entry;
        }
    }

    static void zero_first_nonzero(Line<Real> line, const Ranks& ranks) {
        size_t k = 0;
        while (k < line.size && line[k] == 0) ++k;
        const std::vector<double> has_one = ranks.gather(k < line.size ? 1 : 0);
        if (static_cast<size_t>(std::ranges::find(has_one, 1) - has_one.begin()) == ranks.index())
            line[k] = 0;
    }

    static double dot_in(const Problem<Real>& problem, size_t i, const Matrix<Real>& a,
                         const Matrix<Real>& b) {
        return problem.share(i).total(dot(a, b));
    }

    // ⟨A, Â⟩ / ‖Â‖², from the slope of H(t X₁) at two values of t. The second is of about the right size
    // already, so that the slopes do not cancel whatever the data's unit.
    static double best_scale(Problem<Real>& problem, const Point<Real>& x) {
        if (!problem.layout().has_lipschitz && problem.layout().has_split)
            return multiplicative_scale(problem, x);
        // Any block would do. Hidden groups already cost a copy of the largest.
        size_t i = 0;
        for (size_t j = 1; problem.data().hidden_groups && j < x.size(); ++j)
            if (problem.share(j).whole.size() < problem.share(i).whole.size()) i = j;
        auto& f = problem.block(x, i).without_terms();
        Matrix<Real> trial(x[i].rows(), x[i].cols());
        Matrix<Real> gradient;
        f.gradient(trial, gradient);
        const double agreement = -dot_in(problem, i, gradient, x[i]);
        const double t = agreement / (problem.lipschitz(x, i) * dot_in(problem, i, x[i], x[i]));
        if (t <= 0 || !std::isfinite(t))
            return std::sqrt(problem.data().squared_norm / cell_count(problem.data().shape));

        add_scaled(trial, t, x[i]);
        f.gradient(trial, gradient);
        const double squared_model = (dot_in(problem, i, gradient, x[i]) + agreement) / t;
        return squared_model > 0 ? agreement / squared_model : t;
    }

    // A multiplicative update of the scale alone, which is exact for kl, is and weighted squares. Counts that
    // the point leaves unexplained do not enter it.
    static double multiplicative_scale(Problem<Real>& problem, const Point<Real>& x) {
        Matrix<Real> positive, negative;
        problem.block(x, 0).without_terms().split_gradient(x[0], positive, negative);
        const double t = dot_in(problem, 0, negative, x[0]) / dot_in(problem, 0, positive, x[0]);
        return t > 0 && std::isfinite(t) ? t : typical_entry(problem);
    }
};

extern "C" constexpr Plugin blockprox_plugin = start_plugin<ScaledUniform>(
    "scaled_uniform", "sparse_uniform with no dead component, scaled to the data");

import blockprox.core;

using namespace blockprox;

template <class Real>
struct GroupLasso : LinewiseProx<GroupLasso<Real>, Real> {
    double weight = 0;
    bool nonnegative = false;

    void declare(Options& options) {
        options.add("weight", weight, at_least(0), "The weight of the sum of the groups' norms");
        options.required();
        options.add("lines", this->lines, {"rows", "columns"}, "Which of the two are the groups");
        declare_nonnegative(options, nonnegative);
    }

    void apply_to_line(std::span<Real> line, double step) const {
        if (nonnegative)
            for (Real& entry : line) entry = std::max<Real>(entry, 0);
        const double norm = std::sqrt(dot<Real>(line, line));
        const double kept = norm > step * weight ? 1 - step * weight / norm : 0;
        for (Real& entry : line) entry = static_cast<Real>(kept * entry);
    }

    double value_of_line(std::span<const Real> line) const {
        return nonnegative && census(line).least < 0 ? infinity : weight * std::sqrt(dot(line, line));
    }

    ProxTraits traits() const {
        return {.convex = true, .nonnegative = nonnegative, .lines = this->lines, .homogeneous = true};
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<GroupLasso>("group_lasso",
                            "Adds to J the weight times the norm of each column, or of each row")
        .with_examples("weight = 0.3\nweight = 0.1, lines = 'rows', nonnegative = true");

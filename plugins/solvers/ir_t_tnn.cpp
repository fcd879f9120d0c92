import blockprox.core;
import prox.tubal;

using namespace blockprox;

// The iteratively reweighted tubal nuclear norm (Wang, Zhang, Wang, Huang, Huang and Liu, 2021), with g(σ) =
// λ σ^power. The penalty is the solver's own and fades, so J is the misfit alone.
template <class Real>
struct IrTTnn {
    double mu = 1.1;
    double power = 0.5;
    double decay = 0.9;
    double stall = 1e-3;
    double least = 1e-6;
    double lambda = 0;
    double first_lambda = 0;
    Matrix<Real> gradient, last;

    void declare(Options& options) {
        options.add("mu", mu, at_least(1), "Steps are 1 / mu");
        options.add("power", power, above(0).at_most(1), "The exponent of the penalty on singular values");
        options.add("decay", decay, above(0).below(1), "The factor by which lambda falls");
        options.add("stall", stall, above(0),
                    "lambda falls when a step is shorter than this share of the point");
        options.add("least", least, at_least(0), "The run ends when lambda is this share of its first value");
    }

    void check(const Problem<Real>& problem) const {
        const auto& entries = problem.traits(0).entrywise;
        if (problem.model_settings()["plugin"].text() != "completion" || problem.data().shape.size() > 3 ||
            !entries || !problem.traits(0).scale_invariant || !problem.traits(0).convex ||
            entries->lower > -infinity || entries->upper < infinity)
            refuse("it needs the model \"completion\" on at most three modes, with the prox \"none\"");
    }

    void start(Problem<Real>& problem, const Point<Real>& /*x*/) {
        const Census entries = losses::DataView(problem.data()).census();
        lambda = first_lambda = decay * std::max(entries.greatest, -entries.least);
    }

    void step(Problem<Real>& problem, Point<Real>& x) {
        last = x[0];
        problem.block(x, 0).gradient(last, gradient);
        add_scaled(x[0], -1 / mu, gradient);
        const Shape& shape = problem.data().shape;
        TubalSvd<Real> svd(x[0], shape.size() == 3 ? shape[2] : 1);
        for (auto& slice : svd.slices)
            for (Real& sigma : slice.values)
                sigma = static_cast<Real>(
                    std::max(0.0, sigma - lambda * power * std::pow(sigma, power - 1) / mu));
        svd.rebuild(x[0]);

        problem.log("lambda", lambda);
        if (squared_distance(x[0], last) <= stall * stall * dot(last, last)) lambda *= decay;
        if (lambda < least * first_lambda)
            problem.stop(fmt::format("lambda fell below {} of its first value", least));
    }
};

extern "C" constexpr Plugin blockprox_plugin = solver_plugin<IrTTnn>(
    "ir_t_tnn", "IR-t-TNN: completes a tensor of low tubal rank by reweighted singular values");

import blockprox.core;
import starts.from_svd;
import starts.singular_pairs;

using namespace blockprox;

// Successive projection (Araújo et al., 2001; Gillis and Vavasis, 2014): the components begin as the purest
// samples, which are the lines of the matrix's longer side. So they begin inside the data, and move outwards
// only as far as the loss asks.
template <class Real>
class Spa {
public:
    static constexpr bool takes_shares = true;

    void declare(Options& options) {
        options.add("damping", damping_, at_least(0),
                    "A sample is divided by its sum plus this share of the mean sum, since a faint one is "
                    "mostly noise");
        options.add("sweeps", sweeps_, at_least(0), "The most sweeps on the SVD in place of the data");
    }

    void check(const Problem<Real>& problem) const {
        const Layout& layout = problem.layout();
        if (!layout.reconstructs || !layout.has_one_bond() || problem.size() != 2 ||
            problem.data().shape.size() != 2)
            refuse("it needs a matrix, as a product of two factors");
    }

    void fill(Problem<Real>& problem, Point<Real>& x, Random& random) {
        const size_t rank = problem.layout().width(problem.layout().bonds[0]);
        const size_t samples = problem.data().shape[0] >= problem.data().shape[1] ? 0 : 1;
        x = {};
        SingularPairs<Real> pairs(problem, rank, affordable_rounds(problem), random);
        const Point<Real> svd = pairs.leading(rank, false, true, random);

        Point<Real> factors(2);
        const Matrix<Real> purest = purest_samples(problem, svd, samples, random);
        multiply(factors[1 - samples], svd[1 - samples], purest.transposed());
        threshold(factors[1 - samples], {.lower = 0});
        give_norms_of_one(problem.share(1 - samples), factors[1 - samples]);
        find_coefficients(problem, svd, samples, factors);
        // From inside the data the loss falls slowly, so it takes twice the sweeps that nndsvd does.
        if (sweeps_ > 0 && pairs.compression() > 3 && problem.layout().domain.low != 0)
            refine(problem, pairs.factors(), factors, sweeps_, 8 * pairs.compression());
        x = blocks_of(problem, std::move(factors), 0.01);
    }

private:
    // Each sample in an orthonormal basis of the SVD's span, divided by its damped sum.
    Matrix<double> points_of(const Problem<Real>& problem, const Point<Real>& svd, size_t samples) const {
        const Matrix<Real>& basis = svd[1 - samples];
        std::vector<double> sums(basis.cols()), norms(basis.cols());
        for (size_t i = 0; i < basis.rows(); ++i)
            for (size_t k = 0; k < sums.size(); ++k) sums[k] += basis(i, k);
        squared_norms(basis, Axis::columns, norms.data());
        for (std::vector<double>* each : {&sums, &norms}) problem.share(1 - samples).ranks->add_up(*each);
        for (double& norm : norms) norm = std::sqrt(norm);

        Matrix<double> points = cast<double>(svd[samples]);
        std::vector<double> divisors(points.rows());
        for (size_t i = 0; i < points.rows(); ++i)
            divisors[i] = std::abs(dot<double>(std::as_const(points).row(i), sums));
        const double mean =
            problem.share(samples).total(std::accumulate(divisors.begin(), divisors.end(), 0.0)) /
            static_cast<double>(problem.data().shape[samples]);
        for (double& sum : divisors) sum = sum + damping_ * mean > 0 ? 1 / (sum + damping_ * mean) : 0;
        scale(points, Axis::rows, divisors.data());
        scale(points, Axis::columns, norms.data());
        return points;
    }

    // Takes the longest point, projects all others off it, and repeats. Later restarts measure the length in
    // a random metric. Returns the rows of the SVD's factor that were taken.
    Matrix<Real> purest_samples(const Problem<Real>& problem, const Point<Real>& svd, size_t samples,
                                Random& random) const {
        const Ranks& ranks = *problem.share(samples).ranks;
        const size_t rank = svd[0].cols();
        Matrix<double> points = points_of(problem, svd, samples);
        Matrix<double> direction(1, rank), metric(rank, std::min<size_t>(rank, 8)), measured, along, part;
        Matrix<Real> purest(rank, rank);
        std::vector<double> lengths(points.rows());
        for (size_t k = 0; k < rank; ++k) {
            if (problem.restart() > 0) {
                for (double& entry : metric.values()) entry = random.normal();
                multiply(measured, points, metric);
            }
            squared_norms(problem.restart() > 0 ? measured : points, Axis::rows, lengths.data());
            const size_t longest = std::ranges::max_element(lengths) - lengths.begin();
            const std::vector<double> offers = ranks.gather(lengths[longest]);
            direction.fill(0);
            if (static_cast<size_t>(std::ranges::max_element(offers) - offers.begin()) == ranks.index()) {
                std::ranges::copy(points.row(longest), direction.data());
                std::ranges::copy(svd[samples].row(longest), purest.row(k).begin());
            }
            ranks.add_up(direction.values());
            const double squares = dot(direction, direction);
            if (!(squares > 0)) break;
            multiply(along, points, direction.transposed());
            multiply(part, along, direction);
            add_scaled(points, -1 / squares, part);
        }
        ranks.add_up(purest.values());
        return purest;
    }

    static void give_norms_of_one(const Share& share, Matrix<Real>& components) {
        std::vector<double> squares(components.cols());
        squared_norms(components, Axis::columns, squares.data());
        share.ranks->add_up(squares);
        std::vector<Real> inverses;
        inverses.reserve(squares.size());
        for (const double each : squares)
            inverses.push_back(each > 0 ? static_cast<Real>(1 / std::sqrt(each)) : 0);
        scale(components, Axis::columns, inverses.data());
    }

    // Least squares against the components, clipped and then mended by some passes of HALS.
    static void find_coefficients(const Problem<Real>& problem, const Point<Real>& svd, size_t samples,
                                  Point<Real>& factors) {
        const Matrix<Real>& components = factors[1 - samples];
        Matrix<Real> products, overlap, linear;
        gram(products, components);
        multiply(overlap, components.transposed(), svd[1 - samples]);
        for (Matrix<Real>* each : {&products, &overlap})
            problem.share(1 - samples).ranks->add_up(each->values());
        Matrix<double> damped = cast<double>(products);
        for (size_t k = 0; k < damped.rows(); ++k)
            damped(k, k) = is_live(products(k, k)) ? damped(k, k) * (1 + 1e-4) : 1;
        const Matrix<Real> mixture = cast<Real>(linalg::solve(damped, cast<double>(overlap)));
        multiply(factors[samples], svd[samples], mixture.transposed());
        threshold(factors[samples], {.lower = 0});
        multiply(linear, svd[samples], overlap.transposed());
        ColumnUpdates<Real> columns;
        columns.set_form(products, linear, Axis::columns, 0, infinity, 0);
        columns.run(factors[samples], {.passes = 10, .alternates = true});
    }

    double damping_ = 0.3;
    size_t sweeps_ = 120;
};

extern "C" constexpr Plugin blockprox_plugin =
    start_plugin<Spa>("spa", "The purest samples, by successive projection");

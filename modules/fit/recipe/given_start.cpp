// From factors that the user brings to a feasible first iterate.
module blockprox.fit;

namespace blockprox {
namespace {

size_t mode_of(Axis axis) { return axis == Axis::rows ? 0 : 1; }

// Brings one axis into the order of the names that are wanted.
void align(Tensor<double>& factor, const FitOptions::GivenFactor& given, Axis axis, const Names& wanted,
           std::string_view owner, Names& notes) {
    if (given.names.size() != 2) return;
    const NameMatch match{given.name, index_noun(mode_of(axis), 2, true), owner};
    if (const auto order = match.order(given.names[mode_of(axis)], wanted, notes))
        factor.take(mode_of(axis), *order);
}

// The first components stay. New ones are faint, so that they grow into what the others leave unexplained.
Matrix<double> with_width(const Matrix<double>& block, Axis components, size_t width, Random& random) {
    constexpr double faint = 0.01;
    const View<double> old = components == Axis::rows ? block.transposed() : block.view();
    const double size = faint * census(block).magnitude / static_cast<double>(block.size());
    Matrix<double> columns(old.rows, width);
    for (size_t i = 0; i < old.rows; ++i)
        for (size_t k = 0; k < width; ++k) columns(i, k) = k < old.cols ? old(i, k) : size * random.uniform();
    Matrix<double> resized;
    assign(resized, components == Axis::rows ? columns.transposed() : columns.view());
    return resized;
}

size_t width_of(const Matrix<double>& block, Axis components) {
    return BlockShape{block.rows(), block.cols()}.along(components);
}

// Does nothing unless the factors agree on their number of components.
void match_rank(Point<double>& x, const Layout& layout, std::uint64_t seed, Names& notes) {
    if (layout.mode_factors.empty() || layout.bonds.size() > 1) return;
    const size_t given = width_of(x[0], layout.components_of(0));
    const size_t wanted = layout.blocks[0].along(layout.components_of(0));
    for (size_t i = 0; i < x.size(); ++i)
        if (given == wanted || width_of(x[i], layout.components_of(i)) != given) return;
    Random random(seed);
    for (size_t i = 0; i < x.size(); ++i) x[i] = with_width(x[i], layout.components_of(i), wanted, random);
    notes.push_back(
        fmt::format("the start has {}, and the rank is {}; {}", counted(given, "component"), wanted,
                    given > wanted ? "the first were kept" : "the others begin faint and random"));
}

// Factor i, in the order of the data's names and of the first factor's components.
Matrix<double> aligned(const std::vector<FitOptions::GivenFactor>& given, size_t i, const Layout& layout,
                       std::span<const Names> names, Names& notes) {
    if (given[i].values.size() == 0) refuse_at(given[i].name, "factor {} is empty", i + 1);
    if (!std::isfinite(census(given[i].values).magnitude))
        refuse_at(given[i].name, "factor {} holds NaN or infinity", i + 1);
    Tensor<double> factor = Tensor<double>::from(given[i].values);
    for (size_t mode = 0; mode < names.size(); ++mode) {
        const std::optional<Bond::End> indices = layout.indices_of(mode);
        if (!indices || indices->block != i || names[mode].empty()) continue;
        align(factor, given[i], indices->axis, names[mode], "the data", notes);
        break;
    }
    if (layout.has_one_bond() && i > 0 && given[0].names.size() == 2) {
        const Names& components = given[0].names[mode_of(layout.components_of(0))];
        align(factor, given[i], layout.components_of(i), components, given[0].name, notes);
    }
    return factor.to_matrix();
}

template <class Real>
void make_feasible(Matrix<double>& factor, AnyProx<Real>& prox, size_t i, Names& notes) {
    Matrix<Real> block = cast<Real>(factor);
    prox.anchor(block);
    if (std::isfinite(prox.value(block))) return;
    prox.apply(block, 0);
    factor = cast<double>(block);
    notes.push_back(fmt::format(
        "factor {} of the start is not feasible for prox \"{}\", so the fit begins from the nearest that is",
        i + 1, prox.settings["plugin"].text()));
}

}  // namespace

template <class Real>
Point<double> given_start_for(const FitOptions& options, const Problem<Real>& problem, Names& notes) {
    const Layout& layout = problem.layout();
    const std::vector<FitOptions::GivenFactor>& given = options.start_from;
    if (!options.start.empty()) refuse("--start: a fit that begins from given factors has no start plugin");
    if (given.size() != problem.size())
        refuse_at(given[0].name, "the start has {}, and the model has {}", counted(given.size(), "factor"),
                  problem.size());

    Point<double> x;
    for (size_t i = 0; i < given.size(); ++i)
        x.push_back(aligned(given, i, layout, problem.data().names, notes));
    match_rank(x, layout, options.seed, notes);
    for (size_t i = 0; i < x.size(); ++i) {
        const BlockShape wanted = layout.blocks[i];
        if (x[i].rows() != wanted.rows || x[i].cols() != wanted.cols)
            refuse_at(given[i].name, "factor {} of the start is {}x{}, and the model's is {}x{}", i + 1,
                      given[i].values.rows(), given[i].values.cols(), wanted.rows, wanted.cols);
    }
    if (std::ranges::any_of(problem.free_blocks(), [&](size_t i) {
            return problem.traits(i).line_total && problem.prox(i).value(cast<Real>(x[i])) == infinity;
        })) {
        Point<Real> scaled;
        for (const Matrix<double>& block : x) scaled.push_back(cast<Real>(block));
        problem.scale_to_totals(scaled);
        for (size_t i = 0; i < x.size(); ++i) x[i] = cast<double>(scaled[i]);
    }
    for (size_t i = 0; i < x.size(); ++i) make_feasible(x[i], problem.prox(i), i, notes);
    if (options.restarts > 1)
        notes.emplace_back(
            "every restart begins from the given factors, so their agreement says little of stability");
    if (problem.data().has_held_out)
        notes.emplace_back(
            "if the given factors were fitted to the cells that are now held out, the held-out loss is too "
            "low");
    return x;
}

template Point<double> given_start_for(const FitOptions&, const Problem<float>&, Names&);
template Point<double> given_start_for(const FitOptions&, const Problem<double>&, Names&);

}  // namespace blockprox

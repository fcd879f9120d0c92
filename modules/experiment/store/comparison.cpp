// Matches two sets of components one to one.
module blockprox.experiment;

namespace blockprox {
namespace {

using Components = WholeRun::Components;
using Side = Components::Side;
using Sides = std::array<Side, 2>;

// Above 1 for sides that share most of the shorter one's names, 1 for those that only have one length, else
// 0.
double kinship(const Side& a, const Side& b, bool by_position) {
    if (a.names.empty() || b.names.empty() || by_position) return a.values.rows() == b.values.rows() ? 1 : 0;
    const size_t shared = shared_names(a.names, b.names);
    return 2 * shared > std::min(a.names.size(), b.names.size()) ? 1 + static_cast<double>(shared) : 0;
}

void keep_rows(Side& side, const Shape& rows) {
    Matrix<double> kept(rows.size(), side.values.cols());
    Names names;
    for (const size_t i : rows) {
        std::ranges::copy(std::as_const(side.values).row(i), kept.row(names.size()).begin());
        names.push_back(side.names[i]);
    }
    side.values = std::move(kept);
    side.names = std::move(names);
}

// A name that repeats is matched in its order.
Sides cut_to_shared(Sides sides, const Components& a, const Components& b, bool by_position) {
    if (kinship(sides[0], sides[1], by_position) == 1) return sides;
    std::map<std::string_view, Shape> places;
    for (size_t i = sides[1].names.size(); i-- > 0;) places[sides[1].names[i]].push_back(i);
    std::array<Shape, 2> rows;
    for (size_t i = 0; i < sides[0].names.size(); ++i) {
        Shape& left = places[sides[0].names[i]];
        if (left.empty()) continue;
        rows[0].push_back(i);
        rows[1].push_back(left.back());
        left.pop_back();
    }
    if (rows[0].size() < std::max(sides[0].names.size(), sides[1].names.size()))
        warn(fmt::format("the cosines are over the {} {} that both have; {} has {}, and {} has {}",
                         rows[0].size(), sides[0].nouns, a.name, sides[0].names.size(), b.name,
                         sides[1].names.size()));
    for (const size_t k : {0, 1}) keep_rows(sides[k], rows[k]);
    return sides;
}

// Two fits are compared in every mode that they share. A matrix lies one way, so it has only its likeliest
// side.
std::vector<Sides> shared_sides(const Components& a, const Components& b, std::optional<size_t> mode,
                                bool by_position) {
    const Components& fit = a.is_a_fit || !b.is_a_fit ? a : b;
    if (mode && (!fit.is_a_fit || *mode >= fit.sides.size()))
        refuse("--mode: {} has no mode {}", fit.name, *mode + 1);
    std::vector<std::tuple<double, size_t, size_t, size_t>> ranked;
    for (size_t i = 0; i < a.sides.size(); ++i)
        for (size_t j = 0; j < b.sides.size(); ++j)
            if (const double kin = kinship(a.sides[i], b.sides[j], by_position);
                kin > 0 && mode.value_or(&fit == &a ? i : j) == (&fit == &a ? i : j) &&
                (kin > 1 || i == j || !a.is_a_fit || !b.is_a_fit))
                ranked.emplace_back(kin, a.sides[i].values.rows(), i, j);
    if (ranked.empty())
        refuse(
            "{} and {} have no rows or columns in common, by their names or, where they have none, by their "
            "number; "
            "--by-position goes by the number alone",
            a.name, b.name);
    std::ranges::stable_sort(ranked, std::greater(), [](const auto& each) {
        return std::pair(std::get<0>(each), std::get<1>(each));
    });
    std::map<size_t, Sides> chosen;
    for (const auto& [kin, length, i, j] : ranked) {
        if (!chosen.empty() && !(a.is_a_fit && b.is_a_fit)) break;
        if (!chosen.contains(i))
            chosen.emplace(i, cut_to_shared({a.sides[i], b.sides[j]}, a, b, by_position));
    }
    std::vector<Sides> all;
    all.reserve(chosen.size());
    for (auto& [i, sides] : chosen) all.push_back(std::move(sides));
    return all;
}

Matrix<double> cosines_of(const Sides& sides) {
    Matrix<double> cosines;
    multiply(cosines, sides[0].values.transposed(), sides[1].values);
    for (const size_t k : {0, 1}) {
        std::vector<double> weights(sides[k].values.cols());
        squared_norms(sides[k].values, Axis::columns, weights.data());
        for (double& weight : weights) weight = weight > 0 ? 1 / std::sqrt(weight) : 0;
        scale(cosines, k == 0 ? Axis::rows : Axis::columns, weights.data());
    }
    threshold(cosines, {.lower = -1, .upper = 1});
    return cosines;
}

}  // namespace

Components Components::of(const WholeRun& fit, std::string name) {
    Point<double> factors = at_place(name, [&] { return fit.factors_of_modes(); });
    const Names components = fit.component_names();
    Components all{std::move(name), {}, true};
    for (size_t mode = 0; mode < factors.size(); ++mode)
        all.sides.push_back({std::move(factors[mode]), mode < fit.names.size() ? fit.names[mode] : Names(),
                             components, index_noun(mode, factors.size(), true)});
    return all;
}

Components Components::of(const Array& matrix, std::string name) {
    if (matrix.tensor.order() == 0 || matrix.tensor.order() > 2)
        refuse_at(name, "is {}, and components are a matrix", format_shape(matrix.tensor.shape));
    const Matrix<double> values = matrix.tensor.to_matrix();
    if (!std::isfinite(census(values).magnitude)) refuse_at(name, "holds NaN or infinity");
    Components all{std::move(name)};
    for (const size_t mode : {0, 1}) {
        Side& side = all.sides.emplace_back(
            Side{{}, matrix.names_of(mode), matrix.names_of(1 - mode), index_noun(mode, 2, true)});
        assign(side.values, mode == 0 ? values.view() : values.transposed());
        while (side.component_names.size() < side.values.cols())
            side.component_names.push_back(fmt::format("component {}", side.component_names.size() + 1));
    }
    return all;
}

Components::Comparison Components::compare_with(const Components& other, std::optional<size_t> mode,
                                                bool by_position) const {
    Comparison found{.sides = shared_sides(*this, other, mode, by_position)};
    const Names &own = found.sides[0][0].component_names, &theirs = found.sides[0][1].component_names;
    Point<double> by_mode;
    Matrix<double> means(own.size(), theirs.size());
    Value::List modes, pairs, table;
    for (const Sides& both : found.sides) {
        add_scaled(means, 1 / static_cast<double>(found.sides.size()),
                   by_mode.emplace_back(cosines_of(both)));
        modes.push_back(Value::table(
            {{"name", both[is_a_fit || !other.is_a_fit ? 0 : 1].nouns}, {"length", both[0].values.rows()}}));
    }
    double sum = 0;
    for (size_t k = 0; const size_t match : best_matching(means)) {
        const std::span<const double> row = std::as_const(means).row(k);
        table.push_back(Value::list_of(row));
        Value& pair =
            pairs.emplace_back(Value::table({{"component", own[k]},
                                             {"nearest", theirs[std::ranges::max_element(row) - row.begin()]},
                                             {"nearest_cosine", std::ranges::max(row)}}));
        if (match < theirs.size()) {
            Value::List cosines;
            for (const Matrix<double>& each : by_mode) cosines.emplace_back(each(k, match));
            pair.merge(Value::table({{"match", theirs[match]},
                                     {"place", match + 1},
                                     {"cosine", row[match]},
                                     {"cosines", cosines}}));
            sum += row[match];
        }
        ++k;
    }
    found.summary =
        Value::table({{"format", result_format},
                      {"a", name},
                      {"b", other.name},
                      {"modes", modes},
                      {"mean_cosine", sum / static_cast<double>(std::min(own.size(), theirs.size()))},
                      {"pairs", pairs},
                      {"components_of_b", Value::list_of(theirs)},
                      {"cosines", table}});
    return found;
}

}  // namespace blockprox

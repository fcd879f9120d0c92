// What a survey says of a tensor's fit, beside its held-out loss.
module blockprox.fit;

namespace blockprox {
namespace {

// The factor match score, over all modes but the first, of fits to the odd and to the even samples.
template <class Real>
std::optional<double> split_half_agreement(const Data<Real>& data, const Catalog& plugins, Recipe recipe,
                                           std::uint64_t seed) try {
    constexpr size_t most_restarts = 2;
    if (data.shape[0] < 4 || !recipe.given_start.empty()) return std::nullopt;
    recipe.restarts = std::min(recipe.restarts, most_restarts);
    recipe.examination.reset();
    recipe.balance_components = recipe.sort_components = false;
    std::erase_if(recipe.terms, [](const losses::OnBlock& term) { return term.block == 0; });
    std::array<Point<double>, 2> found;
    for (const size_t first : {0, 1}) {
        const Data<Real> half = half_of(data, first);
        Search<Real> search(half, plugins, recipe, seed + first);
        const Solution<Real>& best = search.run();
        if (!is_finished(best.status)) return std::nullopt;
        found[first] = as_cp_factors(search.layout(), best.x);
        found[first].erase(found[first].begin());
    }
    return factor_match_score(found[0], found[1]);
} catch (const InputError&) {
    // A half may be all zeros, or have other rows than a basis.
    return std::nullopt;
}

}  // namespace

template <class Real>
void Search<Real>::judge_tensor(const Point<Real>& x) {
    const Point<double> factors = as_cp_factors(layout_, x);
    if (factors.size() != data_.shape.size() || !layout_.reconstructs ||
        (data_.basis && data_.basis->mode == 0))
        return;
    const Data<Real> whole = without_hidden_groups(data_);
    if (const std::optional<double> found = core_consistency(whole, factors))
        figures.at("core_consistency") = *found;
    if (const std::optional<double> found = split_half_agreement(whole, plugins_, recipe_, seed_))
        figures.at("split_half") = *found;
}

template void Search<float>::judge_tensor(const Point<float>&);
template void Search<double>::judge_tensor(const Point<double>&);

}  // namespace blockprox

// A product does not change if one factor shrinks while another grows. So a cost on the first can be evaded,
// unless something holds the second.
module blockprox.fit;

namespace blockprox {
namespace {

// A block that is free to take over the scale of block i.
template <class Real>
std::optional<size_t> escape_from(const Problem<Real>& problem, size_t i,
                                  const std::vector<losses::OnBlock>& terms) {
    const Layout& layout = problem.layout();
    const BlockShape shape = layout.blocks[i];
    const bool can_shrink = problem.free_traits(i).scale_invariant ||
                            std::isfinite(problem.prox(i).value(Matrix<Real>(shape.rows, shape.cols)));
    if (!layout.reconstructs || !can_shrink || problem.traits(i).fixed) return std::nullopt;
    for (const size_t other : problem.free_blocks())
        if (other != i && problem.free_traits(other).scale_invariant &&
            std::ranges::count(terms, other, &losses::OnBlock::block) == 0)
            return other;
    return std::nullopt;
}

bool is_scale_free(const losses::OnBlock& term, const Catalog& plugins) {
    const auto made = plugins.make<losses::AnyTerm, double>(Kind::term, term.choice);
    return made->scale_free || made->traits().is_scale_invariant;
}

}  // namespace

template <class Real>
std::vector<losses::OnBlock> terms_for(const FitOptions& options, const Problem<Real>& problem) {
    std::vector<losses::OnBlock> terms;
    for (const FitOptions::ForFactor& given : options.term) {
        losses::OnBlock& term =
            terms.emplace_back(losses::OnBlock{block_of(given, problem.layout()), given.plugin});
        Value& own = term.choice.options;
        if (!own["scale_free"].exists() &&
            problem.catalog().options_of(Kind::term, term.choice).has("scale_free") &&
            problem.layout().has_one_bond() && escape_from(problem, term.block, {}))
            own.at("scale_free") = true;
    }
    return terms;
}

template <class Real>
Names remarks_on_scale(const Problem<Real>& problem, const std::vector<losses::OnBlock>& terms) {
    Names remarks;
    std::vector<losses::OnBlock> plain = terms;
    std::erase_if(plain, [&](const losses::OnBlock& term) { return is_scale_free(term, problem.catalog()); });
    for (size_t i = 0; i < problem.size() && !problem.layout().has_ridge; ++i) {
        const bool has_term = std::ranges::count(plain, i, &losses::OnBlock::block) > 0;
        const ProxTraits& traits = problem.free_traits(i);
        // Of the proxes that do not mind a block's size, those that charge for it.
        const bool has_penalty = traits.homogeneous && !traits.scale_invariant;
        const std::optional<size_t> other =
            has_term || has_penalty ? escape_from(problem, i, plain) : std::nullopt;
        if (!other) continue;
        const std::string holder =
            fmt::format("unit_ball:nonnegative=true,lines={}",
                        problem.layout().components_of(*other) == Axis::rows ? "rows" : "columns");
        remarks.push_back(
            fmt::format("the {} on factor {} fades as that factor shrinks and factor {} grows, so its effect "
                        "depends on when the "
                        "fit stops; {} holds the scale",
                        has_term ? "term" : "penalty", i + 1, *other + 1,
                        InputError::worded(fmt::format("--prox {}={}", *other + 1, holder),
                                           fmt::format("prox={{{}: \"{}\"}}", *other + 1, holder))));
    }
    return remarks;
}

template std::vector<losses::OnBlock> terms_for(const FitOptions&, const Problem<float>&);
template std::vector<losses::OnBlock> terms_for(const FitOptions&, const Problem<double>&);
template Names remarks_on_scale(const Problem<float>&, const std::vector<losses::OnBlock>&);
template Names remarks_on_scale(const Problem<double>&, const std::vector<losses::OnBlock>&);

}  // namespace blockprox

module blockprox.objective;

namespace blockprox {
namespace {

Axis other_than(Axis axis) { return axis == Axis::rows ? Axis::columns : Axis::rows; }

bool is_chain(const Layout& layout) {
    if (layout.bonds.empty() || layout.bonds.size() + 1 != layout.blocks.size()) return false;
    for (size_t i = 0; i < layout.bonds.size(); ++i) {
        const std::vector<Bond::End>& ends = layout.bonds[i].ends;
        if (ends.size() != 2 || ends[0].block != i || ends[0].axis != Axis::columns ||
            ends[1].block != i + 1 || ends[1].axis != Axis::rows)
            return false;
    }
    return true;
}

// A chain is split at its narrowest width.
Layout::ModeFactors halves_of_chain(const Layout& layout) {
    const std::vector<Bond>& bonds = layout.bonds;
    const auto narrowest =
        std::ranges::min_element(bonds, {}, [&](const Bond& bond) { return layout.width(bond); });
    Layout::ModeFactors halves(2);
    for (auto bond = bonds.begin(); bond <= narrowest; ++bond) halves[0].push_back(bond->ends[0]);
    for (auto bond = bonds.end(); bond != narrowest;) halves[1].push_back((--bond)->ends[1]);
    return halves;
}

}  // namespace

void Layout::derive_mode_factors(const Shape& data) {
    if (!mode_factors.empty() || !reconstructs) return;
    if (is_chain(*this))
        mode_factors = halves_of_chain(*this);
    else if (has_one_bond())
        for (const Bond::End& end : bonds[0].ends) mode_factors.push_back({end});
    const auto spans = [&](const std::vector<Bond::End>& factor, size_t length) {
        return blocks[factor[0].block].along(other_than(factor[0].axis)) == length;
    };
    if (!std::ranges::equal(mode_factors, data, spans)) mode_factors.clear();
}

bool Layout::has_a_block_for_each_mode() const {
    for (size_t mode = 0; mode < mode_factors.size(); ++mode)
        if (mode_factors[mode].size() != 1 || mode_factors[mode][0].block != mode) return false;
    return mode_factors.size() == blocks.size();
}

std::optional<Bond::End> Layout::indices_of(size_t mode) const {
    if (mode >= mode_factors.size()) return std::nullopt;
    return Bond::End{mode_factors[mode][0].block, other_than(mode_factors[mode][0].axis)};
}

Axis Layout::components_of(size_t block) const {
    Axis axis = Axis::columns;
    for (const Bond& bond : bonds)
        for (const Bond::End& end : bond.ends)
            if (end.block == block) axis = end.axis;
    return axis;
}

}  // namespace blockprox

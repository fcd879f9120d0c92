module blockprox.fit;

namespace blockprox {
namespace {

struct Placement {
    size_t mode;
    size_t axis;
};

const Names& names_of(const GivenBasis& basis, size_t axis) {
    static const Names none;
    return axis < basis.names.size() ? basis.names[axis] : none;
}

// By the names if they tell; else by the length; and if that suits several modes, by the way that a fit
// writes its factors.
Placement place_basis(const GivenBasis& basis, const Input& input) {
    const Shape shape = input.shape();
    std::vector<Placement> named, as_long, overlapping;
    for (size_t mode = 0; mode < shape.size(); ++mode) {
        for (size_t axis = 0; axis < basis.values.order(); ++axis) {
            const size_t length = basis.values.shape[axis];
            const size_t shared = shared_names(names_of(basis, axis), input.names_of(mode));
            if (2 * shared > std::min(length, shape[mode])) named.push_back({mode, axis});
            if (shared > 1) overlapping.push_back({mode, axis});
            if (length == shape[mode]) as_long.push_back({mode, axis});
        }
    }
    std::vector<Placement>& found = !named.empty() ? named : as_long.empty() ? overlapping : as_long;
    if (found.empty())
        refuse_at(basis.name, "is {}, and shares neither its names nor a length with a mode of the {} data",
                  format_shape(basis.values.shape), format_shape(shape));
    if (found.size() > 1)
        std::erase_if(found,
                      [&](Placement each) { return each.axis != (shape.size() == 2 ? each.mode : 0); });
    if (found.size() != 1)
        refuse_at(basis.name,
                  "is {}, which would suit several modes of the {} data; give both files names for the mode "
                  "that they share",
                  format_shape(basis.values.shape), format_shape(shape));
    return found[0];
}

}  // namespace

void keep_names_of_basis(Input& input, Names& notes) {
    const GivenBasis& basis = input.basis.value();
    if (basis.values.order() > 2 || cell_count(basis.values.shape) == 0 || basis.values.order() == 0) return;
    const auto [mode, axis] = place_basis(basis, input);
    const Names& own = input.names_of(mode);
    const Names& known = names_of(basis, axis);
    const std::set<std::string_view> in_basis(known.begin(), known.end());
    std::vector<size_t> shared;
    for (size_t i = 0; i < own.size(); ++i)
        if (in_basis.contains(own[i])) shared.push_back(i);
    const auto is_in_place = [&](size_t i) { return known[i] == own[i]; };
    const bool goes_by_position =
        own.size() == known.size() && (input.by_position || std::ranges::all_of(shared, is_in_place));
    if (shared.empty() || shared.size() == own.size() || goes_by_position) return;
    notes.push_back(fmt::format("{}: has {} of the data's {} {}, and only those were fitted", basis.name,
                                shared.size(), own.size(), index_noun(mode, input.shape().size(), true)));
    input.take(mode, shared);
}

KnownComponents align_basis(const Input& input, Names& component_names, Names& notes) {
    const GivenBasis& basis = input.basis.value();
    const Shape shape = input.shape();
    if (basis.values.order() > 2 || basis.values.order() == 0 || cell_count(basis.values.shape) == 0)
        refuse_at(basis.name, "is {}, and a basis is a matrix with a row or a column for each component",
                  format_shape(basis.values.shape));
    const auto [mode, axis] = place_basis(basis, input);
    Tensor<double> values = basis.values.to_dense();
    for (size_t k = 0; k < values.values.size(); ++k)
        if (!std::isfinite(values.values[k]))
            refuse_at(basis.name, "{} holds {}, and a basis must be finite",
                      describe_cell(values.cell_of(k), basis.names), values.values[k]);
    const NameMatch match{basis.name, index_noun(axis, 2, true), "the data", false,
                          NameMatch::unless_by_position(input.by_position)};
    if (const auto order = match.order(names_of(basis, axis), input.names_of(mode), notes))
        values.take(axis, *order);
    if (values.shape[axis] != shape[mode])
        refuse_at(basis.name, "has {} entries in a component, and the data has {} {}", values.shape[axis],
                  shape[mode], index_noun(mode, shape.size(), true));

    KnownComponents known{mode};
    const Matrix<double> matrix = values.to_matrix();
    assign(known.values, axis == 0 ? matrix.view() : matrix.transposed());
    if (census(known.values).nonzeros == 0) refuse_at(basis.name, "is all zeros");
    component_names = names_of(basis, 1 - axis);
    return known;
}

}  // namespace blockprox

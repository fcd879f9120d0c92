// Choosing among the arrays of one file.
module blockprox.io;

namespace blockprox {
namespace {

using Some = std::vector<const Variable*>;

std::string listed(const Some& variables) {
    constexpr size_t most = 20;
    Names descriptions;
    for (const Variable* variable : std::span(variables).first(std::min(most, variables.size())))
        descriptions.push_back(variable->describe());
    if (variables.size() > most)
        descriptions.push_back(fmt::format("and {} more, which inspect lists", variables.size() - most));
    return join(descriptions, ", ");
}

void narrow_to(Some& candidates, const auto& wish) {
    if (std::ranges::any_of(candidates, wish))
        std::erase_if(candidates, [&](auto* variable) { return !wish(variable); });
}

// As the indices of a sparse array are, beside its values and its shape.
bool looks_like_indices(const Variable& matrix, const Some& all) {
    if (matrix.shape.size() != 2 || matrix.sparse) return false;
    const auto has_vector = [&](size_t length, const Names& names) {
        return std::ranges::any_of(all, [&](const Variable* other) {
            const std::string name = lowercase(other->name.substr(other->name.find_last_of("./") + 1));
            return other != &matrix && cell_count(other->shape) == static_cast<double>(length) &&
                   std::ranges::count(names, name) > 0;
        });
    };
    return has_vector(std::ranges::min(matrix.shape), {"shape", "size", "dims", "dense_shape"}) &&
           has_vector(std::ranges::max(matrix.shape), {"data", "values", "vals", "value", "val"});
}

const Variable& only_array(const Some& all) {
    Some candidates = all;
    narrow_to(candidates,
              [](const Variable* v) { return v->unreadable.empty() || v->unreadable == "complex"; });
    narrow_to(candidates, [](const Variable* v) {
        return std::ranges::count_if(v->shape, [](size_t n) { return n > 1; }) >= 2;
    });
    narrow_to(candidates, [](const Variable* v) { return cell_count(v->shape) > 1; });
    if (candidates.size() > 1)
        refuse("holds several arrays: {}; choose one with --variable, or \"variable\" under [data]",
               listed(candidates));
    if (looks_like_indices(*candidates[0], all))
        refuse(
            "holds {}, which look like the parts of a sparse array in an unknown layout; save it as .tns, or "
            "choose one with --variable",
            listed(all));
    return *candidates[0];
}

// Dots and slashes are alike, and the end of a path will do if nothing else ends so.
const Variable& named_array(const Some& all, const std::string& wanted) {
    const auto dotted = [](const std::string& name) {
        return replace_all((name.starts_with('/') ? "" : "/") + name, "/", ".");
    };
    Some candidates = all;
    std::erase_if(candidates, [&](const Variable* v) { return !dotted(v->name).ends_with(dotted(wanted)); });
    narrow_to(candidates, [&](const Variable* v) { return dotted(v->name) == dotted(wanted); });
    narrow_to(candidates, [&](const Variable* v) { return v->name == wanted; });
    if (candidates.size() == 1 || (!candidates.empty() && candidates[0]->name == wanted))
        return *candidates[0];
    Names names;
    for (const Variable* variable : all) names.push_back(variable->name);
    const std::string hint = suggest(wanted, names);
    refuse("has no variable \"{}\"; it holds {}{}", wanted, listed(all),
           hint.ends_with('?') ? "; " + hint : "");
}

}  // namespace

std::string Variable::describe() const {
    const std::string kind = unreadable.empty() && sparse ? "sparse" : unreadable;
    return fmt::format("{} ({})", name, trim(format_shape(shape) + ' ' + kind));
}

const Variable& choose_variable(const std::vector<Variable>& variables, const std::string& wanted) {
    Some all;
    for (const Variable& variable : variables) all.push_back(&variable);
    if (all.empty()) refuse("holds no variables");
    const Variable& chosen = wanted.empty() ? only_array(all) : named_array(all, wanted);
    if (!chosen.unreadable.empty())
        refuse("variable \"{}\" is {}, and only real numbers can be factored", chosen.name,
               chosen.unreadable);
    return chosen;
}

std::vector<Variable> variables_of(const Offers& offers) {
    std::vector<Variable> variables;
    for (const Offer& offer : offers) variables.push_back(offer.variable);
    return variables;
}

Array read_offer(const Path& path, const Offers& offers, const std::string& wanted) {
    const std::vector<Variable> variables = variables_of(offers);
    const auto usual = std::ranges::find_if(offers, &Offer::is_default);
    const std::string& name = wanted.empty() && usual != offers.end() ? usual->variable.name : wanted;
    const Variable* chosen = at_place(path.string(), [&] { return &choose_variable(variables, name); });
    Array array = offers[chosen - variables.data()].read();
    array.variable = chosen->name;
    return array;
}

bool lists_parts(const std::string& name, char bracket, double count, const std::string& wanted) {
    return (bracket == '{' && count <= 32) || wanted.starts_with(name + bracket);
}

}  // namespace blockprox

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

bool is_matrix_or_tensor(const Variable* variable) {
    return std::ranges::count_if(variable->shape, [](size_t n) { return n > 1; }) >= 2;
}

const Variable& only_array(Some candidates, const Some& all) {
    narrow_to(candidates,
              [](const Variable* v) { return v->unreadable.empty() || v->unreadable == "complex"; });
    narrow_to(candidates, is_matrix_or_tensor);
    narrow_to(candidates, [](const Variable* v) { return cell_count(v->shape) > 1; });
    if (candidates.size() > 1)
        refuse("holds several arrays: {}; choose one with --variable{}", listed(candidates),
               InputError::worded(", or \"variable\" under [data]", ""));
    if (looks_like_indices(*candidates[0], all))
        refuse(
            "holds {}, which look like the parts of a sparse array in an unknown layout; save it as .tns, or "
            "choose one with --variable",
            listed(all));
    return *candidates[0];
}

// Dots and slashes are alike, and the end of a path will do if nothing else ends so.
const Variable* find_named(const Some& all, const std::string& wanted) {
    const auto dotted = [](const std::string& name) {
        return replace_all((name.starts_with('/') ? "" : "/") + name, "/", ".");
    };
    Some candidates = all;
    std::erase_if(candidates, [&](const Variable* v) { return !dotted(v->name).ends_with(dotted(wanted)); });
    narrow_to(candidates, [&](const Variable* v) { return dotted(v->name) == dotted(wanted); });
    narrow_to(candidates, [&](const Variable* v) { return v->name == wanted; });
    const bool is_found = candidates.size() == 1 || (!candidates.empty() && candidates[0]->name == wanted);
    return is_found ? candidates[0] : nullptr;
}

const Variable& named_array(const Some& all, const std::string& wanted) {
    if (const Variable* found = find_named(all, wanted)) return *found;
    Names names;
    for (const Variable* variable : all) names.push_back(variable->name);
    refuse("has no variable \"{}\"; it holds {}{}", wanted, listed(all), InputError::guess(wanted, names));
}

Some variables_where(const Offers& offers, const auto& holds) {
    Some some;
    for (const Offer& offer : offers)
        if (holds(offer)) some.push_back(&offer.variable);
    return some;
}

// The one that was asked for; or else that of a like file, the format's usual one, or the only matrix or
// tensor.
const Variable& choose(const Offers& offers, const ReadOptions& options) {
    const Some all = variables_where(offers, [](const Offer&) { return true; });
    if (all.empty()) refuse("holds no variables");
    if (!options.variable.empty()) return named_array(all, options.variable);
    if (const Variable* same =
            options.earlier.variable.empty() ? nullptr : find_named(all, options.earlier.variable))
        return *same;
    if (const auto usual = std::ranges::find_if(offers, &Offer::is_default); usual != offers.end())
        return usual->variable;
    for (const Offer& offer : offers)
        if (!offer.fault.empty() && !offer.is_auxiliary)
            refuse("{}{}", offer.fault,
                   all.size() > 1 ? "; it holds " + listed(all) + ", of which --variable chooses one" : "");
    const Some main = variables_where(offers, [](const Offer& offer) { return !offer.is_auxiliary; });
    if (main.empty()) refuse("has no matrix of data, only {}; choose one with --variable", listed(all));
    return only_array(main, all);
}

}  // namespace

std::string Variable::describe() const {
    const std::string kind = unreadable.empty() && sparse ? "sparse" : unreadable;
    return fmt::format("{} ({})", name, trim(format_shape(shape) + ' ' + kind));
}

std::vector<Variable> variables_of(const Offers& offers) {
    std::vector<Variable> variables;
    for (const Offer& offer : offers) variables.push_back(offer.variable);
    return variables;
}

Array read_offer(const Path& path, const Offers& offers, const ReadOptions& options) {
    const Variable& variable = *at_place(path.string(), [&] { return &choose(offers, options); });
    const Offer& chosen =
        *std::ranges::find(offers, &variable, [](const Offer& offer) { return &offer.variable; });
    if (!chosen.fault.empty()) refuse_at(path.string(), "{}", chosen.fault);
    if (!variable.unreadable.empty())
        refuse_at(path.string(), "variable \"{}\" is {}, and only real numbers can be factored",
                  variable.name, variable.unreadable);
    Array array = chosen.read();
    array.variable = array.reading.variable = variable.name;
    if (!chosen.left_out.empty())
        array.notes.push_back(fmt::format("{}: left out {}; to read them too, pass --variable {}",
                                          path.string(), chosen.left_out,
                                          shell_word(variable.name + "/all")));
    const Some others = variables_where(offers, [&](const Offer& offer) {
        const Variable& other = offer.variable;
        const bool is_unknown = other.shape.empty() && (other.sparse || !other.unreadable.empty());
        return &offer != &chosen && !offer.is_auxiliary &&
               (!offer.fault.empty() || is_unknown ||
                (other.unreadable.empty() && is_matrix_or_tensor(&other)));
    });
    if (options.variable.empty() && !others.empty())
        array.notes.push_back(fmt::format("{}: read \"{}\"; it also holds {}; --variable chooses another",
                                          path.string(), variable.name, listed(others)));
    return array;
}

bool lists_parts(const std::string& name, char bracket, double count, const std::string& wanted) {
    return (bracket == '{' && count <= 32) || wanted.starts_with(name + bracket);
}

}  // namespace blockprox

module blockprox.base;

namespace blockprox {
namespace {

constexpr size_t absent = std::numeric_limits<size_t>::max();

std::map<std::string_view, size_t> positions_by_name(const Names& names) {
    std::map<std::string_view, size_t> positions;
    for (size_t i = 0; i < names.size(); ++i) positions.emplace(names[i], i);
    return positions;
}

Names repeats_of(const Names& names) {
    std::map<std::string_view, size_t> seen;
    Names repeats;
    for (const std::string& name : names)
        if (++seen[name] == 2) repeats.push_back(name);
    return repeats;
}

}  // namespace

std::string index_noun(size_t mode, size_t order, bool plural) {
    const char* ending = plural ? "s" : "";
    return order > 2 ? fmt::format("slice{} of mode {}", ending, mode + 1)
                     : std::string(mode == 0 ? "row" : "column") + ending;
}

std::string describe_cell(std::span<const size_t> cell, std::span<const Names> names) {
    Names indices;
    for (size_t mode = 0; mode < cell.size(); ++mode) {
        const bool is_named = mode < names.size() && !names[mode].empty();
        indices.push_back(std::to_string(cell[mode] + 1) +
                          (is_named ? " (\"" + excerpt(names[mode][cell[mode]]) + "\")" : ""));
    }
    if (cell.size() == 2) return fmt::format("row {}, column {}", indices[0], indices[1]);
    return fmt::format("entry ({}), counting from 1,", join(indices, ", "));
}

size_t shared_names(const Names& found, const Names& wanted) {
    if (found == wanted) return wanted.size();
    const auto positions = positions_by_name(found);
    return std::ranges::count_if(wanted, [&](const std::string& name) { return positions.contains(name); });
}

std::optional<std::vector<size_t>> NameMatch::order(const Names& found, const Names& wanted,
                                                    Names& notes) const {
    if (found.empty() || wanted.empty() || found == wanted) return std::nullopt;
    const auto positions = positions_by_name(found);
    std::vector<size_t> order;
    Names lacking;
    bool moves = found.size() != wanted.size();
    for (const std::string& each : wanted) {
        const auto place = positions.find(each);
        moves = moves || (place != positions.end() && found[order.size()] != each);
        order.push_back(place == positions.end() ? absent : place->second);
        if (place == positions.end()) lacking.push_back(each);
    }
    const bool fills_in = are_keys && lacking.size() < wanted.size();
    const bool could_go_by_position = found.size() == wanted.size() && !lacking.empty();
    if (could_go_by_position && strangers == Strangers::by_position) return std::nullopt;
    if (could_go_by_position && strangers == Strangers::refuse && lacking.size() == wanted.size())
        refuse_at(name,
                  "its {} have names such as \"{}\", and none is among those of {}, such as \"{}\"; if they "
                  "are in the same order, pass --by-position",
                  nouns, excerpt(found[0]), other, excerpt(wanted[0]));
    if (!moves && !are_keys) {
        notes.push_back(fmt::format("{}: lacks the names {} of {}, so its {} were matched by position", name,
                                    quote_some(lacking), other, nouns));
        return std::nullopt;
    }
    if (!lacking.empty() && !fills_in)
        refuse_at(name, "lacks the {} {} of {}", nouns, quote_some(lacking), other);

    const auto wanted_positions = positions_by_name(wanted);
    Names repeats = repeats_of(found);
    std::erase_if(repeats, [&](const std::string& repeat) { return !wanted_positions.contains(repeat); });
    if (!repeats.empty())
        refuse_at(name, "repeats the names {}, so its {} cannot be matched to those of {}",
                  quote_some(repeats), nouns, other);
    if (repeats = repeats_of(wanted); !repeats.empty())
        refuse_at(name, "its {} cannot be matched to those of {}, which repeats the names {}", nouns, other,
                  quote_some(repeats));

    Names extra = found;
    std::erase_if(extra, [&](const std::string& each) { return wanted_positions.contains(each); });
    if (!extra.empty())
        notes.push_back(
            fmt::format("{}: left out the {} {}, which {} lacks", name, nouns, quote_some(extra), other));
    return order;
}

}  // namespace blockprox

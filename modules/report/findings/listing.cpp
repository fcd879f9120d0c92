// The components as a table, for a file and for a terminal.
module blockprox.report;

namespace blockprox {
namespace {

std::string leading_names(const ModeReading& mode, const std::vector<size_t>& largest, size_t room) {
    Names names;
    for (const size_t index : largest) {
        names.push_back(excerpt(mode.names[index]));
        if (names.size() > 1 && join(names, ", ").size() > room) {
            names.pop_back();
            break;
        }
    }
    return join(names, ", ");
}

std::string strongest_group(const GroupReading& groups, size_t component) {
    const Shape order = groups.strongest_for(component);
    return order.empty() ? ""
                         : fmt::format("{} ({:.0f}%)", excerpt(groups.names[order[0]]),
                                       100 * groups.shares(order[0], component));
}

}  // namespace

std::string components_csv(const FitReading& fit) {
    std::string text = "component,label,share,stability,mode,place,index,name,value\n";
    for (size_t k = 0; k < fit.components.size(); ++k) {
        const ComponentReading& component = fit.components[k];
        const std::string head =
            fmt::format("{},{},{},{}", k + 1, csv_text(component.name), component.share,
                        component.stability ? fmt::format("{}", *component.stability) : "");
        if (component.share == 0) text += head + ",,,,,\n";
        for (size_t m = 0; component.share > 0 && m < fit.modes.size(); ++m)
            for (size_t place = 0; const size_t i : component.largest[m])
                text += fmt::format("{},{},{},{},{},{}\n", head, m + 1, ++place, i + 1,
                                    csv_text(fit.modes[m].name_of(i)), fit.modes[m].factor(i, k));
    }
    return mark_for_excel(text) + text;
}

std::string findings_text(const FitReading& fit) {
    constexpr size_t most_listed = 30;
    constexpr size_t room_for_names = 84;
    std::vector<size_t> named;
    for (size_t m = fit.modes.size(); m-- > 0;)
        if (!fit.modes[m].names.empty() && (!fit.groups || fit.groups->mode != m)) named.push_back(m);
    const bool has_stability = fit.components[0].stability.has_value();
    std::vector<Names> rows{{"component", "share"}};
    if (has_stability) rows[0].emplace_back("stability");
    if (fit.groups) rows[0].emplace_back("strongest in");
    for (const size_t m : named)
        rows[0].push_back(fit.modes[m].is_told_apart ? fit.modes[m].nouns + " that set it apart"
                                                     : "largest " + fit.modes[m].nouns);
    size_t left_out = 0;
    for (const size_t k : fit.live_components()) {
        const ComponentReading& component = fit.components[k];
        if (rows.size() > most_listed) {
            ++left_out;
            continue;
        }
        Names& row =
            rows.emplace_back(Names{fit.label_of(k), fmt::format("{:>6}", percent(component.share))});
        if (has_stability) row.push_back(fmt::format("{:.3f}", component.stability.value_or(0)));
        if (fit.groups) row.push_back(strongest_group(*fit.groups, k));
        for (const size_t m : named)
            row.push_back(leading_names(fit.modes[m], fit.leading(k, m), room_for_names / named.size()));
    }
    std::string text = align_columns(rows, rows[0].size());
    if (left_out > 0) text += fmt::format("and {} more, in components.csv\n", left_out);
    for (const std::string& caution : fit.cautions()) text += fmt::format("note: {}\n", caution);
    if (const std::optional<std::string> doubt = fit.ambiguity()) text += fmt::format("note: {}\n", *doubt);
    return text;
}

}  // namespace blockprox

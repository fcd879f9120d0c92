// How the components are spread over known groups.
module blockprox.report;

namespace blockprox {

std::optional<GroupReading> GroupReading::of(const Value& groups, const std::vector<ModeReading>& modes) {
    if (!groups.exists()) return std::nullopt;
    GroupReading found{static_cast<size_t>(groups["mode"].integer() - 1)};
    const Shape of_samples = groups["of_samples"].as_sizes();
    for (const Value& name : groups["names"].list()) found.names.push_back(name.text());
    if (found.mode >= modes.size() || of_samples.size() != modes[found.mode].factor.rows ||
        std::ranges::max(of_samples) > found.names.size())
        refuse("the groups of findings.json are not those of these factors");
    const ModeReading& mode = modes[found.mode];
    found.sizes.resize(found.names.size());
    found.shares = Matrix<double>(found.names.size(), mode.factor.cols);
    std::vector<double> shares(mode.factor.cols);
    for (size_t i = 0; i < of_samples.size(); ++i) {
        if (of_samples[i] == 0) continue;
        mode.shares_of(i, shares);
        const auto size = static_cast<double>(++found.sizes[of_samples[i] - 1]);
        const std::span<double> means = found.shares.row(of_samples[i] - 1);
        for (size_t k = 0; k < means.size(); ++k) means[k] += (shares[k] - means[k]) / size;
    }
    return found;
}

Shape GroupReading::strongest_for(size_t component) const {
    constexpr size_t most = 4;
    constexpr double least_share_of_first = 0.2;
    Shape order(names.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](size_t group) { return shares(group, component); });
    order.resize(std::min(most, order.size()));
    std::erase_if(order, [&, first = shares(order[0], component)](size_t group) {
        return !(shares(group, component) > least_share_of_first * first);
    });
    return order;
}

std::string shaded_table(std::string_view caption, const Names& header, const Names& labels,
                         const Matrix<double>& numbers,
                         const std::function<std::string(size_t row, size_t column)>& write) {
    std::string text =
        fmt::format(R"(<div class="scroll"><table class="shaded"><caption>{}</caption><thead><tr>)",
                    escape_html(caption));
    for (const std::string& title : header) text += fmt::format("<th>{}</th>", escape_html(excerpt(title)));
    text += "</tr></thead><tbody>\n";
    for (size_t row = 0; row < labels.size(); ++row) {
        text += fmt::format("<tr><td>{}</td>", escape_html(labels[row]));
        for (size_t column = 0; column < numbers.cols(); ++column)
            text += fmt::format(R"(<td style="--shade:{:.2f}">{}</td>)",
                                std::clamp(numbers(row, column), 0.0, 1.0), write(row, column));
        text += "</tr>\n";
    }
    return text + "</tbody></table></div>\n";
}

std::string groups_of(const FitReading& fit) {
    constexpr size_t most_groups = 200;
    if (!fit.groups) return "";
    const GroupReading& groups = *fit.groups;
    std::vector<size_t> live = fit.live_components();
    live.resize(std::min(live.size(), most_drawn_components));
    Names header{"group, and component"}, labels;
    for (const size_t k : live) header.push_back(fit.label_of(k));
    Matrix<double> shares(std::min(groups.names.size(), most_groups), live.size());
    for (size_t group = 0; group < shares.rows(); ++group) {
        labels.push_back(fmt::format("{} ({})", excerpt(groups.names[group]), groups.sizes[group]));
        for (size_t k = 0; k < live.size(); ++k) shares(group, k) = groups.shares(group, live[k]);
    }
    return shaded_table(
        fmt::format(
            "The mean share of each component in the {} of each group, whose number is in brackets{}",
            fit.modes[groups.mode].nouns,
            groups.names.size() > most_groups ? fmt::format("; the first {} groups", most_groups) : ""),
        header, labels, shares,
        [&](size_t group, size_t k) { return fmt::format("{:.0f}%", 100 * shares(group, k)); });
}

}  // namespace blockprox

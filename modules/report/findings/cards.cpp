// A card for each component.
module blockprox.report;

namespace blockprox {
namespace {

std::string entries_of(const FitReading& fit, size_t m, size_t component) {
    const ModeReading& mode = fit.modes[m];
    const std::vector<size_t> largest = fit.leading(component, m);
    const double top = mode.factor(fit.components[component].largest[m].at(0), component);
    const bool is_wide = std::ranges::any_of(largest, [&](size_t i) { return mode.name_of(i).size() > 11; });
    const size_t shown = std::min<size_t>(
        largest.size(), mode.names.empty() || (is_wide && m + 1 < fit.modes.size()) ? 5 : 10);
    std::string text;
    for (const size_t i : std::span(largest).first(shown))
        text += fmt::format("<li style=\"--bar:{:.0f}%\"><span>{}</span><small>{:.3g}</small></li>",
                            100 * std::abs(mode.factor(i, component) / top),
                            escape_html(excerpt(mode.name_of(i))), mode.factor(i, component));
    return fmt::format(
        R"(<div{}><h4>{}</h4><ol class="entries">{}</ol></div>)", is_wide ? " class=\"wide\"" : "",
        mode.is_told_apart ? "The " + mode.nouns + " that set it apart" : "Largest " + mode.nouns, text);
}

std::string strongest_groups(const GroupReading& groups, size_t component) {
    std::string text;
    for (const size_t group : groups.strongest_for(component))
        text += fmt::format("<li style=\"--bar:{0:.0f}%\"><span>{1}</span><small>{0:.0f}%</small></li>",
                            100 * groups.shares(group, component), escape_html(excerpt(groups.names[group])));
    return fmt::format(
        R"(<div class="wide"><h4>Its share of each group</h4><ol class="entries">{}</ol></div>)", text);
}

std::string names_of(const ModeReading& mode, const std::vector<size_t>& indices, size_t most) {
    Names names;
    for (const size_t i : std::span(indices).first(std::min(most, indices.size())))
        names.push_back(escape_html(excerpt(mode.name_of(i))));
    return join(names, ", ");
}

// A long line keeps the least and the greatest of each stretch, so that no peak is lost. It breaks at a wide
// gap.
std::string line_of(const ModeReading& mode, const OrderedAxis& axis, size_t component, size_t stretches) {
    constexpr Frame frame{40, 6, 200, 80};
    const std::vector<double>& x = axis.positions;
    const auto y = [&](size_t i) { return mode.factor(i, component); };
    std::vector<size_t> kept;
    for (size_t begin = 0, length = divide_up(x.size(), stretches); begin < x.size(); begin += length) {
        size_t least = begin, greatest = begin;
        for (size_t i = begin; i < std::min(x.size(), begin + length); ++i) {
            least = y(i) < y(least) ? i : least;
            greatest = y(i) > y(greatest) ? i : greatest;
        }
        kept.push_back(std::min(least, greatest));
        if (least != greatest) kept.push_back(std::max(least, greatest));
    }
    Scale across{{std::min(x.front(), x.back()), std::max(x.front(), x.back())}, false, 5};
    for (size_t part = 1; axis.is_labelled_by_name && part < 4; part += 2) {
        const double wanted = x.front() + (x.back() - x.front()) * static_cast<double>(part) / 4;
        const auto nearest =
            std::ranges::min_element(x, {}, [&](double place) { return std::abs(place - wanted); });
        across.marks.emplace_back(*nearest, excerpt(mode.names[nearest - x.begin()]));
    }
    Scale up{{0, 0}};
    for (const size_t i : kept) up.range = {std::min(up.range.low, y(i)), std::max(up.range.high, y(i))};
    up.marks = {{0, "0"}, {up.range.high, fmt::format("{:.3g}", up.range.high)}};

    Drawing drawing{.title = fmt::format("Component {} along the {}", component + 1, mode.nouns),
                    .size = {frame.left + frame.width + 14, frame.top + frame.height + 20}};
    const Plot plot(drawing, frame, across, up, 10);
    Drawing::Line line{.stroke = style_of(0).colour, .width = kept.size() > 150 ? 1 : 1.6};
    const double gap = (across.range.high - across.range.low) *
                       std::max(0.1, 10 / static_cast<double>(std::min(stretches, x.size())));
    for (size_t k = 0; k < kept.size(); ++k) {
        line.places.push_back(plot.place(x[kept[k]], y(kept[k])));
        if (k + 1 < kept.size() && std::abs(x[kept[k + 1]] - x[kept[k]]) <= gap) continue;
        // A lone point is a short dash.
        if (line.places.size() == 1) line.places.push_back({line.places[0][0] + 2, line.places[0][1]});
        drawing.lines.push_back(line);
        line.places.clear();
    }
    return to_svg(drawing);
}

std::string card_of(const FitReading& fit, size_t k, size_t stretches) {
    const ComponentReading& component = fit.components[k];
    std::string stability;
    if (const std::optional<double> found = component.stability)
        stability =
            *found < least_stability
                ? fmt::format("; <span class=\"unstable\">stability {:.2f}: restarts disagree</span>", *found)
                : fmt::format("; stability {:.2f}", *found);
    std::string parts, footnotes;
    if (fit.groups) parts += strongest_groups(*fit.groups, k);
    if (fit.images)
        parts += fmt::format("<div><h4>As an image</h4>{}</div>",
                             tile_of(fit, k, fmt::format("The image of component {}", k + 1)));
    for (size_t m = fit.modes.size(); m-- > 0;) {
        const ModeReading& mode = fit.modes[m];
        if (fit.groups && fit.groups->mode == m && !mode.axis) continue;
        if (mode.axis)
            parts +=
                fmt::format("<div class=\"wide\"><h4>The {}; largest at {}</h4>{}</div>", mode.nouns,
                            names_of(mode, component.largest[m], 1), line_of(mode, *mode.axis, k, stretches));
        else if (!mode.is_in_images)
            parts += entries_of(fit, m, k);
        const auto is_new = [&](size_t i) { return std::ranges::count(component.largest[m], i) == 0; };
        if (mode.is_told_apart && footnotes.empty())
            footnotes += fmt::format("<h4>Largest {}</h4><p>{}</p>", mode.nouns,
                                     names_of(mode, component.largest[m], 8));
        if (std::ranges::count_if(component.telling[m], is_new) > 3 && footnotes.empty())
            footnotes += fmt::format("<h4>The {} that most set it apart</h4><p>{}</p>", mode.nouns,
                                     names_of(mode, component.telling[m], 8));
    }
    return fmt::format(
        "<article class=\"card\"><h3>Component {}</h3><p>{} of the fitted total{}</p><div "
        "class=\"lists\">{}</div>{}</article>\n",
        escape_html(fit.label_of(k)), percent(component.share), stability, parts, footnotes);
}

}  // namespace

std::string cards_of(const FitReading& fit) {
    constexpr size_t stretches_in_all = 40'000;
    const std::vector<size_t> live = fit.live_components();
    const size_t shown = std::min(live.size(), most_drawn_components);
    const size_t stretches = std::clamp<size_t>(stretches_in_all / (1 + shown * fit.modes.size()), 30, 300);
    std::string text = "<div class=\"cards\">\n";
    for (const size_t k : std::span(live).first(shown)) text += card_of(fit, k, stretches);
    text += "</div>\n";
    return shown == live.size()
               ? text
               : text + fmt::format("<p class=\"hint\">components.csv has the other {}.</p>\n",
                                    live.size() - shown);
}

}  // namespace blockprox

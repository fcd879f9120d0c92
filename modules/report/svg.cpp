module blockprox.report;

namespace blockprox {
namespace {

std::string svg_of(const Drawing::Line& line) {
    Names points;
    Names dashes;
    for (const auto& [x, y] : line.places) points.push_back(fmt::format("{:.1f},{:.1f}", x, y));
    for (const int length : line.dashes) dashes.push_back(std::to_string(length));
    const auto or_none = [](const std::string& text) { return text.empty() ? "none" : text; };
    return fmt::format(
        R"svg(<polyline points="{}" fill="{}" fill-opacity="{}" stroke="{}" stroke-width="{}" stroke-dasharray="{}"{}/>)svg",
        join(points, " "), or_none(line.fill), line.opacity, or_none(line.stroke), line.width,
        or_none(join(dashes, " ")), line.is_clipped ? R"svg( clip-path="url(#plot)")svg" : "");
}

std::string svg_of(const Drawing::Text& text) {
    constexpr std::array anchors{"start", "middle", "end"};
    return fmt::format(
        R"svg(<text transform="translate({:.1f} {:.1f}){}" text-anchor="{}" font-size="{}">{}</text>)svg",
        text.place[0], text.place[1], text.is_upright ? " rotate(-90)" : "",
        anchors.at(std::lround(2 * text.anchor)), text.size, escape_html(text.words));
}

}  // namespace

std::string to_svg(const Drawing& drawing) {
    Names elements;
    for (const Drawing::Line& line : drawing.lines) elements.push_back(svg_of(line));
    for (const Drawing::Text& text : drawing.texts) elements.push_back(svg_of(text));
    const auto& [corner, size] = drawing.clip;
    // A page may hold many drawings, and an id only once.
    if (std::ranges::any_of(drawing.lines, &Drawing::Line::is_clipped))
        elements.insert(
            elements.begin(),
            fmt::format(R"(<clipPath id="plot"><rect x="{}" y="{}" width="{}" height="{}"/></clipPath>)",
                        corner[0], corner[1], size[0], size[1]));
    return fmt::format(
        R"svg(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" viewBox="0 0 {0} {1}" font-family="Helvetica, Arial, sans-serif" stroke-linejoin="round">
<title>{2}</title>
<rect width="100%" height="100%" fill="white"/>
{3}
</svg>
)svg",
        drawing.size[0], drawing.size[1], escape_html(drawing.title), join(elements, "\n"));
}

}  // namespace blockprox

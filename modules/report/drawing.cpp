// Lays a figure out, for any format.
module blockprox.report;

namespace blockprox {
namespace {

constexpr Frame frame{80, 14, 480, 320};
constexpr double legend_row = 19;

}  // namespace

// Okabe and Ito's colours, without the yellow that white paper swallows.
Style style_of(size_t series) {
    static const Names colours{"#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"};
    static const std::vector<std::vector<int>> dashes{{}, {7, 3}, {2, 2}, {9, 3, 2, 3}};
    return {colours[series % colours.size()], dashes[series % dashes.size()], series};
}

Drawing drawing_of(const Figure& figure, const Section& section) {
    std::vector<size_t> drawn;
    double last_x = 0;
    for (size_t s = 0; s < figure.curves.size(); ++s) {
        if (!section.shown[s] || figure.curves[s].x.empty()) continue;
        drawn.push_back(s);
        last_x = std::max(last_x, figure.curves[s].x.back());
    }
    Drawing drawing{.title = section.title};
    Plot plot(drawing, frame, {{0, last_x > 0 ? last_x : 1}}, {figure.focus, figure.log_y});
    plot.name_axes(figure.x_title, figure.y_title);
    for (const size_t s : drawn) plot.band(figure.curves[s], section.styles[s]);

    constexpr double key = frame.left + frame.width + 14;
    size_t longest_label = 0;
    for (size_t k = 0; k < drawn.size(); ++k) {
        const size_t s = drawn[k];
        const Style& style = section.styles[s];
        plot.line(figure.curves[s], style, static_cast<double>(k) / static_cast<double>(drawn.size()));
        const double row = frame.top + 10 + legend_row * static_cast<double>(k);
        const std::string label =
            section.series[s].solver_label + (plot.is_off_the_top(figure.curves[s]) ? " (above)" : "");
        drawing.lines.push_back({.places = {{key, row}, {key + 44, row}},
                                 .stroke = style.colour,
                                 .width = 1.6,
                                 .dashes = style.dashes});
        drawing.lines.push_back(marker_at({key + 22, row}, style));
        drawing.texts.push_back({{key + 50, row + 4}, label});
        longest_label = std::max(longest_label, label.size());
    }
    drawing.size = {key + 60 + 7.5 * static_cast<double>(longest_label), frame.top + frame.height + 52};
    return drawing;
}

}  // namespace blockprox

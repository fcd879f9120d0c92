// Lays a figure out, for any format.
module blockprox.report;

namespace blockprox {
namespace {

using Place = Drawing::Place;

constexpr double left = 80;
constexpr double top = 14;
constexpr double width = 480;
constexpr double height = 320;
constexpr double legend_row = 19;

struct Scale {
    Interval range;
    bool is_log = false;

    // From 0 to 1 over the range, and never so far outside that a renderer chokes.
    double share(double value) const {
        const auto place = [&](double x) { return is_log ? std::log10(std::max(x, 1e-300)) : x; };
        return std::clamp((place(value) - place(range.low)) / (place(range.high) - place(range.low)), -100.0,
                          100.0);
    }

    std::vector<double> ticks() const {
        std::vector<double> ticks = is_log ? log_ticks() : linear_ticks();
        std::erase_if(ticks,
                      [&](double tick) { return !at_least(-1e-9).at_most(1 + 1e-9).contains(share(tick)); });
        return ticks;
    }

    std::vector<double> linear_ticks() const {
        const double rough = (range.high - range.low) / 7;
        const double unit = std::pow(10, std::floor(std::log10(rough)));
        const double step = unit * (rough <= unit ? 1 : rough <= 2 * unit ? 2 : rough <= 5 * unit ? 5 : 10);
        std::vector<double> ticks(9);
        for (size_t k = 0; k < ticks.size(); ++k)
            ticks[k] = step * (std::floor(range.low / step) + static_cast<double>(k));
        return ticks;
    }

    std::vector<double> log_ticks() const {
        const auto first = static_cast<int>(std::floor(std::log10(range.low)));
        const double decades = std::log10(range.high) - std::log10(range.low);
        std::vector<double> ticks;
        for (int power = first; power <= first + decades + 1; power += 1 + static_cast<int>(decades / 8))
            for (const double multiple : {1.0, 2.0, 3.0, 5.0, 7.0})
                if (multiple == 1 || decades < 1.2 || (decades < 3 && (multiple == 2 || multiple == 5)))
                    ticks.push_back(multiple * std::pow(10, power));
        return ticks;
    }
};

// A circle, a square, two triangles and a diamond; filled, and then open.
Drawing::Line marker_at(Place centre, const Style& style) {
    struct Polygon {
        int corners;
        double turn;
        double radius;
    };
    constexpr std::array polygons{Polygon{16, 0, 3.4}, Polygon{4, 0.125, 4.2}, Polygon{3, 0.75, 4.8},
                                  Polygon{3, 0.25, 4.8}, Polygon{4, 0, 4.4}};
    const auto [corners, turn, radius] = polygons.at(style.marker % polygons.size());
    Drawing::Line marker{.stroke = style.colour,
                         .fill = style.marker / polygons.size() % 2 == 0 ? style.colour : "#ffffff",
                         .width = 1.2};
    for (int k = 0; k <= corners + 1; ++k) {
        const double angle = 6.283185307179586 * (turn + static_cast<double>(k) / corners);
        marker.places.push_back({centre[0] + radius * std::cos(angle), centre[1] + radius * std::sin(angle)});
    }
    return marker;
}

class Plot {
public:
    Plot(const Figure& figure, double last_x, Drawing& drawing)
        : x_{{0, last_x}}, y_{figure.focus, figure.log_y}, drawing_(drawing) {
        for (const double tick : x_.ticks()) {
            drawing.lines.push_back({{{across(tick), top}, {across(tick), top + height}}, "#e6e6e6"});
            drawing.texts.push_back({{across(tick), top + height + 18}, fmt::format("{:.10g}", tick), 0.5});
        }
        for (const double tick : y_.ticks()) {
            drawing.lines.push_back({{{left, down(tick)}, {left + width, down(tick)}}, "#e6e6e6"});
            drawing.texts.push_back(
                {{left - 6, down(tick) + 4}, fmt::format("{:.{}g}", tick, figure.log_y ? 4 : 10), 1});
        }
        drawing.lines.push_back({{{left, top},
                                  {left + width, top},
                                  {left + width, top + height},
                                  {left, top + height},
                                  {left, top}},
                                 "#444444"});
        drawing.texts.push_back({{left + width / 2, top + height + 40}, figure.x_title, 0.5, 14});
        drawing.texts.push_back({{16, top + height / 2}, figure.y_title, 0.5, 14, true});
    }

    void band(const Curve& curve, const Style& style) {
        std::vector<Place> outline = places(curve, &Spread::least);
        const std::vector<Place> upper = places(curve, &Spread::greatest);
        if (outline == upper) return;
        outline.insert(outline.end(), upper.rbegin(), upper.rend());
        drawing_.lines.push_back(
            {.places = outline, .fill = style.colour, .opacity = 0.08, .is_clipped = true});
    }

    // Markers stand at even distances along the line. `offset`, from 0 to 1, keeps those of coinciding lines
    // apart.
    void line(const Curve& curve, const Style& style, double offset) {
        constexpr double spacing = 90;
        const std::vector<Place> path = places(curve, &Spread::median);
        drawing_.lines.push_back({.places = path,
                                  .stroke = style.colour,
                                  .width = 1.6,
                                  .dashes = style.dashes,
                                  .is_clipped = true});
        double ahead = spacing * (0.1 + offset);
        for (size_t k = 1; k < path.size(); ++k) {
            const auto [x, y] = path[k - 1];
            const double length = std::hypot(path[k][0] - x, path[k][1] - y);
            while (ahead < length) {
                const Place centre{x + ahead / length * (path[k][0] - x),
                                   y + ahead / length * (path[k][1] - y)};
                if (centre[1] >= top && centre[1] <= top + height)
                    drawing_.lines.push_back(marker_at(centre, style));
                ahead += spacing;
            }
            ahead -= length;
        }
    }

    bool is_off_the_top(const Curve& curve) const {
        return std::ranges::all_of(curve.y, [&](const Spread& y) { return y_.share(y.median) > 1; });
    }

private:
    double across(double x) const { return left + width * x_.share(x); }
    double down(double y) const { return top + height * (1 - y_.share(y)); }

    std::vector<Place> places(const Curve& curve, double Spread::* part) const {
        std::vector<Place> places(curve.x.size());
        for (size_t k = 0; k < places.size(); ++k) places[k] = {across(curve.x[k]), down(curve.y[k].*part)};
        return places;
    }

    Scale x_;
    Scale y_;
    Drawing& drawing_;
};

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
    Drawing drawing{.title = section.title, .clip = {{{left, top}, {width, height}}}};
    Plot plot(figure, last_x > 0 ? last_x : 1, drawing);
    for (const size_t s : drawn) plot.band(figure.curves[s], section.styles[s]);

    constexpr double key = left + width + 14;
    size_t longest_label = 0;
    for (size_t k = 0; k < drawn.size(); ++k) {
        const size_t s = drawn[k];
        const Style& style = section.styles[s];
        plot.line(figure.curves[s], style, static_cast<double>(k) / static_cast<double>(drawn.size()));
        const double row = top + 10 + legend_row * static_cast<double>(k);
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
    drawing.size = {key + 60 + 7.5 * static_cast<double>(longest_label), top + height + 52};
    return drawing;
}

}  // namespace blockprox

module blockprox.report;

namespace blockprox {
namespace {

using Place = Drawing::Place;

std::vector<double> linear_ticks(Interval range, size_t most) {
    const double rough = (range.high - range.low) / static_cast<double>(most);
    const double unit = std::pow(10, std::floor(std::log10(rough)));
    const double step = unit * (rough <= unit ? 1 : rough <= 2 * unit ? 2 : rough <= 5 * unit ? 5 : 10);
    std::vector<double> ticks(most + 2);
    for (size_t k = 0; k < ticks.size(); ++k)
        ticks[k] = step * (std::floor(range.low / step) + static_cast<double>(k));
    return ticks;
}

std::vector<double> log_ticks(Interval range) {
    const auto first = static_cast<int>(std::floor(std::log10(range.low)));
    const double decades = std::log10(range.high) - std::log10(range.low);
    std::vector<double> ticks;
    for (int power = first; power <= first + decades + 1; power += 1 + static_cast<int>(decades / 8))
        for (const double multiple : {1.0, 2.0, 3.0, 5.0, 7.0})
            if (multiple == 1 || decades < 1.2 || (decades < 3 && (multiple == 2 || multiple == 5)))
                ticks.push_back(multiple * std::pow(10, power));
    return ticks;
}

}  // namespace

double Scale::share(double value) const {
    const auto place = [&](double x) { return is_log ? std::log10(std::max(x, 1e-300)) : x; };
    return std::clamp((place(value) - place(range.low)) / (place(range.high) - place(range.low)), -100.0,
                      100.0);
}

std::vector<std::pair<double, std::string>> Scale::ticks() const {
    if (!marks.empty()) return marks;
    std::vector<std::pair<double, std::string>> ticks;
    for (const double tick : is_log ? log_ticks(range) : linear_ticks(range, most_ticks))
        if (at_least(-1e-9).at_most(1 + 1e-9).contains(share(tick)))
            ticks.emplace_back(tick, fmt::format("{:.{}g}", tick, is_log ? 4 : 10));
    return ticks;
}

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

Plot::Plot(Drawing& drawing, Frame frame, Scale x, Scale y, double letters)
    : drawing_(drawing), frame_(frame), x_(std::move(x)), y_(std::move(y)) {
    const auto [left, top, width, height] = frame;
    drawing.clip = {{{left, top}, {width, height}}};
    for (const auto& [tick, label] : x_.ticks()) {
        const double across = place(tick, y_.range.low)[0];
        drawing.lines.push_back({{{across, top}, {across, top + height}}, "#e6e6e6"});
        drawing.texts.push_back({{across, top + height + 1.5 * letters}, label, 0.5, letters});
    }
    for (const auto& [tick, label] : y_.ticks()) {
        const double down = place(x_.range.low, tick)[1];
        drawing.lines.push_back({{{left, down}, {left + width, down}}, "#e6e6e6"});
        drawing.texts.push_back({{left - 6, down + 4}, label, 1, letters});
    }
    drawing.lines.push_back(
        {{{left, top}, {left + width, top}, {left + width, top + height}, {left, top + height}, {left, top}},
         "#444444"});
}

void Plot::name_axes(const std::string& x_title, const std::string& y_title) {
    const auto [left, top, width, height] = frame_;
    drawing_.texts.push_back({{left + width / 2, top + height + 40}, x_title, 0.5, 14});
    drawing_.texts.push_back({{16, top + height / 2}, y_title, 0.5, 14, true});
}

Place Plot::place(double x, double y) const {
    return {frame_.left + frame_.width * x_.share(x), frame_.top + frame_.height * (1 - y_.share(y))};
}

std::vector<Place> Plot::places(const Curve& curve, double Spread::* part) const {
    std::vector<Place> places(curve.x.size());
    for (size_t k = 0; k < places.size(); ++k) places[k] = place(curve.x[k], curve.y[k].*part);
    return places;
}

void Plot::band(const Curve& curve, const Style& style) {
    std::vector<Place> outline = places(curve, &Spread::least);
    const std::vector<Place> upper = places(curve, &Spread::greatest);
    if (outline == upper) return;
    outline.insert(outline.end(), upper.rbegin(), upper.rend());
    drawing_.lines.push_back({.places = outline, .fill = style.colour, .opacity = 0.08, .is_clipped = true});
}

void Plot::line(const Curve& curve, const Style& style, double offset) {
    constexpr double spacing = 90;
    const std::vector<Place> path = places(curve, &Spread::median);
    drawing_.lines.push_back(
        {.places = path, .stroke = style.colour, .width = 1.6, .dashes = style.dashes, .is_clipped = true});
    double ahead = spacing * (0.1 + offset);
    for (size_t k = 1; k < path.size(); ++k) {
        const auto [x, y] = path[k - 1];
        const double length = std::hypot(path[k][0] - x, path[k][1] - y);
        while (ahead < length) {
            const Place centre{x + ahead / length * (path[k][0] - x), y + ahead / length * (path[k][1] - y)};
            if (centre[1] >= frame_.top && centre[1] <= frame_.top + frame_.height)
                drawing_.lines.push_back(marker_at(centre, style));
            ahead += spacing;
        }
        ahead -= length;
    }
}

bool Plot::is_off_the_top(const Curve& curve) const {
    return std::ranges::all_of(curve.y, [&](const Spread& y) { return y_.share(y.median) > 1; });
}

}  // namespace blockprox

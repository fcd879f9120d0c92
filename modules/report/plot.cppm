// Axes, and curves on them.
export module blockprox.report:plot;

import blockprox.experiment;
import :summary;
import :parts;

namespace blockprox {

struct Scale {
    Interval range;
    bool is_log = false;
    size_t most_ticks = 7;
    // In place of round numbers.
    std::vector<std::pair<double, std::string>> marks;

    // From 0 to 1 over the range, and never so far outside that a renderer chokes.
    double share(double value) const;
    std::vector<std::pair<double, std::string>> ticks() const;
};

struct Frame {
    double left, top, width, height;
};

Drawing::Line marker_at(Drawing::Place centre, const Style& style);

class Plot {
public:
    Plot(Drawing& drawing, Frame frame, Scale x, Scale y, double letters = 12);

    void name_axes(const std::string& x_title, const std::string& y_title);
    Drawing::Place place(double x, double y) const;
    void band(const Curve& curve, const Style& style);
    // Markers stand at even distances along the line. `offset`, from 0 to 1, keeps those of coinciding lines
    // apart.
    void line(const Curve& curve, const Style& style, double offset);
    bool is_off_the_top(const Curve& curve) const;

private:
    std::vector<Drawing::Place> places(const Curve& curve, double Spread::* part) const;

    Drawing& drawing_;
    Frame frame_;
    Scale x_, y_;
};

}  // namespace blockprox

// What a report is made of, and the forms that each part is written in.
export module blockprox.report:parts;

import blockprox.experiment;
import :summary;

namespace blockprox {

// Colour and dashes together tell series apart, in grey too.
struct Style {
    std::string colour;
    std::vector<int> dashes;
};
Style style_of(size_t series);

// The median of a series' runs, and their range.
struct Curve {
    std::vector<double> x;
    std::vector<Spread> y;
};

struct Interval {
    double low = 0;
    double high = 1;
};

struct Figure {
    std::string file_name;
    std::string x_title;
    std::string y_title;
    // One for each series of the section.
    std::vector<Curve> curves;
    // The part of the y axis in which the series differ at the end.
    Interval focus;
    bool log_y = false;
};

struct ReportTable {
    struct Entry {
        std::string text;
        // The least and the greatest over seeds; empty if they do not differ.
        Names range;
        bool is_best = false;
    };

    std::string caption;
    Names header;
    // The first entry of a row is its label.
    std::vector<std::vector<Entry>> rows;
};

struct Picture {
    std::string file_name;
    std::string caption;
    std::string png;
    // The size to show it at.
    size_t width = 0;
    size_t height = 0;
};

// All that is shown of one data set.
struct Section {
    std::string title;
    std::vector<Series> series;
    // For each series, the trace of each run.
    std::vector<std::vector<Trace>> traces;
    // False for a model that reconstructs nothing, whose objective is shown in its place.
    bool has_error = true;
    // Which series are drawn at first. Too many curves would hide each other.
    std::vector<bool> shown;
    std::vector<Figure> figures;
    std::vector<ReportTable> tables;
    std::vector<Picture> pictures;

    const char* measure() const { return has_error ? "relative_error" : "objective"; }
    double measure_of(const TraceRow& row) const { return has_error ? row.relative_error : row.objective; }
};

std::vector<Figure> figures_of(const Section& section, size_t points_per_curve);
std::vector<ReportTable> tables_of(const Section& section);
// `data_options` is the [data] table as last run.
std::vector<Picture> pictures_of(const Section& section, const Value& data_options);

// A letter as pdfTeX can set it with no package. One that it lacks is written as its code.
std::string latex_letter(char32_t letter, std::string_view bytes);
std::string escape_html(std::string_view text);
std::string to_html(const ReportTable& table);
std::string to_markdown(const ReportTable& table);
std::string to_latex(const ReportTable& table);
std::string to_svg(const Figure& figure, const Section& section);
std::string to_html(const std::vector<Section>& sections, const Value& plan);

}  // namespace blockprox

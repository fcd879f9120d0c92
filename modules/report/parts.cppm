// What a report is made of, and the forms that each part is written in.
export module blockprox.report:parts;

import blockprox.experiment;
import :summary;

namespace blockprox {

// Colour, dashes and marker together tell series apart, in grey too.
struct Style {
    std::string colour;
    std::vector<int> dashes;
    size_t marker = 0;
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
    // Of its files, without the extension.
    std::string name;
    std::string x_title;
    std::string y_title;
    // One for each series of the section.
    std::vector<Curve> curves;
    // The part of the y axis in which the series differ at the end.
    Interval focus;
    bool log_y = false;
    bool is_on_the_page = true;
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

// A run's factors as they were read. A copy as a Matrix would double the memory of a long one.
struct StoredBlocks {
    explicit StoredBlocks(const StoredRun& run);

    std::vector<Tensor<double>> arrays;
    std::vector<View<double>> views;
};

struct RunTrace {
    Trace rows;
    TraceColumns columns;
    Status status = Status::failed;
};

// All that is shown of one data set, or of the comparison across all of them, whose series have no runs.
struct Section {
    std::string title;
    std::vector<Series> series;
    // For each series, the trace of each run.
    std::vector<std::vector<RunTrace>> traces;
    // For each series; a solver has the same in every section.
    std::vector<Style> styles;
    // False for a model that reconstructs nothing, whose objective is shown in its place.
    bool has_error = true;
    // J is more than the error then, and is what the solvers are compared by.
    bool has_penalty = false;
    // Which series are drawn at first. Too many curves would hide each other.
    std::vector<bool> shown;
    std::vector<Figure> figures;
    std::vector<ReportTable> tables;
    std::vector<Picture> pictures;

    bool has_one_objective() const;
    bool compares_errors() const { return has_error && !has_penalty; }
    const char* measure() const { return compares_errors() ? "relative_error" : "objective"; }
    double measure_of(const TraceRow& row) const {
        return compares_errors() ? row.relative_error : row.objective;
    }
};

// Which series to show, given a score for each; the least is the best.
std::vector<bool> best_few(const std::vector<double>& scores);

// Two series of one section have the same J if this is the same.
std::string problem_of(const Series& series);

// How the solvers did on each problem from each seed.
class Standings {
public:
    void add(const Section& section);
    // A performance profile and the paired wins, if there are several data sets.
    std::optional<Section> overview(const Names& solver_labels) const;
    // Of the solvers that a section shows. Nothing unless two of them have met more than once.
    std::optional<ReportTable> wins_of(const Section& section) const;

private:
    struct Result {
        double seconds_to_target;
        double objective;
    };
    // By the solver's label.
    using Contest = std::map<std::string, Result>;

    Curve profile_of(const std::string& solver) const;

    std::vector<Contest> contests_;
    std::set<std::string> data_labels_;
};

// A figure as lines and words, in points from the top left.
struct Drawing {
    using Place = std::array<double, 2>;
    struct Line {
        std::vector<Place> places;
        // Either may be empty.
        std::string stroke;
        std::string fill;
        double width = 1;
        std::vector<int> dashes;
        double opacity = 1;
        bool is_clipped = false;
    };
    struct Text {
        Place place;
        std::string words;
        // The share of its length that lies before `place`.
        double anchor = 0;
        double size = 12;
        bool is_upright = false;
    };

    std::string title;
    Place size{};
    // The corner and the size of the plot.
    std::array<Place, 2> clip{};
    std::vector<Line> lines;
    std::vector<Text> texts;
};

Drawing drawing_of(const Figure& figure, const Section& section);
std::vector<Figure> figures_of(const Section& section, size_t points_per_curve);
std::vector<ReportTable> tables_of(const Section& section);
// Of the points that were tried on the section's data, if any were. `tuning` is that of plan.json.
std::optional<ReportTable> tuning_table(const Section& section, const std::vector<Series>& tried,
                                        const Value& tuning);
// `data_options` is the [data] table as last run.
std::vector<Picture> pictures_of(const Section& section, const Value& data_options);

// A letter as pdfTeX can set it with no package. One that it lacks is written as its code.
std::string latex_letter(char32_t letter, std::string_view bytes);
std::string escape_html(std::string_view text);
std::string to_html(const ReportTable& table);
std::string to_markdown(const ReportTable& table);
std::string to_latex(const ReportTable& table);
std::string to_svg(const Drawing& drawing);
std::string to_pdf(const Drawing& drawing);
// White for 0, dark blue for 1, orange for -1 and grey for NaN.
std::string to_png(const Matrix<double>& values);
std::string data_url(std::string_view png);
std::string notice(std::string_view sentence);
std::string charts_of(const Section& section);
std::string how_to_repeat(const std::vector<Section>& sections, const Value& plan);
std::string page_of(std::string_view title, const std::string& body, bool has_charts);
std::string to_html(const std::vector<Section>& sections, const Value& plan);

}  // namespace blockprox

// The table and the page of a comparison.
module blockprox.report;

#include "../internal.hpp"

namespace blockprox {
namespace {

using Comparison = WholeRun::Components::Comparison;

std::string over_what(const Value& summary) {
    Names modes;
    for (const Value& mode : summary["modes"].list())
        modes.push_back(fmt::format("{} {}", mode["length"].integer(), mode["name"].text()));
    return "over the " + join(modes, " and the ");
}

// The first row is the header.
std::vector<Names> table_of(const Value& summary) {
    const Value::List& modes = summary["modes"].list();
    std::vector<Names> rows{{"component", "match", "cosine"}};
    for (const Value& mode : modes.size() > 1 ? modes : Value::List()) rows[0].push_back(mode["name"].text());
    rows[0].emplace_back("nearer, but taken");
    for (const Value& pair : summary["pairs"].list()) {
        const bool is_matched = pair["match"].exists();
        Names& row = rows.emplace_back(
            Names{excerpt(pair["component"].text()), is_matched ? excerpt(pair["match"].text()) : "none",
                  is_matched ? fmt::format("{:.3f}", pair["cosine"].number()) : ""});
        for (size_t m = 0; modes.size() > 1 && m < modes.size(); ++m)
            row.push_back(is_matched ? fmt::format("{:.3f}", pair["cosines"].list()[m].number()) : "");
        row.push_back(is_matched && pair["cosine"].number() >= pair["nearest_cosine"].number()
                          ? ""
                          : fmt::format("{} ({:.3f})", excerpt(pair["nearest"].text()),
                                        pair["nearest_cosine"].number()));
    }
    if (std::ranges::all_of(std::span(rows).subspan(1), [](const Names& row) { return row.back().empty(); }))
        for (Names& row : rows) row.pop_back();
    return rows;
}

// A component upwards and its match downwards, each with a norm of 1. A long one keeps the peak of each
// stretch.
std::string mirror_of(const std::array<WholeRun::Components::Side, 2>& sides,
                      std::array<size_t, 2> components) {
    constexpr size_t most_bars = 240;
    constexpr Frame frame{8, 6, 250, 110};
    const size_t length = sides[0].values.rows();
    const size_t bars = std::min(length, most_bars);
    std::array<std::vector<double>, 2> heights{std::vector<double>(bars), std::vector<double>(bars)};
    double tallest = 1e-300;
    for (const size_t side : {0, 1}) {
        const Line<const double> line = line_of(sides[side].values, Axis::columns, components[side]);
        double squares = 1e-300;
        for (size_t i = 0; i < length; ++i) squares += line[i] * line[i];
        for (size_t i = 0; i < length; ++i) {
            double& height = heights[side][i * bars / length];
            tallest = std::max(tallest, height = std::max(height, std::abs(line[i]) / std::sqrt(squares)));
        }
    }
    Drawing drawing{.title = "A component above its match",
                    .size = {frame.left + frame.width + 8, frame.top + frame.height + 22}};
    const double middle = frame.top + frame.height / 2;
    const auto left_of = [&](size_t bar) {
        return frame.left + frame.width * static_cast<double>(bar) / static_cast<double>(bars);
    };
    for (const size_t side : {0, 1}) {
        Drawing::Line outline{.places = {{left_of(0), middle}}, .fill = style_of(side).colour};
        for (size_t bar = 0; bar < bars; ++bar)
            for (const size_t edge : {bar, bar + 1})
                outline.places.push_back({left_of(edge), middle + (side == 0 ? -1 : 1) * frame.height / 2 *
                                                                      heights[side][bar] / tallest});
        outline.places.push_back({left_of(bars), middle});
        drawing.lines.push_back(outline);
    }
    const Names& names = sides[sides[0].names.empty() ? 1 : 0].names;
    for (const size_t end : {0, 1})
        drawing.texts.push_back(
            {{left_of(end * bars), frame.top + frame.height + 15},
             names.empty() ? std::to_string(end * (length - 1) + 1) : excerpt(names[end * (length - 1)]),
             static_cast<double>(end),
             10});
    return to_svg(drawing);
}

std::string cards_of(const Comparison& comparison) {
    const Value::List& pairs = comparison.summary["pairs"].list();
    std::string text;
    for (size_t k = 0; k < std::min(pairs.size(), most_drawn_components); ++k) {
        if (!pairs[k]["match"].exists()) continue;
        text += fmt::format("<article class=\"card\"><h3>{} and {}</h3>",
                            escape_html(excerpt(pairs[k]["component"].text())),
                            escape_html(excerpt(pairs[k]["match"].text())));
        for (size_t m = 0; m < comparison.sides.size(); ++m)
            text += fmt::format(
                "<h4>The {}: cosine {:.3f}</h4>{}", comparison.summary["modes"].list()[m]["name"].text(),
                pairs[k]["cosines"].list()[m].number(),
                mirror_of(comparison.sides[m], {k, static_cast<size_t>(pairs[k]["place"].integer() - 1)}));
        text += "</article>\n";
    }
    return "<div class=\"cards\">\n" + text + "</div>\n";
}

// The matches come first and in order, so they lie on a diagonal.
std::string all_cosines(const Value& summary) {
    const Value::List &pairs = summary["pairs"].list(), &theirs = summary["components_of_b"].list();
    Shape order;
    for (const Value& pair : pairs)
        if (pair["match"].exists()) order.push_back(pair["place"].integer() - 1);
    for (size_t j = 0; j < theirs.size(); ++j)
        if (std::ranges::count(order, j) == 0) order.push_back(j);
    order.resize(std::min(order.size(), most_drawn_components));
    Names header{""}, labels;
    for (const size_t j : order) header.push_back(theirs[j].text());
    Matrix<double> shades(std::min(pairs.size(), most_drawn_components), order.size());
    const auto cosine_at = [&](size_t k, size_t j) {
        return summary["cosines"].list()[k].list()[order[j]].number();
    };
    for (size_t k = 0; k < shades.rows(); ++k) {
        labels.push_back(excerpt(pairs[k]["component"].text()));
        for (size_t j = 0; j < order.size(); ++j) shades(k, j) = std::pow(cosine_at(k, j), 3);
    }
    return shaded_table("The matches are in bold", header, labels, shades, [&](size_t k, size_t j) {
        const bool is_match =
            pairs[k]["match"].exists() && pairs[k]["place"].number() == static_cast<double>(order[j] + 1);
        return is_match ? fmt::format("<b>{:.2f}</b>", cosine_at(k, j))
                        : fmt::format("{:.2f}", cosine_at(k, j));
    });
}

std::string page_of(const Comparison& comparison) {
    const Value& summary = comparison.summary;
    const std::vector<Names> rows = table_of(summary);
    ReportTable table{"Matched one to one, for the greatest sum of cosines", rows[0]};
    for (const Names& row : std::span(rows).subspan(1)) {
        table.rows.emplace_back();
        for (const std::string& cell : row) table.rows.back().push_back({cell});
    }
    return blockprox::page_of(
        fmt::format("{} against {}", label_of_file(summary["a"].text()), label_of_file(summary["b"].text())),
        fmt::format("<p class=\"headline\"><b>{:.3f}</b> is the mean cosine of the matches, {}</p>\n{}"
                    "<h2>The matches</h2>\n<p class=\"hint\">Upwards in blue, {}. Downwards in orange, {}. "
                    "Each has a norm of 1.</p>\n{}"
                    "<h2>All cosines</h2>\n{}",
                    summary["mean_cosine"].number(), over_what(summary), to_html(table),
                    escape_html(summary["a"].text()), escape_html(summary["b"].text()), cards_of(comparison),
                    all_cosines(summary)),
        false);
}

}  // namespace

extern "C++" std::string internal::write_comparison(const Comparison& comparison, const Path& folder) {
    const Value& summary = comparison.summary;
    if (!folder.empty()) {
        require_writable_folder(folder);
        write_file(folder / "report.html", page_of(comparison));
        write_file(folder / "comparison.json", to_json(summary));
    }
    const std::vector<Names> rows = table_of(summary);
    return fmt::format("{}\nThe mean cosine of the matches is {:.4f}, {}\n",
                       align_columns(rows, rows[0].size()), summary["mean_cosine"].number(),
                       over_what(summary));
}

}  // namespace blockprox

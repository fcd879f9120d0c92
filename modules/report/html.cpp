module;
#include "assets.hpp"

module blockprox.report;

namespace blockprox {
namespace {

std::string base64(std::string_view bytes) {
    constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string text;
    for (size_t i = 0; i < bytes.size(); i += 3) {
        std::uint32_t group = 0;
        for (size_t k = i; k < i + 3; ++k)
            group = group << 8 | (k < bytes.size() ? static_cast<unsigned char>(bytes[k]) : 0);
        for (size_t k = 0; k < 4; ++k)
            text += i + k <= bytes.size() ? digits[group >> (18 - 6 * k) & 63] : '=';
    }
    return text;
}

// Seven digits are more than a screen can show, and half the size.
std::string json_of(const Curve& curve) {
    std::array<Names, 4> parts;
    for (size_t k = 0; k < curve.x.size(); ++k)
        for (size_t part = 0;
             const double number : {curve.x[k], curve.y[k].median, curve.y[k].least, curve.y[k].greatest})
            parts[part++].push_back(fmt::format("{:.7g}", number));
    const std::string range = parts[2] == parts[3] ? ""
                                                   : fmt::format(R"(,"low":[{}],"high":[{}])",
                                                                 join(parts[2], ","), join(parts[3], ","));
    return fmt::format(R"({{"x":[{}],"y":[{}]{}}})", join(parts[0], ","), join(parts[1], ","), range);
}

std::string json_of(const Section& section) {
    Value::List series;
    for (size_t s = 0; s < section.series.size(); ++s)
        series.push_back(Value::table({{"label", section.series[s].solver_label},
                                       {"colour", section.styles[s].colour},
                                       {"dashes", Value::list_of(section.styles[s].dashes)},
                                       {"shown", static_cast<bool>(section.shown[s])}}));
    Names figures;
    for (const Figure& figure : section.figures) {
        if (!figure.is_on_the_page) continue;
        Names curves;
        for (const Curve& curve : figure.curves) curves.push_back(json_of(curve));
        figures.push_back(
            fmt::format(R"({{"xTitle":{},"yTitle":{},"focus":[{},{}],"logY":{},"curves":[{}]}})",
                        to_json(figure.x_title, false), to_json(figure.y_title, false), figure.focus.low,
                        figure.focus.high, figure.log_y, join(curves, ",")));
    }
    // No label can then end the script that holds this.
    return replace_all(
        fmt::format(R"({{"series":{},"figures":[{}]}})", to_json(series, false), join(figures, ",")), "<",
        "\\u003c");
}

std::string notices_of(const Section& section) {
    constexpr size_t most_listed = 20;
    Names faults;
    bool shared_cores = false;
    for (const Series& series : section.series) {
        for (const StoredRun& run : series.runs) {
            const Value& shared = run.result["machine"]["shared_cores"];
            shared_cores |= shared.exists() && shared.flag();
            if (!is_finished(run.status()))
                faults.push_back(
                    escape_html(fmt::format("{}, seed {}: {}: {}", series.solver_label, run.number("seed"),
                                            name_of(run.status()), run.result["message"].text())));
        }
    }
    if (const size_t count = faults.size(); count > most_listed) {
        faults.resize(most_listed);
        faults.push_back(fmt::format("and {} more", count - most_listed));
    }
    if (shared_cores)
        faults.emplace_back("Timings were taken on shared cores: several runs went on at a time.");
    return faults.empty() ? "" : fmt::format("<p class=\"notice\">{}</p>\n", join(faults, "<br>"));
}

std::string subtitle_of(const Section& section) {
    if (section.series.front().runs.empty())
        return "a problem is solved when 0.1% is left of the way from the first iteration's J to the best";
    const Value& result = section.series.front().runs.front().result;
    Names dimensions;
    for (const Value& dimension : result["data_shape"].as_list()) dimensions.push_back(dimension.to_string());
    return fmt::format("{}, {}", join(dimensions, " × "), result["options"]["model"]["plugin"].text());
}

std::string html_of(const Section& section) {
    std::string text = fmt::format("<section>\n<h2>{} <span>{}</span></h2>\n{}", escape_html(section.title),
                                   escape_html(subtitle_of(section)), notices_of(section));
    if (section.series.size() == 1 && section.series[0].runs.size() == 1)
        for (const Names& row : describe_misfit(section.series[0].runs[0]))
            text += fmt::format("<p><b>{}</b> {}</p>\n", escape_html(row[0]), escape_html(row[1]));
    text += charts_of(section);
    for (const ReportTable& table : section.tables) text += to_html(table);
    if (!section.pictures.empty())
        text += fmt::format(
            "<h3>Factors of the best run{}</h3>\n<p class=\"hint\">Each row or tile is scaled to its own "
            "largest entry. White is zero.</p>\n",
            section.has_one_objective() ? "" : " with the first row's objective");
    for (const Picture& picture : section.pictures)
        text += fmt::format(
            "<figure class=\"factor\"><img alt=\"{0}\" width=\"{1}\" style=\"aspect-ratio:{1}/{2}\" "
            "src=\"{3}\"><figcaption>{0}</figcaption></figure>\n",
            escape_html(picture.caption), picture.width, picture.height, data_url(picture.png));
    return text + "</section>\n";
}

}  // namespace

std::string data_url(std::string_view png) { return "data:image/png;base64," + base64(png); }

std::string notice(std::string_view sentence) {
    return fmt::format("<p class=\"notice\">{}</p>\n", escape_html(sentence));
}

std::string charts_of(const Section& section) {
    return fmt::format("<div class=\"charts\"><script type=\"application/json\">{}</script></div>\n",
                       json_of(section));
}

std::string how_to_repeat(const std::vector<Section>& sections, const Value& plan) {
    std::set<std::string> machines;
    for (const Section& section : sections)
        for (const Series& series : section.series)
            for (const StoredRun& run : series.runs) {
                const Value& machine = run.result["machine"];
                machines.insert(escape_html(fmt::format(
                    "blockprox {} on {}, {}, {}", run.result["version"].text(), machine["processor"].text(),
                    counted(machine["threads"].integer(), "thread"), machine["simd"].text())));
            }
    std::string text = "<section>\n<h2>How to repeat this</h2>\n";
    if (plan["command"].exists()) text += fmt::format("<pre>{}</pre>\n", escape_html(plan["command"].text()));
    if (plan["experiment"].exists())
        text += fmt::format(
            "<details><summary>The experiment, with every change from the command "
            "line</summary><pre>{}</pre></details>\n",
            escape_html(plan["experiment"].text()));
    return text + fmt::format("<p class=\"hint\">{}</p>\n</section>\n",
                              join({machines.begin(), machines.end()}, "<br>"));
}

std::string to_html(const std::vector<Section>& sections, const Value& plan) {
    std::string body;
    for (const Value& pair : plan["skipped"].as_list()) body += notice("Skipped " + pair.text());
    for (const Section& section : sections) body += html_of(section);
    return page_of(plan["name"].exists() ? plan["name"].text() : "Results",
                   body + how_to_repeat(sections, plan), true);
}

std::string page_of(std::string_view title, const std::string& body, bool has_charts) {
    const std::string scripts = has_charts ? fmt::format("<script>{}</script>\n<script>{}</script>\n",
                                                         assets::chart_library, assets::script)
                                           : "";
    return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{0}</title>
<style>{1}</style>
</head>
<body>
<h1>{0}</h1>
{2}{3}</body>
</html>
)",
                       escape_html(title), assets::style, body, scripts);
}

}  // namespace blockprox

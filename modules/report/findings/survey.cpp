// The tables and the page of a survey.
module blockprox.report;

namespace blockprox {
namespace {

double number_in(const Value& row, const char* key) {
    return row[key].is_number() ? row[key].number() : not_a_number;
}

Spread stability_of(const Value& row) {
    std::vector<double> all;
    for (const Value& each : row["stability"].as_list()) all.push_back(each.number());
    Spread spread = Spread::of(all);
    if (spread.exists())
        spread.median = std::accumulate(all.begin(), all.end(), 0.0) / static_cast<double>(all.size());
    return spread;
}

std::string written(double number, int digits) {
    return std::isnan(number) ? ""
           : digits == 0      ? fmt::format("{}", number)
           : digits < 0       ? fmt::format("{:.{}f}", number, -digits)
                              : fmt::format("{:.{}g}", number, digits);
}

// Of the held-out loss that the suggestion goes by.
double judged(const Value& row, const std::string& figure) {
    return number_in(row, ((row["guarded_se"].is_number() ? "guarded_" : "holdout_") + figure).c_str());
}

// Those that only some surveys have: against groups or true factors, and of a tensor.
Names scores_in(const Value& summary) {
    Names keys(Input::Truth::score_names.begin(), Input::Truth::score_names.end());
    keys.insert(keys.end(), {"core_consistency", "split_half"});
    std::erase_if(keys, [&](const std::string& key) {
        return std::ranges::none_of(summary["ranks"].list(),
                                    [&](const Value& row) { return row[key].is_number(); });
    });
    return keys;
}

std::string csv_of(const Value& summary) {
    const Names keys{"relative_error", "loss_per_cell", "holdout_error",   "holdout_loss_per_cell",
                     "holdout_se",     "cophenetic",    "live_components", "seconds"};
    std::string text = fmt::format(
        "rank,status,{},mean_stability,least_stability,suggested,guarded_loss_per_cell,guarded_se",
        join(keys, ","));
    for (const std::string& key : scores_in(summary)) text += ',' + key;
    text += '\n';
    for (const Value& row : summary["ranks"].list()) {
        Names cells{row["rank"].to_string(), row["status"].text()};
        for (const std::string& key : keys) cells.push_back(written(number_in(row, key.c_str()), 0));
        const Spread stability = stability_of(row);
        cells.insert(
            cells.end(),
            {written(stability.median, 0), written(stability.least, 0),
             number_in(row, "rank") == number_in(summary, "suggested_rank") ? "true" : "false",
             written(number_in(row, "guarded_loss_per_cell"), 0), written(number_in(row, "guarded_se"), 0)});
        for (const std::string& key : scores_in(summary))
            cells.push_back(written(number_in(row, key.c_str()), 0));
        text += join(cells, ",") + '\n';
    }
    return text;
}

std::string clusters_csv(const StoredSurvey& survey, size_t mode) {
    Names lines{"sample"};
    for (const auto& [rank, fit] : survey.fits()) {
        if (fit.factor_count() == 0 || fit.mode_factors().empty()) continue;
        const StoredBlocks blocks(fit);
        const std::vector<Index> leaders =
            leading_components(ModeFactors<double>(fit.mode_factors(), blocks.views), mode);
        std::vector<Names> names = lines.size() == 1 ? fit.names() : std::vector<Names>();
        names.resize(2);
        for (size_t i = lines.size() - 1; i < leaders.size(); ++i)
            lines.push_back(i < names[mode].size() ? csv_text(names[mode][i]) : std::to_string(i + 1));
        lines[0] += fmt::format(",rank {}", rank);
        for (size_t i = 0; i < leaders.size(); ++i) lines[i + 1] += fmt::format(",{}", leaders[i]);
    }
    const std::string text = join(lines, "\n") + '\n';
    return mark_for_excel(text) + text;
}

// The first row is the header.
std::vector<Names> table_of(const Value& summary) {
    std::vector<Names> rows{
        {"rank", "relative error", "held-out loss", "standard error", "mean stability", "least stability"}};
    if (summary["samples"].exists()) rows[0].push_back("cophenetic, " + summary["samples"].text());
    for (const std::string& key : scores_in(summary)) rows[0].push_back(replace_all(key, "_", " "));
    rows[0].emplace_back("status");
    for (const Value& row : summary["ranks"].list()) {
        const Spread stability = stability_of(row);
        rows.push_back({row["rank"].to_string(), written(number_in(row, "relative_error"), 5),
                        written(judged(row, "loss_per_cell"), 5), written(judged(row, "se"), 3),
                        written(stability.median, -3), written(stability.least, -3)});
        if (summary["samples"].exists()) rows.back().push_back(written(number_in(row, "cophenetic"), -4));
        for (const std::string& key : scores_in(summary))
            rows.back().push_back(written(number_in(row, key.c_str()), -3));
        rows.back().push_back(row["status"].text());
    }
    return rows;
}

// Numbers against the rank, with a line at the one that is suggested.
class RankPlot {
public:
    RankPlot(const Value& summary, const std::string& title, const Scale& up)
        : rows_(summary["ranks"].list()),
          drawing_{.title = title, .size = {frame.left + frame.width + 16, frame.top + frame.height + 50}},
          plot_(drawing_, frame, ranks(), up) {
        plot_.name_axes("rank", title);
        if (const double rank = number_in(summary, "suggested_rank"); !std::isnan(rank))
            drawing_.lines.push_back(
                {.places = {plot_.place(rank, up.range.low), plot_.place(rank, up.range.high)},
                 .stroke = "#009E73",
                 .width = 1.5,
                 .dashes = {5, 3}});
    }

    void curve(size_t series, const std::string& label, const std::function<double(const Value&)>& number) {
        const Style style = style_of(series);
        Drawing::Line line{.stroke = style.colour, .width = 1.6, .dashes = style.dashes};
        for (const Value& row : rows_)
            if (!std::isnan(number(row)))
                line.places.push_back(plot_.place(row["rank"].number(), number(row)));
        drawing_.lines.push_back(line);
        for (const Drawing::Place place : line.places) drawing_.lines.push_back(marker_at(place, style));
        const double left = frame.left + 10 + 130 * static_cast<double>(series);
        if (label.empty()) return;
        drawing_.lines.push_back(marker_at({left, 10}, style));
        drawing_.texts.push_back({{left + 10, 14}, label});
    }

    void stroke(Drawing::Place from, Drawing::Place to, size_t series) {
        drawing_.lines.push_back({.places = {plot_.place(from[0], from[1]), plot_.place(to[0], to[1])},
                                  .stroke = style_of(series).colour,
                                  .width = 1.4});
    }

    std::string figure(std::string_view caption) const {
        return fmt::format("<figure>{}<figcaption>{}</figcaption></figure>\n", to_svg(drawing_), caption);
    }

private:
    static constexpr Frame frame{84, 26, 450, 250};

    Scale ranks() const {
        Scale scale{{rows_.front()["rank"].number() - 0.5, rows_.back()["rank"].number() + 0.5}};
        for (size_t k = 0; k < rows_.size(); k += divide_up(rows_.size(), 16))
            scale.marks.emplace_back(rows_[k]["rank"].number(), rows_[k]["rank"].to_string());
        return scale;
    }

    const Value::List& rows_;
    Drawing drawing_;
    Plot plot_;
};

std::optional<Scale> scale_for(const std::vector<double>& numbers) {
    const Spread spread = Spread::of(numbers);
    if (!spread.exists() || !std::isfinite(spread.greatest)) return std::nullopt;
    if (spread.least > 0 && spread.greatest > 8 * spread.least)
        return Scale{{spread.least / 1.3, spread.greatest * 1.3}, true};
    const double margin =
        std::max(0.06 * (spread.greatest - spread.least), 1e-3 * std::abs(spread.greatest) + 1e-300);
    return Scale{{spread.least - margin, spread.greatest + margin}};
}

auto of_key(const char* key) {
    return [key](const Value& row) { return number_in(row, key); };
}

std::string figure_of_losses(const Value& summary) {
    std::vector<double> all;
    const auto bar_of = [](const Value& row) {
        const double loss = judged(row, "loss_per_cell");
        return Interval{std::max(loss / 2, loss - judged(row, "se")), loss + judged(row, "se")};
    };
    for (const Value& row : summary["ranks"].list())
        all.insert(all.end(), {bar_of(row).low, bar_of(row).high, number_in(row, "loss_per_cell")});
    const std::optional<Scale> scale = scale_for(all);
    if (!scale) return "";
    RankPlot plot(summary, "loss for each cell", *scale);
    for (const Value& row : summary["ranks"].list())
        if (const Interval bar = bar_of(row); !std::isnan(bar.high))
            plot.stroke({row["rank"].number(), bar.low}, {row["rank"].number(), bar.high}, 0);
    plot.curve(0, "held out", [](const Value& row) { return judged(row, "loss_per_cell"); });
    plot.curve(1, "fitted", of_key("loss_per_cell"));
    return plot.figure(
        "A component that is real lowers the loss on cells that the fit never saw. Bars reach one standard "
        "error either way.");
}

std::string figure_of_stability(const Value& summary) {
    if (std::ranges::none_of(summary["ranks"].list(),
                             [](const Value& row) { return stability_of(row).exists(); }))
        return "";
    RankPlot plot(summary, "stability", {{0, 1.04}});
    for (const Value& row : summary["ranks"].list())
        for (const Value& each : row["stability"].as_list())
            plot.stroke({row["rank"].number() - 0.15, each.number()},
                        {row["rank"].number() + 0.15, each.number()}, 1);
    plot.curve(0, "mean", [](const Value& row) { return stability_of(row).median; });
    return plot.figure("A dash for each component: its mean cosine with its match in the other restarts.");
}

std::string figure_of(const Value& summary, const char* key, const std::string& title,
                      std::string_view caption) {
    std::vector<double> all;
    for (const Value& row : summary["ranks"].list()) all.push_back(number_in(row, key));
    const std::optional<Scale> scale = scale_for(all);
    if (!scale) return "";
    RankPlot plot(summary, title, *scale);
    plot.curve(0, "", of_key(key));
    return plot.figure(caption);
}

std::string figure_of_core(const Value& summary) {
    if (std::ranges::count(scores_in(summary), "core_consistency") == 0) return "";
    RankPlot plot(summary, "core consistency (%)", {{-4, 104}});
    plot.curve(0, "", [](const Value& row) { return std::max(number_in(row, "core_consistency"), 0.0); });
    return plot.figure(
        "Near 100 while each component is an outer product of its own. Below 0 is drawn as 0.");
}

std::string verdict_of(const Value& summary) {
    return summary["suggested_rank"].exists() ? "Suggested rank: " + summary["suggested_rank"].to_string()
                                              : "No clear rank";
}

std::string survey_page(const StoredSurvey& survey, const Value& summary) {
    std::string body = fmt::format("<p class=\"headline\"><b>{}</b></p>\n<p id=\"reason\">{}</p>\n",
                                   verdict_of(summary), escape_html(summary["reason"].text()));
    if (const std::optional<StoredRun> last = survey.fit_of(survey.ranks().back()))
        for (const Value& warning : last->findings()["warnings"].as_list()) body += notice(warning.text());
    body += "<div class=\"plots\">\n" + figure_of_losses(summary) + figure_of_stability(summary) +
            figure_of(summary, "relative_error", "relative error",
                      "Of the best restart, on the cells that it fitted.");
    if (summary["samples"].exists())
        body += figure_of(
            summary, "cophenetic", "cophenetic correlation",
            fmt::format("1 if all restarts sort the {} into the same clusters.", summary["samples"].text()));
    body += figure_of_core(summary) +
            figure_of(summary, "split_half", "split-half agreement",
                      "1 if fits to the odd and to the even samples find the same components.");
    const std::vector<Names> rows = table_of(summary);
    body += fmt::format(
        "</div>\n<div class=\"scroll\"><table><caption>Each rank links to the report of its best "
        "fit</caption>\n<thead><tr><th>{}</th></tr></thead><tbody>\n",
        join(rows[0], "</th><th>"));
    for (Names row : std::span(rows).subspan(1)) {
        const bool is_suggested = row[0] == summary["suggested_rank"].to_string();
        if (!row[1].empty()) row[0] = fmt::format("<a href=\"rank-{0}/report.html\">{0}</a>", row[0]);
        body += fmt::format("<tr{}><td>{}</td></tr>\n", is_suggested ? " class=\"suggested\"" : "",
                            join(row, "</td><td>"));
    }
    return page_of(survey.plan["name"].text() + ": a survey of ranks",
                   body + "</tbody></table></div>\n" + how_to_repeat({}, survey.plan), false);
}

}  // namespace

std::string write_survey_report(const StoredSurvey& survey) {
    const Value summary = survey.summary();
    write_file(survey.folder / "survey.csv", csv_of(summary));
    if (const Value& mode = survey.plan["samples"]; mode.exists())
        write_file(survey.folder / "clusters.csv", clusters_csv(survey, mode.integer()));
    write_file(survey.folder / "report.html", survey_page(survey, summary));
    write_file(survey.folder / "survey.json", to_json(summary));
    return fmt::format("{}\n{}. {}\n", align_columns(table_of(summary), 0), verdict_of(summary),
                       summary["reason"].text());
}

}  // namespace blockprox

// The report of a fit: the findings first, and convergence last.
module blockprox.report;

namespace blockprox {
namespace {

std::string section(const char* id, const char* title, const std::string& body) {
    return body.empty() ? ""
                        : fmt::format("<section id=\"{}\">\n<h2>{}</h2>\n{}</section>\n", id, title, body);
}

std::string facts_of(const std::vector<Names>& rows) {
    std::string text;
    for (const Names& row : rows)
        text += fmt::format("<dt>{}</dt><dd>{}</dd>\n", escape_html(row[0]), escape_html(row[1]));
    return "<dl class=\"facts\">\n" + text + "</dl>\n";
}

std::string what_was_read(const FitReading& fit) {
    std::vector<Names> rows;
    for (const char* key : {"path", "variable", "mask", "weights", "uncertainty", "basis"})
        if (fit.data[key].exists())
            rows.push_back({std::string_view(key) == "path" ? "file" : key, fit.data[key].text()});
    const double cells = cell_count(fit.shape);
    std::string size = replace_all(format_shape(fit.shape), "x", " × ");
    if (const Value& nonzeros = fit.findings["nonzeros"]; nonzeros.exists())
        size += fmt::format(", of which {} is not zero", percent(nonzeros.number() / cells));
    rows.push_back({"size", size});
    for (const ModeReading& mode : fit.modes)
        if (!mode.names.empty()) rows.push_back({mode.nouns, quote_some(mode.names)});
    if (const Value& fitted = fit.findings["fitted_cells"]; fitted.exists() && fitted.number() < cells)
        rows.push_back(
            {"left out",
             fmt::format("{:.0f} cells ({}), as {}", cells - fitted.number(),
                         percent(1 - fitted.number() / cells),
                         fit.run.result["holdout_error"].exists() ? "held out or missing" : "missing")});
    if (const Value& transform = fit.data["transform"]; transform.exists() && transform.text() != "none")
        rows.push_back({"negative entries",
                        transform.text() == "abs" ? "taken as their absolute values" : "taken as zeros"});
    if (const Value& of = fit.findings["scaling"]["of"]; of.exists())
        rows.push_back({"chosen", fmt::format("the {} most variable of {} {}", fit.shape.back(), of.integer(),
                                              fit.modes.back().nouns)});
    if (fit.data["scale"].exists())
        rows.push_back(
            {"scale", fit.data["scale"].text() + ", as weights; the factors are in the data's units"});
    std::string text = facts_of(rows);
    for (const Value& warning : fit.findings["warnings"].as_list()) text += notice(warning.text());
    return text;
}

std::string how_much_is_explained(const FitReading& fit) {
    const StoredRun& run = fit.run;
    const Value& stored = fit.findings["explained"];
    const double explained =
        stored.is_number() ? stored.number() : 1 - std::pow(run.number("relative_error"), 2);
    const char* const of_what = run.result["divergence"].exists() && stored.is_number()   ? "deviance"
                                : run.result["huber_loss"].exists() && stored.is_number() ? "Huber loss"
                                : run.result["loss"].exists() && stored.is_number()       ? "loss"
                                : run.result["q"].exists() && stored.is_number() ? "weighted sum of squares"
                                                                                 : "sum of squares";
    const auto live = static_cast<size_t>(
        std::ranges::count_if(fit.components, [](const ComponentReading& each) { return each.share > 0; }));
    std::string text = fmt::format("<p class=\"headline\"><b>{}</b> of the {}, by {}</p>\n",
                                   percent(explained), of_what, counted(live, "component"));
    if (!is_finished(run.status())) text += notice("The fit did not finish: " + run.result["message"].text());
    return text + facts_of(describe_misfit(run));
}

std::string components_of(const FitReading& fit) {
    const Value& restarts = fit.run.result["compared_restarts"];
    const std::string hint = restarts.exists()
                                 ? fmt::format(
                                       "Stability is a component's mean cosine with its match in the other "
                                       "{}: 1 if every start finds it.",
                                       counted(restarts.integer() - 1, "restart"))
                                 : "A fit with --restarts 5 also tells how stable each component is.";
    const std::optional<std::string> doubt = fit.ambiguity();
    return fmt::format("{}<p class=\"hint\">{}</p>\n{}{}", doubt ? notice("T" + doubt->substr(1) + '.') : "",
                       hint, fit.images ? gallery_of(fit) : "", cards_of(fit));
}

std::string mixtures_of(const FitReading& fit) {
    constexpr size_t most_maps = 4;
    std::string text;
    for (size_t mode = 0, maps = 0; mode < fit.modes.size() && maps < most_maps; ++mode) {
        if (fit.modes[mode].axis || fit.modes[mode].is_in_images) continue;
        text += heat_map_of(fit, mode);
        ++maps;
    }
    return text;
}

std::string what_is_missed(const FitReading& fit) {
    std::string text, tables;
    for (const std::string& caution : fit.cautions()) text += notice(caution + '.');
    const Value::List examined = fit.findings["modes"].as_list();
    for (size_t m = 0; m < std::min(examined.size(), fit.modes.size()); ++m) {
        const ModeReading& mode = fit.modes[m];
        ReportTable table{
            "The worst-fitted " + mode.nouns,
            {fit.modes.size() == 2 ? mode.noun : "slice", "of the loss", "× mean", "explained"}};
        for (const Value& line : examined[m]["worst"].list()) {
            const auto index = static_cast<size_t>(line["index"].integer());
            const Value& explained = line["explained"];
            if (index < mode.factor.rows)
                table.rows.push_back(
                    {{excerpt(mode.name_of(index))},
                     {fmt::format("{:.2f}%", 100 * line["share"].number())},
                     {fmt::format("{:.1f}", line["share"].number() * static_cast<double>(mode.factor.rows))},
                     {explained.is_number() && explained.number() > 0
                          ? fmt::format("{:.2f}%", 100 * explained.number())
                          : "none"}});
        }
        if (!table.rows.empty()) tables += to_html(table);
    }
    if (std::ranges::none_of(fit.components, [](const ComponentReading& each) { return each.share == 0; }))
        text += "<p>No component is dead.</p>\n";
    return text + "<div class=\"beside\">" + tables + "</div>\n";
}

std::string convergence_of(const FitReading& fit, Section curves) {
    const StoredRun& run = fit.run;
    std::erase_if(curves.figures, [](const Figure& figure) {
        return !figure.is_on_the_page || figure.curves[0].x.size() < 2;
    });
    curves.figures.resize(std::min<size_t>(2, curves.figures.size()));
    return facts_of({{"solver", run.result["solver_label"].text()},
                     {"time", fmt::format("{:.3g} s, {}", run.number("seconds"),
                                          counted(run.result["iterations"].integer(), "iteration"))},
                     {"stopped", name_of(run.status()) + ": " + run.result["message"].text()}}) +
           (run.result["tuned_terms"].exists()
                ? "<p class=\"hint\">The objective jumps wherever an automatic weight changes.</p>\n"
                : "") +
           charts_of(curves);
}

}  // namespace

std::string findings_page(const FitReading& fit, const Section& convergence, const Value& plan) {
    return page_of(fmt::format("{}, rank {}", convergence.title, fit.components.size()),
                   section("read", "What was read", what_was_read(fit)) +
                       section("explained", "How much is explained", how_much_is_explained(fit)) +
                       section("components", "The components", components_of(fit)) +
                       section("groups", "The groups", groups_of(fit)) +
                       section("mixtures", "How they mix", mixtures_of(fit)) +
                       section("missed", "What the fit misses", what_is_missed(fit)) +
                       how_to_repeat({convergence}, plan) +
                       section("convergence", "Convergence", convergence_of(fit, convergence)),
                   true);
}

}  // namespace blockprox

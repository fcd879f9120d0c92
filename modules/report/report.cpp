module blockprox.report;

namespace blockprox {
namespace {

// These keep a report of thousands of runs to a few megabytes.
constexpr size_t points_in_all = 40'000;
constexpr size_t most_sections_with_pictures = 12;
constexpr size_t most_shown = 16;

RunTrace trace_or_warn(const StoredRun& run) {
    try {
        RunTrace trace{.status = run.status()};
        trace.rows = read_trace(run.folder / "trace.csv", trace.columns);
        return trace;
    } catch (const InputError& error) {
        warn(error.what());
        return {};
    }
}

// Without one, J is a fixed multiple of the squared error.
bool shows_a_penalty(const RunTrace& trace) {
    if (trace.rows.empty()) return false;
    const auto multiple = [](const TraceRow& row) {
        return row.objective / (row.relative_error * row.relative_error);
    };
    const double change = std::abs(multiple(trace.rows.back()) / multiple(trace.rows.front()) - 1);
    return change > 1e-6 && std::isfinite(trace.rows.back().objective) && trace.rows.back().objective != 0;
}

std::vector<double> final_scores(const Section& section) {
    std::vector<double> scores;
    for (const Series& series : section.series) {
        const Spread final = series.spread(section.measure());
        scores.push_back(final.exists() ? final.median : infinity);
    }
    return scores;
}

std::vector<Section> sections_of(const std::vector<Series>& all, const Value& plan) {
    std::vector<Section> sections;
    Names solvers;
    Standings standings;
    for (const Series& series : all) {
        auto section = std::ranges::find(sections, series.data_label, &Section::title);
        if (section == sections.end()) section = sections.insert(section, {.title = series.data_label});
        section->series.push_back(series);
        const size_t solver = std::ranges::find(solvers, series.solver_label) - solvers.begin();
        if (solver == solvers.size()) solvers.push_back(series.solver_label);
        section->styles.push_back(style_of(solver));
    }
    for (size_t position = 0; Section & section : sections) {
        for (const Series& series : section.series) {
            std::vector<RunTrace>& traces = section.traces.emplace_back();
            for (const StoredRun& run : series.runs) traces.push_back(trace_or_warn(run));
            section.has_penalty |= std::ranges::any_of(traces, shows_a_penalty);
            section.has_error &=
                series.spread("relative_error").exists() || !series.spread("objective").exists();
        }
        section.shown = best_few(final_scores(section));
        section.figures = figures_of(section, std::clamp<size_t>(points_in_all / all.size(), 24, 300));
        section.tables = tables_of(section);
        Value options;
        for (const Value& data : plan["data"].as_list())
            if (data["label"].text() == section.title) options = data["options"];
        if (position++ < most_sections_with_pictures) section.pictures = pictures_of(section, options);
        standings.add(section);
        section.traces.clear();
    }
    if (std::optional<Section> overview = standings.overview(solvers))
        sections.push_back(std::move(*overview));
    else if (const std::optional<ReportTable> wins =
                 sections.size() == 1 ? standings.wins_of(sections[0]) : std::nullopt)
        sections[0].tables.push_back(*wins);
    return sections;
}

void add_tuning(std::vector<Section>& sections, const ResultStore& store, const Value& tuning) {
    const std::vector<Series> tried = group_by_label(current_runs(store), store.read_plan()["labels"]);
    for (Section& section : sections)
        if (const std::optional<ReportTable> table = tuning_table(section, tried, tuning))
            section.tables.push_back(*table);
}

// Returns the findings of a fit, for a terminal.
std::string write_files(const ResultStore& store, const std::vector<Series>& series, bool is_a_fit) {
    const Path& root = store.root();
    const Value plan = store.read_plan();
    write_file(root / "summary.csv", summary_csv(series));

    std::vector<Section> sections = sections_of(series, plan);
    if (plan["tuning"].exists()) add_tuning(sections, store.tuning(), plan["tuning"]);
    std::filesystem::create_directories(root / "figures");
    Names markdown;
    Names latex{"% Needs \\usepackage{booktabs}.\n"};
    for (const Section& section : sections) {
        const std::vector<StoredRun>& first = section.series.front().runs;
        const std::string prefix =
            sections.size() > 1 && !first.empty() ? safe_file_name(section.title) + '-' : "";
        for (const Figure& figure : section.figures) {
            const Drawing drawing = drawing_of(figure, section);
            write_file(root / "figures" / (prefix + figure.name + ".svg"), to_svg(drawing));
            // Loading fonts would take a small fit longer than its solver does.
            if (!is_a_fit) write_file(root / "figures" / (prefix + figure.name + ".pdf"), to_pdf(drawing));
        }
        for (const Picture& picture : section.pictures)
            write_file(root / "figures" / (prefix + picture.file_name), picture.png);
        for (const ReportTable& table : section.tables) {
            markdown.push_back(to_markdown(table));
            latex.push_back(to_latex(table));
        }
    }
    write_file(root / "table.md", join(markdown, "\n"));
    write_file(root / "table.tex", join(latex, "\n"));
    const std::unique_ptr<FitReading> fit = is_a_fit ? FitReading::of(series[0].runs[0], plan) : nullptr;
    write_file(root / "report.html", fit ? findings_page(*fit, sections[0], plan) : to_html(sections, plan));
    if (!fit) return "";
    write_file(root / "components.csv", components_csv(*fit));
    return findings_text(*fit);
}

}  // namespace

std::vector<bool> best_few(const std::vector<double>& scores) {
    std::vector<size_t> ranking(scores.size());
    std::iota(ranking.begin(), ranking.end(), 0);
    std::ranges::stable_sort(ranking, {}, [&](size_t s) { return scores[s]; });
    std::vector<bool> shown(scores.size());
    for (size_t place = 0; place < std::min(most_shown, ranking.size()); ++place)
        shown[ranking[place]] = true;
    return shown;
}

std::vector<StoredRun> current_runs(const ResultStore& store) {
    std::vector<StoredRun> runs = store.all_runs();
    const Value plan = store.read_plan();
    if (!plan["variant_keys"].exists()) return runs;
    std::map<std::string, std::string> keys;
    for (size_t i = 0; i < plan["labels"].list().size(); ++i)
        keys[plan["labels"].list()[i].text()] = plan["variant_keys"].list().at(i).text();
    const size_t others = std::erase_if(runs, [&](const StoredRun& run) {
        return keys[run.result["label"].text()] != run.result["variant_key"].text();
    });
    if (others > 0)
        warn(fmt::format("{} left out, from other settings than the experiment's last; --all takes them in",
                         counted(others, "run")));
    return runs;
}

std::vector<Series> write_report(const ResultStore& store, std::vector<StoredRun> runs) {
    const bool is_a_fit = runs.size() == 1 && runs[0].folder == store.root();
    std::vector<Series> series = group_by_label(std::move(runs), store.read_plan()["labels"]);
    write_files(store, series, is_a_fit);
    return series;
}

std::string write_fit_report(const StoredRun& fit) {
    const ResultStore store(fit.folder, ResultStore::Layout::one_run);
    return write_files(store, group_by_label({fit}, store.read_plan()["labels"]), true);
}

}  // namespace blockprox

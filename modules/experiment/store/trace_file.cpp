module blockprox.experiment;

namespace blockprox {
namespace {

constexpr std::string_view trace_header = "iteration,seconds,objective,relative_error,momentum";
constexpr size_t fixed_columns = 5;

std::string blank_if_nan(double number) { return std::isnan(number) ? "" : fmt::format("{}", number); }

}  // namespace

void write_trace(const Path& file, const Trace& trace, const TraceColumns& columns) {
    OutputFile out(file);
    out.write(trace_header);
    for (const std::string& name : columns.names) out.write(',' + name);
    for (size_t k = 0; k < trace.size(); ++k) {
        const TraceRow& row = trace[k];
        out.write(fmt::format("\n{},{},{},{},{}", row.iteration, row.seconds, row.objective,
                              blank_if_nan(row.relative_error), row.momentum));
        for (const std::string& name : columns.names) out.write(',' + blank_if_nan(columns.at(name, k)));
    }
    out.write("\n");
    out.commit();
}

Trace read_trace(const Path& file) {
    TraceColumns ignored;
    return read_trace(file, ignored);
}

Trace read_trace(const Path& file, TraceColumns& columns) {
    const auto source = open_source(file);
    LineReader lines(*source);
    const std::string header(lines.next_line().value_or(""));
    if (!header.starts_with(trace_header)) refuse_at(lines.place(), "expected the header {}", trace_header);
    const Names names = split(header, ',');
    columns = {{names.begin() + fixed_columns, names.end()},
               std::vector<std::vector<double>>(names.size() - fixed_columns)};
    Trace trace;
    std::vector<double> cells(names.size());
    while (auto line = lines.next_content_line()) {
        for (double& cell : cells) {
            if (!take_number(*line, cell)) cell = not_a_number;
            if (!line->starts_with(',') && (&cell != &cells.back() || !line->empty()))
                refuse_at(lines.place(), "expected {} numbers", cells.size());
            if (!line->empty()) line->remove_prefix(1);
        }
        if (!at_least(0).below(0x1p53).contains(cells[0]) || !std::isfinite(cells[1]))
            refuse_at(lines.place(), "expected an iteration and a time");
        trace.push_back({static_cast<size_t>(cells[0]), cells[1], cells[2], cells[3], cells[4]});
        for (size_t c = fixed_columns; c < cells.size(); ++c)
            columns.values[c - fixed_columns].push_back(cells[c]);
    }
    return trace;
}

}  // namespace blockprox

// Writes the files of one run, whichever door it came through.
module blockprox.experiment;

namespace blockprox {

template <class Real>
void write_run(const Path& folder, RunFiles record, const Point<Real>& x, const Catalog& plugins) {
    Value& result = record.result;
    if (!x.empty()) {
        result.merge(write_factors(folder, x));
        export_factors(folder, x, result, record.names, plugins);
        if (!record.names.empty()) write_names(folder / "names.json", record.names);
    }
    if (!x.empty() && !record.findings.keys().empty()) {
        result.at("has_findings") = true;
        write_file(folder / "findings.json", to_json(record.findings, false) + '\n');
    }
    write_trace(folder / "trace.csv", record.trace, record.columns);
    write_file(folder / "result.json", to_json(result));
}

template void write_run(const Path&, RunFiles, const Point<float>&, const Catalog&);
template void write_run(const Path&, RunFiles, const Point<double>&, const Catalog&);

Value figures_of(const TraceColumns& columns, const Value& metrics, const Value& reported) {
    Value figures = Value::table();
    for (size_t c = 0; c < columns.names.size(); ++c)
        for (const double value : columns.values[c])
            if (!std::isnan(value)) figures.at(columns.names[c]) = value;
    for (const std::string& name : metrics.keys())
        if (metrics[name].is_number() && name != "live_components" && name != "compared_restarts")
            figures.at(name) = metrics[name];
    figures.merge(reported);
    return figures;
}

Value labels_of(const Run& run) {
    const Variant& variant = *run.variant;
    return Value::table({{"label", variant.label},
                         {"solver_label", variant.solver_label},
                         {"data_label", variant.dataset->label}});
}

RunHeading RunHeading::of(const Run& run) {
    const Dataset& data = *run.variant->dataset;
    return {labels_of(run),        run.seed,
            run.variant->settings, data.shape,
            data.name_checksums(), data.component_names,
            data.checksum,         run.key,
            run.variant->key,      run.path_key};
}

Value describe_run(const RunHeading& run, const Verdict& verdict, const Trace& trace) {
    const TraceRow last =
        trace.empty() ? TraceRow{0, 0, not_a_number, not_a_number, not_a_number} : trace.back();
    const double change = trace.size() < 2
                              ? not_a_number
                              : std::abs(last.relative_error - trace[trace.size() - 2].relative_error);
    static const std::string processor = processor_name();
    Value result = Value::table({{"format", result_format}});
    result.merge(run.labels);
    result.merge(Value::table({
        {"seed", run.seed},
        {"status", name_of(verdict.status)},
        {"message", verdict.message},
        {"iterations", last.iteration},
        {"seconds", last.seconds},
        {"objective", last.objective},
        {"relative_error", last.relative_error},
        {"relative_error_change", change},
        {"momentum", last.momentum},
        {"options", run.settings},
        {"data_checksum", run.data_checksum},
        {"data_shape", Value::list_of(run.shape)},
        {"name_checksums", run.name_checksums},
        {"key", run.key},
        {"variant_key", run.variant_key},
        {"path_key", run.path_key},
        {"version", std::string(version())},
        {"machine", Value::table({{"processor", processor},
                                  {"threads", thread_count()},
                                  {"simd", simd_targets().front()},
                                  {"blas", blas_name()}})},
    }));
    if (!run.component_names.empty()) result.at("component_names") = Value::list_of(run.component_names);
    return result;
}

}  // namespace blockprox

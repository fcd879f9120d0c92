module blockprox.commands;

namespace blockprox {
namespace {

void check_target(const ExportCommand& command, const WholeRun& fit) {
    const Path out = command.out;
    if (is_standard_output(out) || !is_occupied(out)) return;
    if (!command.force) refuse_at(command.out, "exists; overwrite it with --force");
    Names needed{command.data};
    for (const char* key : {"path", "mask", "weights", "uncertainty", "basis"})
        if (const Value& file = fit.result["options"]["data"][key]; file.exists())
            needed.push_back(file.text());
    for (const std::string& name : StoredRun{.result = fit.result}.own_files())
        needed.push_back(Path(command.folder) / name);
    std::error_code error;
    if (std::ranges::any_of(needed,
                            [&](const Path& file) { return std::filesystem::equivalent(file, out, error); }))
        refuse_at(command.out, "is the fit's own, or its data; choose another file with --out");
}

}  // namespace

ExitCode ExportCommand::operator()() const {
    const WholeRun fit = read_fit(folder);
    check_target(*this, fit);
    const bool is_by_index = what == "proportions" || what == "misfit";
    const bool needs_data = what == "residuals" || what == "misfit";
    if (mode && !is_by_index) refuse("--mode: is for proportions and misfit");
    if (!data.empty() && !needs_data) refuse("--data: is for residuals and misfit");
    const Registry plugins = load_plugins();
    const std::unique_ptr<Dataset> fitted =
        needs_data ? fit.load_data(folder, data, plugins, memory) : nullptr;
    Shape shape = fit.result["data_shape"].as_sizes();
    if (is_by_index) {
        const Value& grouped = fit.findings["groups"]["mode"];
        const size_t own = mode.value_or(grouped.exists() ? grouped.integer() : 1) - 1;
        const Array table = needs_data ? fit.misfit(*fitted, own, plugins) : fit.proportions(own);
        shape = table.tensor.shape;
        Array::write_slices(out, shape, table.names,
                            [&](Slices rows) { return table.tensor.slab(rows.begin, rows.end); });
    } else {
        Array::write_slices(out, shape, fit.names,
                            needs_data ? fit.residuals(*fitted) : fit.reconstruction());
    }
    (is_standard_output(out) ? inform : print)(fmt::format("{}: {}\n", out, format_shape(shape)));
    return exit_done;
}

}  // namespace blockprox

module blockprox.commands;

namespace blockprox {

ExitCode ConvertCommand::operator()() const {
    if (!force && is_occupied(output)) refuse_at(output, "exists; overwrite it with --force");
    const auto named = std::ranges::find(format_names(), format);
    const Format chosen =
        format.empty() ? format_by_extension(output) : static_cast<Format>(named - format_names().begin());
    const Array array = read();
    write_array(output, array, chosen);
    if (!std::ranges::all_of(array.names, &Names::empty) && chosen != Format::csv && chosen != Format::tsv)
        warn(fmt::format("{}: has no place for the names of the rows and columns", output));
    (is_standard_output(output) ? inform
                                : print)(fmt::format("{}: {}\n", output, format_shape(array.tensor.shape)));
    return exit_done;
}

}  // namespace blockprox

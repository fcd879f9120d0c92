module blockprox.commands;

#include "report/internal.hpp"

namespace blockprox {
namespace {

using Components = WholeRun::Components;

bool is_a_fit(const std::string& name) { return std::filesystem::is_directory(find_data_file(name, {})); }

// No guess leaves out a row or a column that the other side names.
Components read_components(const std::string& name, const Components& other) {
    const Path path = find_data_file(name, {});
    if (is_a_fit(name)) return Components::of(read_fit(path), name);
    std::vector<Names> known;
    known.reserve(other.sides.size());
    for (const Components::Side& side : other.sides) known.push_back(side.names);
    Array matrix = read_array(path, knowing(known));
    warn_of_notes(matrix);
    return Components::of(matrix, name);
}

}  // namespace

ExitCode CompareCommand::operator()() const {
    Components a, b;
    if (is_a_fit(second)) b = read_components(second, a);
    a = read_components(first, b);
    if (!b.is_a_fit) b = read_components(second, a);
    const Components::Comparison found =
        a.compare_with(b, mode ? std::optional(*mode - 1) : std::nullopt, by_position);

    const Path folder =
        !out.empty() || json
            ? Path(out)
            : Path("results") / safe_file_name(label_of_file(first) + "-vs-" + label_of_file(second));
    // A comparison takes a moment, so one may replace another.
    if (!folder.empty() && is_occupied(folder / "report.html") && !is_occupied(folder / "comparison.json"))
        refuse_at(folder.string(), "has another report; choose another folder with --out");
    const std::string table = internal::write_comparison(found, folder);
    print(json ? to_json(found.summary)
               : fmt::format("{}Report: {}\n", table, (folder / "report.html").string()));
    return exit_done;
}

}  // namespace blockprox

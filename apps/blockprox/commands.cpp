module blockprox.commands;

namespace blockprox {

Registry load_plugins() {
    Registry plugins;
    for (const std::string& fault : plugins.faults()) warn(fault);
    return plugins;
}

Path DataArguments::file() const { return find_data_file(data["path"].text(), {}); }

Array DataArguments::read() const {
    Array array = read_array(file(), DataSpec::from(data).read);
    warn_of_notes(array);
    return array;
}

WholeRun read_fit(const Path& folder) {
    const std::optional<StoredRun> stored = StoredRun::open(folder);
    if (!stored)
        refuse_at(folder.string(),
                  "has no result.json; name the folder of a fit, of one rank of a survey, or of one run");
    return WholeRun::read(*stored);
}

Value from_flag(const std::string& flag, const std::string& text) {
    if (text.empty()) return {};
    Value::List items;
    for (const std::string& word : split(text, ',')) {
        std::string_view rest = trim(word);
        double number = 0;
        const bool is_number = take_number(rest, number) && rest.empty();
        const bool is_whole = is_number && number == std::floor(number) && std::abs(number) < 0x1p53;
        items.push_back(is_whole    ? Value(static_cast<std::int64_t>(number))
                        : is_number ? Value(number)
                                    : Value(word));
    }
    Value value = items.size() == 1 ? items[0] : Value(items);
    value.set_place(flag);
    return value;
}

ExitCode outcome_of(const std::vector<StoredRun>& runs, size_t planned) {
    const auto finished = static_cast<size_t>(std::ranges::count_if(runs, is_finished, &StoredRun::status));
    if (interrupted() || std::ranges::count(runs, Status::interrupted, &StoredRun::status) > 0)
        return exit_interrupted;
    return finished == planned ? exit_done : exit_run_failed;
}

}  // namespace blockprox

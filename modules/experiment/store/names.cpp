// The names of the data, as results store them and as warnings use them.
module blockprox.experiment;

namespace blockprox {

void write_names(const Path& file, const std::vector<Names>& names) {
    Value::List modes;
    for (const Names& mode : names) modes.push_back(mode.empty() ? Value() : Value::list_of(mode));
    write_file(file, to_json(modes, false) + '\n');
}

std::vector<Names> read_names(const Path& file) {
    const Value modes = read_json(file);
    std::vector<Names> names;
    at_place(file.string(), [&] {
        for (const Value& mode : modes.list()) {
            names.emplace_back();
            for (const Value& name : mode.as_list()) names.back().push_back(name.text());
        }
    });
    return names;
}

ReadOptions knowing(const std::vector<Names>& names, ReadOptions options) {
    for (const Names& mode : names) options.known_names.insert(mode.begin(), mode.end());
    return options;
}

void warn_of_notes(Array& array) {
    for (const std::string& note : std::exchange(array.notes, {})) warn(note);
}

void warn_of_dominant_line(const Dataset& dataset) {
    if (dataset.shape.size() != 2 || dataset.spec.generator != DataSpec::Generator::none) return;
    dataset.with_data([&](const auto& data) {
        for (const size_t mode : {1, 0}) {
            const auto& matrix = data.values;
            const size_t length = data.shape[mode];
            const size_t first = mode == 0 ? data.first_slice : 0;
            std::vector<double> squares(length);
            const auto add = [&](size_t line, double value) { squares[first + line] += value * value; };
            for (size_t k = 0; matrix.is_sparse() && k < matrix.values.size(); ++k)
                add(matrix.indices[mode][k], matrix.values[k]);
            for (size_t i = 0; !matrix.is_sparse() && i < matrix.shape[0]; ++i)
                for (size_t j = 0; j < matrix.shape[1]; ++j)
                    add(mode == 0 ? i : j, matrix.values[i * matrix.shape[1] + j]);
            data.ranks->add_up(squares);
            const size_t line = std::ranges::max_element(squares) - squares.begin();
            const double share = squares[line] / data.squared_norm;
            if (length < 2 || !(share > (length < 5 ? 0.9 : 0.5))) continue;
            const bool has_name = mode < dataset.names.size() && !dataset.names[mode].empty();
            const std::string word = has_name ? dataset.names[mode][line] : std::to_string(line + 1);
            const char* flag = (mode == 0) == dataset.spec.read.transpose ? "--drop-columns" : "--drop-rows";
            return warn(
                fmt::format("{} {} holds {:.3g}% of the squared norm, so the fit will mostly describe it; if "
                            "it is not data, or is on another scale, leave it out with {} {}",
                            index_noun(mode, 2), has_name ? quote_all({word}) : word, 100 * share, flag,
                            shell_word(word)));
        }
    });
}

}  // namespace blockprox

// Labels, such as the classes of samples, from a variable or from a file of their own.
module blockprox.io;

namespace blockprox {
namespace {

using Labels = Array::Labels;

Labels labels_of_vector(const Array& array, const std::string& source) {
    const Shape& shape = array.tensor.shape;
    if (shape.empty() || cell_count(shape) != static_cast<double>(std::ranges::max(shape)))
        refuse_at(source, "is {}, and labels are a vector", format_shape(shape));
    return Labels::of(array.tensor.to_dense().values,
                      array.names_of(std::ranges::max_element(shape) - shape.begin()), source);
}

// A label may have spaces.
char delimiter_of(std::string_view text) {
    const std::string_view first_line = text.substr(0, text.find('\n'));
    for (const char mark : {',', ';'})
        if (first_line.find(mark) != std::string_view::npos &&
            first_line.find('\t') == std::string_view::npos)
            return mark;
    return '\t';
}

Labels labels_of_text(std::string_view text, const std::string& source) {
    std::vector<Record> records;
    RecordReader reader(text, delimiter_of(text), 0);
    for (Record record; reader.next(record);) {
        while (record.cells.size() > 2 && record.cells.back().empty()) record.cells.pop_back();
        records.push_back(record);
    }
    while (!records.empty() && records.back().is_blank()) records.pop_back();
    if (records.size() == 1) return {records[0].cells, {}, source};
    Labels labels{.source = source};
    const bool has_names =
        std::ranges::any_of(records, [](const Record& record) { return record.cells.size() > 1; });
    for (const Record& record : records) {
        if (record.cells.size() > 2)
            refuse("{}:{}: has {} cells; a line of labels has a label, or a name and a label", source,
                   record.line, record.cells.size());
        if (has_names && record.is_blank()) continue;
        if (has_names) labels.names.push_back(name_from(record.cell(0)));
        labels.words.push_back(name_from(record.cell(has_names ? 1 : 0)));
    }
    return labels;
}

}  // namespace

Labels Labels::of(std::span<const double> numbers, Names names, std::string source) {
    Labels labels{{}, std::move(names), std::move(source)};
    for (const double number : numbers)
        labels.words.push_back(std::isnan(number) ? "" : fmt::format("{}", number));
    return labels;
}

std::optional<Labels> Labels::in_variable(const Path& file, const std::string& variable) {
    if (std::filesystem::is_regular_file(file) && format_of_file(file, Format::automatic) == Format::hdf5)
        if (auto labels = at_place(file.string(), [&] { return labels_in_hdf5(file, variable); }))
            return labels;
    if (std::ranges::count(list_variables(file), variable, &Variable::name) == 0) return std::nullopt;
    return labels_of_vector(read_array(file, {.variable = variable}), file.string() + ": " + variable);
}

// An index without a label keeps its name, and a label that repeats gets a number, as in TBCE-1.
void rename_by(Array& array, const std::string& column, const Path& file, bool must_exist) {
    const auto in_table = std::ranges::find(array.text_columns, column, &TextColumn::name);
    std::optional<Labels> labels;
    if (in_table != array.text_columns.end()) labels = Labels{in_table->cells};
    const bool is_hdf5 = !labels && std::filesystem::is_regular_file(file) &&
                         format_of_file(file, Format::automatic) == Format::hdf5;
    for (const std::string& path : {column, "var/" + column})
        if (is_hdf5 && !labels) labels = at_place(file.string(), [&] { return labels_in_hdf5(file, path); });
    if (!labels && !must_exist) return;
    if (!labels) {
        Names known = is_hdf5 ? label_columns_in_hdf5(file) : Names();
        for (const TextColumn& each : array.text_columns) known.push_back(each.name);
        refuse_at(file.string(), "--names: it has no column of labels \"{}\"{}", column,
                  known.empty() ? "" : "; " + suggest(column, known));
    }
    Shape shape = array.tensor.shape;
    if (array.slab) shape[0] = array.slab->total;
    array.names.resize(shape.size());
    size_t mode = labels->names.empty() ? shape.size()
                                        : std::ranges::find(array.names, labels->names) - array.names.begin();
    if (mode == shape.size()) mode = std::ranges::find(shape, labels->words.size()) - shape.begin();
    if (mode == shape.size())
        refuse_at(file.string(), "--names: \"{}\" has {}, and the data is {}", column,
                  counted(labels->words.size(), "label"), format_shape(shape));
    Names& words = labels->words;
    std::set<std::string> taken(words.begin(), words.end());
    std::map<std::string, size_t> repeats;
    for (size_t i = 0; i < words.size(); ++i) {
        if (words[i].empty())
            words[i] = array.names[mode].empty() ? std::to_string(i + 1) : array.names[mode][i];
        const std::string plain = words[i];
        const auto [count, is_first] = repeats.emplace(plain, 0);
        while (!is_first && taken.contains(words[i])) words[i] = fmt::format("{}-{}", plain, ++count->second);
        taken.insert(words[i]);
    }
    array.names[mode] = std::move(words);
    array.reading.names.push_back(column);
}

Labels Labels::in_file(const Path& file) {
    const std::string name = file.string();
    const std::unique_ptr<Source> source = open_source(file);
    if (binary_format(*source) != Format::automatic) return labels_of_vector(read_array(file), name);
    source->rewind();
    const DecodedText decoded =
        at_place(name, [&] { return decode_text(source->read_up_to(std::string::npos)); });
    require_room_for_cells(decoded.text, name);
    return labels_of_text(decoded.text, name);
}

}  // namespace blockprox

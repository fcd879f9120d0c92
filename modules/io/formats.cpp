// Hands a file to the reader of its format, and does what the options ask of any format.
module blockprox.io;

namespace blockprox {
namespace {

Array read_as(Format format, Source& source, const ReadOptions& options) {
    switch (format) {
        case Format::npy: return read_npy(source, options.part);
        case Format::mtx: return read_matrix_market(source, options);
        case Format::tns: return read_tns(source, options);
        case Format::toolbox: return read_toolbox(source, options);
        case Format::uci: return read_uci(source, options);
        case Format::libsvm: return read_libsvm(source, options);
        case Format::csv:
        case Format::tsv: return read_table(source, options);
        default: refuse_at(source.name(), "must be read from a file of its own");
    }
}

void note_idle_flags(Format format, const ReadOptions& options, const std::string& name, Array& array) {
    const bool is_text_table = format == Format::csv || format == Format::tsv;
    const bool has_base = format == Format::tns || format == Format::toolbox || format == Format::libsvm;
    for (const auto& [flag, is_idle] : {std::pair("header", options.header && !is_table(format)),
                                        std::pair("row-names", options.row_names && !is_table(format)),
                                        std::pair("decimal", !options.decimal.empty() && !is_table(format)),
                                        std::pair("keep", !options.keep.empty() && !is_table(format)),
                                        std::pair("delimiter", !options.delimiter.empty() && !is_text_table),
                                        std::pair("encoding", !options.encoding.empty() && !is_text_table),
                                        std::pair("index-base", options.index_base && !has_base)})
        if (is_idle)
            array.notes.push_back(
                fmt::format("{}: was read as {}, on which --{} has no effect", name, array.format, flag));
}

void select(Array& array, const ReadOptions& options, const std::string& name) {
    for (const size_t mode : {0, 1}) {
        const Names& chosen = mode == 0 ? Names() : options.columns;
        const Names& dropped = mode == 0 ? options.drop_rows : options.drop_columns;
        if (chosen.empty() && dropped.empty()) continue;
        const char* noun = mode == 0 ? "row" : "column";
        if (mode >= array.tensor.order()) refuse_at(name, "has no {}s to choose from", noun);
        array.take(mode, indices_where(left_by(chosen, dropped, array.names_of(mode),
                                               array.tensor.shape[mode], noun, name, array.notes)));
    }
}

[[gnu::constructor]] void read_files_for_plugins() {
    OptionFile::set_reader([](const Path& path) {
        Array array = read_array(path);
        static std::set<std::string> told;
        for (const std::string& note : array.notes)
            if (told.insert(note).second) warn(note);
        return std::move(array.tensor);
    });
}

// Lets `read` make the array, and does what the options ask of any format.
Array read_and_arrange(Format format, const std::string& name, const ReadOptions& options,
                       const std::function<Array(const ReadOptions&)>& read) try {
    if (!options.long_columns.empty() && !is_table(format))
        refuse_at(name, "is not a table, so --long does not apply");
    ReadOptions whole = options;
    if (options.rearranges()) whole.part = {};
    Array array = read(whole);
    note_idle_flags(format, options, name, array);
    // A wide table has chosen its own, since what it leaves out need not be numbers.
    if (!is_table(format) || !options.long_columns.empty()) select(array, options, name);
    if (options.transpose) at_place(name, [&] { array.transpose(); });
    array.cut_to(options.part);
    return array;
} catch (const std::bad_alloc&) {
    // Two threads can each find room that only one of them gets.
    refuse_at(name, "reading it ran out of memory, and {} is available", format_bytes(memory_left()));
}

}  // namespace

const Names& format_names() {
    static const Names names{"auto", "npy", "npz",  "mat",  "mtx", "tns",   "toolbox",
                             "csv",  "tsv", "xlsx", "hdf5", "uci", "libsvm"};
    return names;
}

Names writable_format_names() {
    return {format_names().begin(), format_names().begin() + static_cast<size_t>(Format::xlsx)};
}

Format format_by_extension(const Path& path) {
    const std::string extension = lowercase(without_packing(path).extension().string());
    for (size_t i = 0; i < format_names().size(); ++i)
        if (extension == '.' + format_names()[i]) return static_cast<Format>(i);
    return Format::automatic;
}

Array read_array(Source& source, const ReadOptions& options) {
    if (!options.variable.empty())
        refuse_at(source.name(), "holds a single array, so there is no variable \"{}\" to choose",
                  options.variable);
    Names notes;
    Format format = options.format == Format::automatic ? binary_format(source) : options.format;
    if (format == Format::automatic) format = text_format(source, options, notes);
    Array array = read_and_arrange(format, source.name(), options,
                                   [&](const ReadOptions& rest) { return read_as(format, source, rest); });
    array.notes.insert(array.notes.begin(), notes.begin(), notes.end());
    return array;
}

Array read_array(const Path& path, const ReadOptions& options) {
    const bool is_folder = std::filesystem::is_directory(path);
    const Format format = is_folder ? Format::mtx : format_of_file(path, options.format);
    if (!is_folder && !holds_several(format)) return read_array(*open_source(path), options);
    return read_and_arrange(format, path.string(), options, [&](const ReadOptions& rest) {
        if (format == Format::mat) return read_mat(path, rest);
        if (format == Format::npz) return read_npz(path, rest);
        return read_offer(path,
                          is_folder                ? offers_of_10x_folder(path)
                          : format == Format::xlsx ? offers_of_workbook(path, rest)
                                                   : offers_of_hdf5(path, rest),
                          rest.variable);
    });
}

std::vector<Variable> list_variables(const Path& path) {
    if (std::filesystem::is_directory(path)) return variables_of(offers_of_10x_folder(path));
    switch (format_of_file(path, Format::automatic)) {
        case Format::mat: return list_mat(path);
        case Format::npz: return list_npz(path);
        case Format::xlsx: return variables_of(offers_of_workbook(path, {}));
        case Format::hdf5: return variables_of(offers_of_hdf5(path, {}));
        default: return {};
    }
}

}  // namespace blockprox

// Hands a file to the reader of its format, and does what the options ask of any format.
module;

#include <mutex>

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
        case Format::biom: return read_biom(source);
        case Format::png: return read_png(source);
        case Format::pnm: return read_pnm(source);
        case Format::csv:
        case Format::tsv: return read_table(source, options);
        default: refuse_at(source.name(), "must be read from a file of its own");
    }
}

[[noreturn]] void refuse_variable(const std::string& name, const ReadOptions& options) {
    refuse_at(name, "holds a single array, so there is no variable \"{}\" to choose", options.variable);
}

void note_idle_flags(Format format, const ReadOptions& options, const std::string& name, Array& array) {
    const bool is_text_table = format == Format::csv || format == Format::tsv;
    const bool has_base = format == Format::tns || format == Format::toolbox || format == Format::libsvm;
    for (const auto& [flag, is_idle] : {std::pair("header", options.header && !is_table(format)),
                                        std::pair("row-names", options.row_names && !is_table(format)),
                                        std::pair("decimal", !options.decimal.empty() && !is_table(format)),
                                        std::pair("cells", !options.cells.empty() && !is_table(format)),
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

// Several fits of a survey may read the same file at once.
Tensor<double> read_for_plugin(const Path& path, std::span<const Names> wanted) {
    static std::mutex turn;
    static std::set<std::string> told;
    const std::scoped_lock mine(turn);
    ReadOptions options;
    for (const Names& names : wanted) options.known_names.insert(names.begin(), names.end());
    Array array = read_array(path, options);
    for (size_t mode = 0; mode < std::min(wanted.size(), array.tensor.order()); ++mode)
        align(array, mode, wanted[mode], path.string(), "the data");
    for (const std::string& note : array.notes)
        if (told.insert(note).second) warn(note);
    return std::move(array.tensor);
}

[[gnu::constructor]] void read_files_for_plugins() {
    OptionFile::set_reader([](const Path& path) { return read_for_plugin(path, {}); });
    OptionFile::set_reader_by_names(read_for_plugin);
}

Array finish(Array array, const ReadOptions& options, const std::string& name) {
    at_place(name, [&] {
        if (!options.unfold.empty()) array.unfold(options.unfold);
        if (options.transpose) array.transpose();
    });
    array.cut_to(options.part);
    return array;
}

// Lets `read` make the array, and does what the options ask of any format.
Array read_and_arrange(Format format, const std::string& name, const ReadOptions& options,
                       const std::function<Array(const ReadOptions&)>& read) try {
    if (!options.long_columns.empty() && !is_table(format))
        refuse_at(name, "is not a table, so --long does not apply");
    ReadOptions whole = options;
    if (options.rearranges() || (!options.names.empty() && is_table(format)))
        whole.part = options.part.whole();
    if (!whole.index_base && format != Format::toolbox) whole.index_base = options.earlier.index_base;
    Array array = read(whole);
    if (format == Format::tns && whole.index_base) array.reading.index_base = whole.index_base;
    note_idle_flags(format, options, name, array);
    for (const std::string& column : options.names) rename_by(array, column, name, true);
    for (const std::string& column : options.names.empty() ? options.earlier.names : Names())
        rename_by(array, column, name, false);
    // A wide table has chosen its own, since what it leaves out need not be numbers.
    if (!is_table(format) || !options.long_columns.empty()) select(array, options, name);
    mark_missing_values(array, options.missing_values, name);
    return finish(std::move(array), options, name);
} catch (const std::bad_alloc&) {
    // Two threads can each find room that only one of them gets.
    refuse_at(name, "reading it ran out of memory, and {} is available", format_bytes(memory_left()));
}

// Each of a folder's like files is read with the options, so only the last steps are left.
Array read_folder(const Path& folder, const ReadOptions& options) {
    const std::string name = folder.string();
    if (!offers_of_10x_folder(folder, {}).empty())
        return read_and_arrange(Format::mtx, name, options, [&](const ReadOptions& rest) {
            return read_offer(folder, offers_of_10x_folder(folder, rest), rest);
        });
    // A variable is the files' own, unless it is a pattern such as *.csv.
    const bool chooses_files = options.variable.starts_with('*');
    ReadOptions of_each = options;
    if (chooses_files) of_each.variable.clear();
    Array array = read_offer(folder, offers_of_like_files(folder, of_each),
                             {.variable = chooses_files ? options.variable : ""});
    if (!chooses_files) array.reading.variable = options.variable;
    return finish(std::move(array), options, name);
}

Array read_one_file(const Path& path, ReadOptions options) {
    const Format format = format_of_file(path, options.format);
    if (options.part.packing && (format == Format::npz || is_packed(path)))
        options.part = options.part.wary();
    if (format == Format::envi || format == Format::tiff) {
        if (!options.variable.empty()) refuse_variable(path.string(), options);
    } else if (!holds_several(format)) {
        return read_array(*open_source(path), options);
    }
    return read_and_arrange(format, path.string(), options, [&](const ReadOptions& rest) {
        switch (format) {
            case Format::envi: return read_envi(path, rest.part);
            case Format::tiff: return read_tiff(path);
            case Format::mat: return read_mat(path, rest);
            case Format::npz: return read_npz(path, rest);
            case Format::xlsx: return read_offer(path, offers_of_workbook(path, rest), rest);
            default: return read_offer(path, offers_of_hdf5(path, rest), rest);
        }
    });
}

}  // namespace

const Names& format_names() {
    static const Names names{"auto", "npy",  "npz", "mat",    "mtx",  "tns",  "toolbox", "csv", "tsv",
                             "xlsx", "hdf5", "uci", "libsvm", "biom", "envi", "tiff",    "png", "pnm"};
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
    if (!options.variable.empty()) refuse_variable(source.name(), options);
    Names notes;
    Format format = options.format == Format::automatic ? binary_format(source) : options.format;
    if (format == Format::automatic) format = text_format(source, options, notes);
    Array array = read_and_arrange(format, source.name(), options,
                                   [&](const ReadOptions& rest) { return read_as(format, source, rest); });
    array.notes.insert(array.notes.begin(), notes.begin(), notes.end());
    return array;
}

Array read_array(const Path& path, const ReadOptions& options) {
    if (std::filesystem::is_directory(path)) return read_folder(path, options);
    Array array;
    read_unchanged(path, [&] { array = read_one_file(path, options); });
    return array;
}

std::vector<Variable> list_variables(const Path& path) {
    if (std::filesystem::is_directory(path)) {
        const Offers offers = offers_of_10x_folder(path, {});
        return variables_of(offers.empty() ? offers_of_like_files(path, {}) : offers);
    }
    switch (format_of_file(path, Format::automatic)) {
        case Format::mat: return list_mat(path);
        case Format::npz: return list_npz(path);
        case Format::xlsx: return variables_of(offers_of_workbook(path, {}));
        case Format::hdf5: return variables_of(offers_of_hdf5(path, {}));
        default: return {};
    }
}

}  // namespace blockprox

module blockprox.io;

namespace blockprox {
namespace {

// Version 4 has no signature: it begins with five small integers, of which the first is a code of four
// digits.
bool looks_like_mat4(std::string_view head) {
    if (head.size() < 20) return false;
    for (const bool big_endian : {false, true}) {
        const auto word = [&](size_t i) {
            std::uint32_t value = 0;
            for (size_t byte = 0; byte < 4; ++byte)
                value |= std::uint32_t{static_cast<unsigned char>(head[4 * i + byte])}
                         << (8 * (big_endian ? 3 - byte : byte));
            return value;
        };
        const std::uint32_t code = word(0);
        if (code / 100 == (big_endian ? 10 : 0) && code % 100 < 60 && code % 10 <= 2 && word(3) <= 1 &&
            word(4) > 0 && word(4) < 4096)
            return true;
    }
    return false;
}

// The signature may follow a block of the user's own, of 512 bytes times a power of two.
bool is_hdf5(Source& source) {
    const std::string head = source.read_up_to((1 << 16) + 8);
    source.rewind();
    for (size_t at = 0; at < head.size(); at = std::max<size_t>(512, 2 * at))
        if (std::string_view(head).substr(at).starts_with("\x89HDF\r\n")) return true;
    return false;
}

constexpr std::array<std::pair<std::string_view, std::string_view>, 9> foreign_formats{
    {{"PAR1\x15", "a Parquet file"},
     {{"ARROW1\0", 7}, "an Arrow or Feather file"},
     {{"X\n\0\0", 4}, "an R object"},
     {"RDX2\n", "an R workspace"},
     {"RDX3\n", "an R workspace"},
     {"\x80\x04\x95", "a Python pickle"},
     {"\x80\x05\x95", "a Python pickle"},
     {"SQLite format 3", "an SQLite database"},
     {"7z\xBC\xAF", "a 7z archive"}}};

Format binary_format(Source& source) {
    source.rewind();
    const std::string head = source.read_up_to(128);
    source.rewind();
    if (head.starts_with("\x93NUMPY")) return Format::npy;
    if (head.starts_with("PK\x03\x04") || head.starts_with("PK\x05\x06")) return Format::npz;
    const bool mat5 = head.size() == 128 && (head.ends_with("IM") || head.ends_with("MI")) &&
                      (head[124] == 0 || head[125] == 0);
    if (mat5 || looks_like_mat4(head)) return Format::mat;
    if (head.starts_with("MATLAB 5.") || head.starts_with("MATLAB 7."))
        refuse_at(source.name(), "is a truncated MAT file");
    if (is_hdf5(source)) return Format::hdf5;
    if (head.starts_with("CDF") && head.size() > 3 && head[3] > 0 && head[3] <= 5)
        refuse_at(source.name(), "is classic netCDF; make it netCDF-4 with nccopy -k nc4");
    if (head.starts_with("\xD0\xCF\x11\xE0"))
        refuse_at(source.name(),
                  "is an .xls workbook, or one with a password; save it as a plain .xlsx, or as CSV");
    for (const auto& [signature, kind] : foreign_formats)
        if (head.starts_with(signature))
            refuse_at(
                source.name(),
                "is {}, which blockprox does not read; save the array as CSV, Matrix Market, .npy or .h5ad",
                kind);
    if (source.read_up_to(262).ends_with("ustar") && head.find('\0') != std::string::npos)
        refuse_at(source.name(), "is a tar archive; unpack it first");
    source.rewind();
    if (head.starts_with("# Created by Octave"))
        refuse_at(source.name(), "is in Octave's own format; save it with -v7");
    return Format::automatic;
}

// Only a list of entries and a table of whole numbers can look alike, and there the extension has a say.
Format text_format(Source& source, const ReadOptions& options, Names& notes) {
    LineReader lines(source);
    std::optional<std::string_view> line = lines.next_line();
    while (line && line->empty()) line = lines.next_line();
    if (!line) refuse_at(source.name(), "is empty");
    if (lowercase(*line).find(line->starts_with('%') ? "matrixmarket" : "%matrixmarket") != std::string::npos)
        return Format::mtx;
    if (!options.long_columns.empty()) return Format::csv;
    lines.put_back();
    const std::string first(lines.next_content_line().value_or(""));
    if (is_toolbox_text(source)) return Format::toolbox;
    if (is_uci_text(source)) return Format::uci;
    if (is_libsvm_text(source)) return Format::libsvm;

    const Format named = format_by_extension(source.name());
    const Likeness likeness = likeness_to_tns(source);
    if (likeness == Likeness::certain ||
        (named == Format::tns && first.find_first_of(",;") == std::string::npos))
        return Format::tns;
    if (named == Format::mtx && first.find_first_of(",;") == std::string::npos && likeness != Likeness::none)
        refuse_at(source.name(),
                  "lacks the first line of Matrix Market; if it only lists entries, pass --read-as tns");
    if (likeness == Likeness::none || named == Format::csv || named == Format::tsv) return Format::csv;
    const bool as_entries = likeness == Likeness::likely;
    notes.push_back(fmt::format(
        "{}: may be a table or a list of entries, and was read as {}; for the other, pass --read-as {}",
        source.name(), as_entries ? "entries" : "a table", as_entries ? "csv" : "tns"));
    return as_entries ? Format::tns : Format::csv;
}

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

bool is_table(Format format) {
    return format == Format::csv || format == Format::tsv || format == Format::xlsx;
}
bool holds_several(Format format) {
    return format == Format::mat || format == Format::npz || format == Format::xlsx || format == Format::hdf5;
}

Format format_of_file(const Path& path, Format given) {
    Format format = given == Format::automatic ? binary_format(*open_source(path)) : given;
    if (holds_several(format) && is_packed(path))
        refuse_at(path.string(), "is a compressed {} file; unpack it first",
                  format_names().at(static_cast<size_t>(format)));
    if (format != Format::npz) return format;
    const ZipArchive zip(path);
    if (zip.has("content.xml") || zip.has("xl/workbook.bin"))
        refuse_at(path.string(),
                  "is a spreadsheet workbook of another kind than .xlsx; save it as that, or as CSV");
    return zip.has("xl/workbook.xml") ? Format::xlsx : format;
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

// Lets `read` make the array, and does what the options ask of any format.
Array read_and_arrange(Format format, const std::string& name, const ReadOptions& options,
                       const std::function<Array(const ReadOptions&)>& read) {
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

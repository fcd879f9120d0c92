// Tells a file's format by its content.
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

}  // namespace

bool is_table(Format format) {
    return format == Format::csv || format == Format::tsv || format == Format::xlsx;
}
bool holds_several(Format format) {
    return format == Format::mat || format == Format::npz || format == Format::xlsx || format == Format::hdf5;
}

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

}  // namespace blockprox

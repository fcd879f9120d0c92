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

bool is_tiff(std::string_view head) {
    using Signature = std::array<char, 4>;
    return std::ranges::any_of(
        std::array{Signature{'I', 'I', 42, 0}, Signature{'M', 'M', 0, 42}, Signature{'I', 'I', 43, 0},
                   Signature{'M', 'M', 0, 43}},
        [&](const Signature& each) { return head.starts_with(std::string_view(each.data(), each.size())); });
}

// A table may begin with the name P5 too, so the extension has a say.
bool is_pnm(std::string_view head, const Path& name) {
    const std::string extension = lowercase(without_packing(name).extension().string());
    return head.starts_with('P') && (extension == ".pgm" || extension == ".ppm" || extension == ".pnm");
}

bool is_envi_header(std::string_view head) {
    return trim(head.substr(0, head.find_first_of("\r\n"))) == "ENVI" &&
           head.find('=') != std::string_view::npos;
}

// Its members may come in any order.
bool is_biom_text(Source& source) {
    source.rewind();
    if (!trim(source.read_up_to(64)).starts_with('{')) return false;
    constexpr std::string_view mark = "\"matrix_type\"";
    source.rewind();
    std::string window;
    for (std::string more; !(more = source.read_up_to(1 << 20)).empty();) {
        window.erase(0, window.size() - std::min(window.size(), mark.size()));
        window += more;
        if (window.find(mark) != std::string::npos) return true;
    }
    return false;
}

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
    if (is_tiff(head)) return Format::tiff;
    if (head.starts_with("\x89PNG")) return Format::png;
    if (is_pnm(head, source.name())) return Format::pnm;
    if (is_envi_header(head)) return Format::envi;
    refuse_foreign_binary(source);
    return Format::automatic;
}

// Only a list of entries and a table of whole numbers can look alike, and there the extension has a say.
Format text_format(Source& source, const ReadOptions& options, Names& notes) {
    if (is_biom_text(source)) return Format::biom;
    if (options.cells.empty()) refuse_foreign_text(source);
    LineReader lines(source);
    std::optional<std::string_view> line = lines.next_line();
    while (line && line->empty()) line = lines.next_line();
    if (!line) refuse_at(source.name(), "is empty");
    if (lowercase(*line).find(line->starts_with('%') ? "matrixmarket" : "%matrixmarket") != std::string::npos)
        return Format::mtx;
    if (!options.long_columns.empty() || !options.cells.empty()) return Format::csv;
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
    if (given == Format::automatic && envi_header_of(path)) return Format::envi;
    Format format = given == Format::automatic ? binary_format(*open_source(path)) : given;
    if (format == Format::biom && is_hdf5(*open_source(path))) format = Format::hdf5;
    if ((holds_several(format) || format == Format::tiff) && is_packed(path))
        refuse_at(path.string(), "is a compressed {} file; unpack it first",
                  format_names().at(static_cast<size_t>(format)));
    if (format != Format::npz) return format;
    const ZipArchive zip(path);
    if (zip.has("content.xml") || zip.has("xl/workbook.bin"))
        refuse_at(path.string(),
                  "is a spreadsheet workbook of another kind than .xlsx; save it as that, or as CSV");
    if (zip.has("word/document.xml") || zip.has("ppt/presentation.xml"))
        refuse_at(path.string(), "is a Word or PowerPoint document, not a table");
    return zip.has("xl/workbook.xml") || zip.has("_rels/.rels") ? Format::xlsx : format;
}

}  // namespace blockprox

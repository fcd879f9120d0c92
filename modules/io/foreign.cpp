// Files that people bring and that hold no array which blockprox can read. Each is refused by its name.
module;

#include <nlohmann/json.hpp>

module blockprox.io;

namespace blockprox {
namespace {

constexpr std::string_view save_it =
    "which blockprox does not read; save the array as CSV, Matrix Market, .npy or .h5ad";
constexpr std::string_view save_image = "which blockprox does not read; save it as TIFF or PNG";
constexpr std::string_view no_table = "not a table of numbers";

struct Signature {
    std::string_view bytes;
    std::string_view kind;
    std::string_view advice = save_it;
    size_t offset = 0;
};

const std::array signatures{
    Signature{"CDF\x01", "classic netCDF", "which nccopy -k nc4 turns into netCDF-4"},
    Signature{"CDF\x02", "classic netCDF", "which nccopy -k nc4 turns into netCDF-4"},
    Signature{"CDF\x05", "classic netCDF", "which nccopy -k nc4 turns into netCDF-4"},
    Signature{"\xD0\xCF\x11\xE0", "an .xls workbook",
              "or one with a password; save it as a plain .xlsx, or as CSV"},
    Signature{"# Created by Octave", "in Octave's own format",
              "which blockprox does not read; save it with -v7"},
    Signature{{"ustar\0", 6}, "a tar archive", "which must be unpacked first", 257},
    Signature{{"ustar  \0", 8}, "a tar archive", "which must be unpacked first", 257},
    Signature{"7z\xBC\xAF", "a 7z archive", "which must be unpacked first"},
    Signature{"Rar!\x1A", "a RAR archive", "which must be unpacked first"},
    Signature{"PAR1\x15", "a Parquet file"},
    Signature{{"ARROW1\0", 7}, "an Arrow or Feather file"},
    Signature{{"X\n\0\0", 4}, "an R object"},
    Signature{"RDX2\n", "an R workspace"},
    Signature{"RDX3\n", "an R workspace"},
    Signature{"\x80\x04\x95", "a Python pickle"},
    Signature{"\x80\x05\x95", "a Python pickle"},
    Signature{"SQLite format 3", "an SQLite database"},
    Signature{"SIMPLE  =", "a FITS file"},
    Signature{"##TITLE=", "a JCAMP-DX spectrum"},
    Signature{{"DICM\x02\0", 6}, "a DICOM image", save_image, 128},
    Signature{{"n+1\0", 4}, "a NIfTI image", save_it, 344},
    Signature{"\xFF\xD8\xFF", "a JPEG image", save_image},
    Signature{"GIF87a", "a GIF image", save_image},
    Signature{"GIF89a", "a GIF image", save_image},
    Signature{"WEBPVP8", "a WebP image", save_image, 8},
    Signature{"WAVEfmt ", "a WAV sound", "which blockprox does not read; save its spectrogram as .npy or CSV",
              8},
    Signature{
        {"fLaC\0", 5}, "a FLAC sound", "which blockprox does not read; save its spectrogram as .npy or CSV"},
    Signature{"%PDF-", "a PDF document", no_table},
    Signature{"\x7F"
              "ELF",
              "a program", no_table},
    Signature{"<?xml", "XML", no_table},
    Signature{"<!DOCTYPE", "a web page", no_table},
    Signature{"<!doctype", "a web page", no_table},
    Signature{"<html", "a web page", no_table},
};

bool is_control(unsigned char byte) {
    return byte < ' ' &&
           std::string_view("\t\n\v\f\r\x1A\x1B").find(static_cast<char>(byte)) == std::string_view::npos;
}

// In UTF-16 without a mark, most letters of a table have one byte of zero, always on the same side.
bool is_binary(std::string_view head) {
    if (head.starts_with("\xFF\xFE") || head.starts_with("\xFE\xFF") ||
        head.starts_with(std::string_view("\0\0\xFE\xFF", 4)))
        return false;
    const auto is_rare = [&](size_t count) { return 50 * count <= head.size(); };
    if (is_rare(std::ranges::count_if(head, is_control))) return false;
    for (const size_t low : {0, 1}) {
        size_t plain = 0, controls = 0;
        for (size_t at = 0; at + 1 < head.size(); at += 2)
            if (head[at + 1 - low] == 0) ++(is_control(head[at + low]) ? controls : plain);
        if (4 * plain > head.size() && is_rare(controls)) return false;
    }
    return true;
}

bool is_json(Source& source, std::string_view first_line) {
    if (!first_line.starts_with('{') && !first_line.starts_with('[')) return false;
    if (first_line.size() > 3 && nlohmann::json::accept(first_line) &&
        first_line.find_first_of(",:") != std::string_view::npos)
        return true;
    constexpr size_t most = 1 << 24;
    source.rewind();
    const std::string text = source.read_up_to(most);
    return nlohmann::json::accept(text) || (text.size() == most && first_line.size() == 1);
}

bool is_assignment(std::string_view line) {
    const size_t sign = line.find('=');
    if (sign == std::string_view::npos || line.find_first_of(",;\t") < sign) return false;
    // A row may have a name such as "T=20", and then has further cells.
    return line.substr(sign).starts_with("= ") || line.find_first_of(",;\t ", sign) == std::string_view::npos;
}

}  // namespace

void refuse_foreign_binary(Source& source) {
    source.rewind();
    const std::string head = source.read_up_to(2048);
    source.rewind();
    for (const Signature& each : signatures)
        if (head.size() > each.offset && std::string_view(head).substr(each.offset).starts_with(each.bytes))
            refuse_at(source.name(), "is {}, {}", each.kind, each.advice);
    if (is_binary(head))
        refuse_at(source.name(),
                  "is binary, and in no format that blockprox knows; raw numbers need an ENVI header, {}, "
                  "beside them",
                  Path(source.name()).filename().replace_extension(".hdr").string());
}

void refuse_foreign_text(Source& source) {
    constexpr size_t enough_lines = 1000;
    LineReader lines(source);
    std::string first;
    size_t seen = 0, assignments = 0;
    // Settings may also stand above a table, which is then most of the file.
    while (seen < enough_lines && seen - assignments <= 50) {
        const std::optional<std::string_view> line = lines.next_content_line();
        if (!line) break;
        if (first.empty()) first = *line;
        if (line->starts_with('[') && line->ends_with(']')) continue;
        ++seen;
        assignments += is_assignment(*line) ? 1 : 0;
    }
    if (is_json(source, first)) refuse_at(source.name(), "is JSON, {}", save_it);
    if (assignments > 0 && 10 * assignments >= 9 * seen)
        refuse_at(source.name(), "is a list of settings, {}; if it has one, --cells says where", no_table);
}

}  // namespace blockprox

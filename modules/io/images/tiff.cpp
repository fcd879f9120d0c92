// TIFF images and stacks, on libtiff: pages x height x width, and then the colours if a pixel has several.
module;

#include <tiffio.h>

#include <cstdarg>
#include <cstdio>

module blockprox.io;

namespace blockprox {
namespace {

// How one page stores its numbers.
struct Page {
    size_t height = 0, width = 0, samples = 1, bits = 1;
    // As NumPy calls it.
    char kind = 'u';
    // Each sample has an image of its own, as a map's bands do.
    bool has_planes = false;

    bool operator==(const Page&) const = default;

    Shape shape() const {
        if (samples == 1) return {height, width};
        return has_planes ? Shape{samples, height, width} : Shape{height, width, samples};
    }
};

class TiffReader {
public:
    explicit TiffReader(const Path& path)
        : file_bytes_(static_cast<double>(std::filesystem::file_size(path))), tiff_(nullptr, TIFFClose) {
        const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(TIFFOpenOptionsAlloc(),
                                                                                   TIFFOpenOptionsFree);
        TIFFOpenOptionsSetErrorHandlerExtR(options.get(), on_error, this);
        TIFFOpenOptionsSetWarningHandlerExtR(
            options.get(), [](TIFF*, void*, const char*, const char*, va_list) { return 1; }, nullptr);
        TIFFOpenOptionsSetMaxSingleMemAlloc(
            options.get(), static_cast<tmsize_t>(std::min(memory_left(), most_inflated(file_bytes_))));
        // The file is not mapped, so one that shrinks is an error and no crash.
        tiff_.reset(TIFFOpenExt(path.c_str(), "rm", options.get()));
        if (!tiff_) refuse_damaged();
    }

    Array read() {
        const std::vector<std::uint64_t> offsets = find_pages();
        Shape shape = page_.shape();
        if (offsets.size() > 1) shape.insert(shape.begin(), offsets.size());
        require_room_for_image(shape, static_cast<double>(page_.bits) / 8, file_bytes_);
        Array array{.tensor = Tensor<double>::dense(shape),
                    .format = "TIFF",
                    .is_picture = offsets.size() == 1 && !page_.has_planes};
        const size_t each = array.tensor.values.size() / offsets.size();
        for (size_t k = 0; k < offsets.size(); ++k) {
            if (TIFFSetSubDirectory(tiff_.get(), offsets[k]) == 0) refuse_damaged();
            if (describe_page() != page_) refuse_damaged();
            read_page(array.tensor.values.data() + k * each);
        }
        return array;
    }

private:
    static int on_error(TIFF* /*tiff*/, void* reader, const char* /*module*/, const char* format,
                        va_list arguments) {
        auto& cause = static_cast<TiffReader*>(reader)->cause_;
        if (cause[0] == 0) std::vsnprintf(cause.data(), cause.size(), format, arguments);
        return 1;
    }

    [[noreturn]] void refuse_damaged() const {
        refuse("is a TIFF file that is truncated or damaged, or of a kind that libtiff cannot read ({})",
               as_utf8(cause_.data()));
    }

    template <class Type>
    Type field(std::uint32_t tag, Type usual = {}) const {
        TIFFGetField(tiff_.get(), tag, &usual);
        return usual;
    }

    Page describe_page() const {
        if (field<std::uint16_t>(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR) {
            if (field<std::uint16_t>(TIFFTAG_COMPRESSION) != COMPRESSION_JPEG)
                refuse("has YCbCr pixels; save it as grey or RGB");
            TIFFSetField(tiff_.get(), TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
        }
        const auto format = field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
        Page page{field<std::uint32_t>(TIFFTAG_IMAGELENGTH), field<std::uint32_t>(TIFFTAG_IMAGEWIDTH),
                  field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL, 1),
                  field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE, 1),
                  format == SAMPLEFORMAT_IEEEFP ? 'f'
                  : format == SAMPLEFORMAT_INT  ? 'i'
                                                : 'u'};
        page.has_planes =
            page.samples > 1 && field<std::uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
        if (format > SAMPLEFORMAT_VOID) refuse("holds complex numbers, and only real ones can be factored");
        const bool is_whole_bytes =
            page.bits == 16 || page.bits == 32 || page.bits == 64 || (page.bits == 8 && page.kind != 'f');
        if (!is_whole_bytes && (page.kind != 'u' || page.bits == 0 || page.bits > 15))
            refuse("has samples of {} bits; save it with 8, 16, 32 or 64", page.bits);
        if (field<std::uint32_t>(TIFFTAG_IMAGEDEPTH, 1) > 1)
            refuse("has tiles with a depth; save it as a stack of pages");
        if (cell_count(page.shape()) == 0) refuse("has a page with no pixels");
        return page;
    }

    // Previews and masks are not pages.
    std::vector<std::uint64_t> find_pages() {
        const std::string description = field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
        std::vector<std::uint64_t> offsets;
        for (bool has_more = true; has_more;) {
            const bool is_aside =
                (field<std::uint32_t>(TIFFTAG_SUBFILETYPE) & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)) != 0;
            if (!is_aside) {
                const Page page = describe_page();
                if (offsets.empty()) page_ = page;
                if (page != page_)
                    refuse("page {} is {} in {} bits, and the first is {} in {}", offsets.size() + 1,
                           format_shape(page.shape()), page.bits, format_shape(page_.shape()), page_.bits);
                offsets.push_back(TIFFCurrentDirOffset(tiff_.get()));
            }
            has_more = TIFFLastDirectory(tiff_.get()) == 0;
            if (has_more && TIFFReadDirectory(tiff_.get()) == 0) refuse_damaged();
        }
        if (offsets.empty()) refuse("holds only previews");
        // Past 4 GB, ImageJ lists the first page alone.
        if (const size_t at = description.find("\nimages=");
            description.starts_with("ImageJ") && at != std::string::npos) {
            const double announced = std::strtod(description.c_str() + at + 8, nullptr);
            if (announced > static_cast<double>(offsets.size()))
                refuse("announces {} images and lists {}; save it as a BigTIFF", announced, offsets.size());
        }
        return offsets;
    }

    // One line of a strip or a tile. Samples of odd sizes are packed, the high bits first.
    void unpack(std::string_view bytes, std::span<double> values) const {
        if (page_.bits % 8 == 0) {
            const NpyHeader type{npy_type(page_.kind, page_.bits / 8)};
            return read_items(*memory_source("", std::string(bytes)), type, values);
        }
        for (size_t k = 0, bit = 0; k < values.size(); ++k) {
            unsigned value = 0;
            for (const size_t end = bit + page_.bits; bit < end; ++bit)
                value = 2 * value + (static_cast<unsigned char>(bytes[bit / 8]) >> (7 - bit % 8) & 1);
            values[k] = value;
        }
    }

    // A strip is a tile as wide as the image.
    void read_page(double* out) {
        TIFF* const tiff = tiff_.get();
        const bool is_tiled = TIFFIsTiled(tiff) != 0;
        const size_t tile_width = is_tiled ? field<std::uint32_t>(TIFFTAG_TILEWIDTH) : page_.width;
        const size_t tile_height =
            is_tiled ? field<std::uint32_t>(TIFFTAG_TILELENGTH)
                     : std::min<size_t>(page_.height, field<std::uint32_t>(TIFFTAG_ROWSPERSTRIP, -1));
        const size_t samples = page_.has_planes ? 1 : page_.samples;
        require_room_for_image({tile_height, tile_width, samples}, static_cast<double>(page_.bits) / 8,
                               file_bytes_);
        const size_t line_bytes = divide_up(tile_width * samples * page_.bits, 8);
        std::string tile(line_bytes * tile_height, '\0');
        if (tile.empty()) refuse_damaged();
        std::uint32_t index = 0;
        for (size_t plane = 0; plane < page_.samples / samples; ++plane) {
            for (size_t top = 0; top < page_.height; top += tile_height) {
                for (size_t left = 0; left < page_.width; left += tile_width, ++index) {
                    const size_t lines = std::min(tile_height, page_.height - top);
                    const auto room = static_cast<tmsize_t>(tile.size());
                    const tmsize_t count = is_tiled ? TIFFReadEncodedTile(tiff, index, tile.data(), room)
                                                    : TIFFReadEncodedStrip(tiff, index, tile.data(), room);
                    if (count < static_cast<tmsize_t>(lines * line_bytes)) refuse_damaged();
                    for (size_t line = 0; line < lines; ++line)
                        unpack(std::string_view(tile).substr(line * line_bytes, line_bytes),
                               {out + ((plane * page_.height + top + line) * page_.width + left) * samples,
                                std::min(tile_width, page_.width - left) * samples});
                }
            }
        }
    }

    double file_bytes_;
    std::array<char, 200> cause_{};
    std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_;
    Page page_;
};

}  // namespace

Array read_tiff(const Path& path) {
    return at_place(path.string(), [&] { return TiffReader(path).read(); });
}

}  // namespace blockprox

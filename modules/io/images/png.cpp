// A PNG image's own numbers, with no gamma applied. A palette gives its colours.
module;

#include <png.h>

#include <csetjmp>

module blockprox.io;

namespace blockprox {
namespace {

class PngReader {
public:
    explicit PngReader(std::string_view bytes)
        : rest_(bytes),
          png_(
              png_create_read_struct(PNG_LIBPNG_VER_STRING, this, on_error, [](png_structp, const char*) {})),
          info_(png_create_info_struct(png_)) {
        if (info_ == nullptr) throw std::bad_alloc();
        png_set_read_fn(png_, this, on_read);
    }
    PngReader(const PngReader&) = delete;
    PngReader& operator=(const PngReader&) = delete;
    ~PngReader() { png_destroy_read_struct(&png_, &info_, nullptr); }

    Tensor<double> read() {
        const auto file_bytes = static_cast<double>(rest_.size());
        guarded([&] {
            png_read_info(png_, info_);
            if (png_get_color_type(png_, info_) == PNG_COLOR_TYPE_PALETTE) png_set_palette_to_rgb(png_);
            png_set_packing(png_);
            png_set_interlace_handling(png_);
        });
        Shape shape{png_get_image_height(png_, info_), png_get_image_width(png_, info_)};
        require_room_for_image(shape, 1, file_bytes);
        guarded([&] { png_read_update_info(png_, info_); });
        if (const size_t channels = png_get_channels(png_, info_); channels > 1) shape.push_back(channels);
        const size_t bytes = png_get_bit_depth(png_, info_) == 16 ? 2 : 1;
        require_room_for_image(shape, static_cast<double>(bytes), file_bytes);

        Tensor<double> image = Tensor<double>::dense(shape);
        std::vector<png_byte> pixels(image.values.size() * bytes);
        std::vector<png_bytep> rows(shape[0]);
        for (size_t i = 0; i < rows.size(); ++i) rows[i] = &pixels[i * (pixels.size() / rows.size())];
        guarded([&] { png_read_image(png_, rows.data()); });
        for (size_t k = 0; k < image.values.size(); ++k)
            image.values[k] = bytes == 1 ? pixels[k] : 256 * pixels[2 * k] + pixels[2 * k + 1];
        return image;
    }

private:
    // libpng leaves by longjmp, so `calls` may own nothing.
    void guarded(const auto& calls) {
        if (setjmp(png_jmpbuf(png_)) != 0)
            refuse("is a PNG image that is truncated or damaged ({})", cause_.data());
        calls();
    }

    static void on_error(png_structp png, const char* message) {
        auto& cause = static_cast<PngReader*>(png_get_error_ptr(png))->cause_;
        std::string_view(message).copy(cause.data(), cause.size() - 1);
        png_longjmp(png, 1);
    }

    static void on_read(png_structp png, png_bytep out, size_t count) {
        std::string_view& rest = static_cast<PngReader*>(png_get_io_ptr(png))->rest_;
        if (count > rest.size()) png_error(png, "it ends too soon");
        std::memcpy(out, rest.data(), count);
        rest.remove_prefix(count);
    }

    std::string_view rest_;
    std::array<char, 128> cause_{};
    png_structp png_;
    png_infop info_;
};

}  // namespace

Array read_png(Source& source) {
    source.rewind();
    const std::string bytes = source.read_up_to(std::string::npos);
    return {.tensor = at_place(source.name(), [&] { return PngReader(bytes).read(); }),
            .format = "PNG",
            .is_picture = true};
}

}  // namespace blockprox

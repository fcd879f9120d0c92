module;
#include <png.h>

module blockprox.report;

namespace blockprox {
namespace {

using Colour = std::array<unsigned char, 3>;

// White for zero, through blue to near black for 1, and to orange for -1. NaN is the grey between tiles.
Colour colour_of(double value) {
    if (std::isnan(value)) return {190, 190, 190};
    constexpr std::array<double, 3> white{255, 255, 255}, blue{66, 146, 198}, ink{8, 29, 88},
        orange{213, 94, 0};
    const bool is_dark = value > 0.5;
    const auto& from = is_dark ? blue : white;
    const auto& to = value < 0 ? orange : is_dark ? ink : blue;
    const double share = value < 0 ? -value : 2 * value - (is_dark ? 1 : 0);
    Colour colour{};
    for (size_t c = 0; c < 3; ++c)
        colour[c] = static_cast<unsigned char>(std::lround(from[c] + share * (to[c] - from[c])));
    return colour;
}

}  // namespace

std::string to_png(const Matrix<double>& values) {
    constexpr int levels = 63;
    std::vector<Colour> palette{colour_of(not_a_number)};
    for (int level = -levels; level <= levels; ++level)
        palette.push_back(colour_of(static_cast<double>(level) / levels));
    std::vector<unsigned char> pixels;
    // Rounding away from zero keeps every nonzero visible.
    for (const double value : values.values())
        pixels.push_back(std::isnan(value)
                             ? 0
                             : static_cast<unsigned char>(
                                   1 + levels + std::copysign(std::ceil(std::abs(value) * levels), value)));

    png_image image{.version = PNG_IMAGE_VERSION,
                    .width = static_cast<png_uint_32>(values.cols()),
                    .height = static_cast<png_uint_32>(values.rows()),
                    .format = PNG_FORMAT_RGB_COLORMAP,
                    .colormap_entries = static_cast<png_uint_32>(palette.size())};
    std::string bytes(2 * (values.size() + values.rows()) + 4096, 0);
    png_alloc_size_t size = bytes.size();
    if (png_image_write_to_memory(&image, bytes.data(), &size, 0, pixels.data(), 0, palette.data()) == 0)
        throw std::runtime_error(fmt::format("cannot make a picture: {}", image.message));
    bytes.resize(size);
    return bytes;
}

}  // namespace blockprox

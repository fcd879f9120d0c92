// Netpbm's grey and colour images, as bytes (P5, P6) or as text (P2, P3).
module blockprox.io;

namespace blockprox {
namespace {

constexpr std::string_view blanks = " \t\r\n\v\f";

size_t take_count(std::string_view& rest) {
    for (size_t at = 0; (at = rest.find_first_not_of(blanks)) != std::string_view::npos;) {
        rest.remove_prefix(at);
        const size_t end = std::min(
            rest.starts_with('#') ? rest.find('\n') : rest.find_first_not_of("0123456789"), rest.size());
        const std::string_view word = rest.substr(0, std::max<size_t>(end, 1));
        rest.remove_prefix(end);
        if (!word.starts_with('#')) return parse_count(word);
    }
    refuse("is a Netpbm image that was cut short");
}

Tensor<double> parse(std::string_view rest) {
    const char kind = rest.size() > 1 ? rest[1] : ' ';
    if (std::string_view("2356").find(kind) == std::string_view::npos || rest[0] != 'P')
        refuse("is not a grey or colour Netpbm image, which begins with P2, P3, P5 or P6");
    rest.remove_prefix(2);
    const size_t width = take_count(rest);
    const size_t height = take_count(rest);
    const size_t greatest = take_count(rest);
    if (greatest == 0 || greatest > 65535)
        refuse("its greatest value is {}, and must be from 1 to 65535", greatest);
    Shape shape{height, width};
    if (kind == '3' || kind == '6') shape.push_back(3);
    const bool is_text = kind < '4';
    const size_t bytes = is_text || greatest > 255 ? 2 : 1;
    if (cell_count(shape) * static_cast<double>(bytes) + (is_text ? 0 : 1) > static_cast<double>(rest.size()))
        refuse("is a {} image that was cut short", format_shape(shape));
    require_room_for_image(shape, 0, 0);

    Tensor<double> image = Tensor<double>::dense(shape);
    const auto byte = [&](size_t at) { return static_cast<unsigned char>(rest[1 + at]); };
    for (size_t k = 0; k < image.values.size(); ++k)
        image.values[k] = is_text      ? static_cast<double>(take_count(rest))
                          : bytes == 1 ? byte(k)
                                       : 256 * byte(2 * k) + byte(2 * k + 1);
    if (!is_text) rest.remove_prefix(1 + bytes * image.values.size());
    if (!trim(rest).empty()) refuse("has more after its first image; save each in a file of its own");
    return image;
}

}  // namespace

Array read_pnm(Source& source) {
    source.rewind();
    const std::string bytes = source.read_up_to(std::string::npos);
    return {.tensor = at_place(source.name(), [&] { return parse(bytes); }),
            .format = "Netpbm",
            .is_picture = true};
}

}  // namespace blockprox

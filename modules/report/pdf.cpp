module;

#include <cairo-pdf.h>

#include <cstdlib>

module blockprox.report;

namespace blockprox {
namespace {

void set_colour(cairo_t* pen, const std::string& hex, double opacity) {
    const unsigned long rgb = std::strtoul(hex.c_str() + 1, nullptr, 16);
    const auto channel = [&](int shift) { return static_cast<double>(rgb >> shift & 255) / 255; };
    cairo_set_source_rgba(pen, channel(16), channel(8), channel(0), opacity);
}

void draw(cairo_t* pen, const Drawing::Line& line) {
    for (const auto& [x, y] : line.places) cairo_line_to(pen, x, y);
    if (!line.fill.empty()) {
        set_colour(pen, line.fill, line.opacity);
        cairo_fill_preserve(pen);
    }
    if (!line.stroke.empty()) {
        const std::vector<double> dashes(line.dashes.begin(), line.dashes.end());
        cairo_set_dash(pen, dashes.data(), static_cast<int>(dashes.size()), 0);
        cairo_set_line_width(pen, line.width);
        set_colour(pen, line.stroke, 1);
        cairo_stroke(pen);
    }
}

void draw(cairo_t* pen, const Drawing::Text& text) {
    const std::string words = map_letters(text.words, [](char32_t letter, std::string_view bytes) {
        return std::string(is_unprintable(letter) ? " " : bytes);
    });
    cairo_translate(pen, text.place[0], text.place[1]);
    if (text.is_upright) cairo_rotate(pen, -1.5707963267948966);
    cairo_set_font_size(pen, text.size);
    cairo_text_extents_t extents{};
    cairo_text_extents(pen, words.c_str(), &extents);
    cairo_move_to(pen, -text.anchor * extents.x_advance, 0);
    cairo_show_text(pen, words.c_str());
}

}  // namespace

std::string to_pdf(const Drawing& drawing) {
    std::string bytes;
    const auto append = [](void* out, const unsigned char* data, unsigned size) {
        static_cast<std::string*>(out)->append(data, data + size);
        return CAIRO_STATUS_SUCCESS;
    };
    const std::unique_ptr<cairo_surface_t, decltype(&cairo_surface_destroy)> page(
        cairo_pdf_surface_create_for_stream(append, &bytes, drawing.size[0], drawing.size[1]),
        cairo_surface_destroy);
    const std::unique_ptr<cairo_t, decltype(&cairo_destroy)> pen(cairo_create(page.get()), cairo_destroy);
    cairo_select_font_face(pen.get(), "Helvetica", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_NORMAL);
    cairo_set_line_join(pen.get(), CAIRO_LINE_JOIN_ROUND);
    const auto draw_alone = [&](const auto& part, bool is_clipped) {
        cairo_save(pen.get());
        if (is_clipped) {
            cairo_rectangle(pen.get(), drawing.clip[0][0], drawing.clip[0][1], drawing.clip[1][0],
                            drawing.clip[1][1]);
            cairo_clip(pen.get());
        }
        draw(pen.get(), part);
        cairo_new_path(pen.get());
        cairo_restore(pen.get());
    };
    for (const Drawing::Line& line : drawing.lines) draw_alone(line, line.is_clipped);
    for (const Drawing::Text& text : drawing.texts) draw_alone(text, false);
    const cairo_status_t drawn = cairo_status(pen.get());
    cairo_surface_finish(page.get());
    for (const cairo_status_t status : {drawn, cairo_surface_status(page.get())})
        if (status != CAIRO_STATUS_SUCCESS)
            throw std::runtime_error(fmt::format("cannot draw a PDF: {}", cairo_status_to_string(status)));
    return bytes;
}

}  // namespace blockprox

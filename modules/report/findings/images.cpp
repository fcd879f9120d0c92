// Components and reconstructions as tiles.
module blockprox.report;

namespace blockprox {
namespace {

constexpr size_t usual_side = 96;

class Tiles {
public:
    explicit Tiles(const FitReading& fit)
        : fit_(fit),
          modes_(fit.images.value()),
          height_(fit.data["image_shape"].list()[0].integer()),
          width_(fit.data["image_shape"].list()[1].integer()),
          by_columns_(modes_.count == 1 && fit.data["image_order"].exists() &&
                      fit.data["image_order"].text() == "columns") {}

    // Of a sum of the components, in the order of the data's cells.
    std::vector<double> pixels(std::span<const double> weights) const {
        const View<double> first = fit_.modes[modes_.first].factor;
        const View<double> last = fit_.modes[modes_.first + modes_.count - 1].factor;
        std::vector<double> sums(height_ * width_);
        for (size_t k = 0; k < weights.size(); ++k)
            for (size_t p = 0; weights[k] != 0 && p < sums.size(); ++p)
                sums[p] += weights[k] *
                           (modes_.count == 1 ? first(p, k) : first(p / width_, k) * last(p % width_, k));
        return sums;
    }

    // Large images are averaged down, so that all tiles of a page have about a million pixels.
    std::string tag(const std::vector<double>& pixels, double largest, std::string_view description,
                    size_t shown_side = usual_side) const {
        const size_t tiles = 2 * std::min(fit_.components.size(), most_drawn_components) + 16;
        const size_t longest = std::max(height_, width_);
        const size_t block = divide_up(
            longest,
            std::min<size_t>(2 * usual_side, std::lround(std::sqrt(1e6 / static_cast<double>(tiles)))));
        Matrix<double> small(divide_up(height_, block), divide_up(width_, block));
        for (size_t y = 0; y < height_; ++y)
            for (size_t x = 0; largest > 0 && x < width_; ++x)
                small(y / block, x / block) += pixels[by_columns_ ? x * height_ + y : y * width_ + x] /
                                               largest / static_cast<double>(block * block);
        threshold(small, {.lower = -1, .upper = 1});
        return fmt::format(R"(<img class="tile" alt="{}" width="{}" height="{}" src="{}">)",
                           escape_html(description), divide_up(shown_side * width_, longest),
                           divide_up(shown_side * height_, longest), data_url(to_png(small)));
    }

private:
    const FitReading& fit_;
    ImageModes modes_;
    size_t height_, width_;
    bool by_columns_;
};

double largest_of(const std::vector<double>& pixels) {
    const Census entries = census<double>(pixels);
    return std::max(entries.greatest, -entries.least);
}

std::string reconstruction_of(const FitReading& fit, const Value& example) {
    const Tiles tiles(fit);
    std::vector<double> weights(fit.components.size(), 1), given;
    Names place;
    for (size_t m = 0; m < fit.modes.size(); ++m) {
        const ModeReading& mode = fit.modes[m];
        const auto index = static_cast<size_t>(example["cell"].list().at(m).integer());
        if (mode.is_in_images || index >= mode.factor.rows) continue;
        for (size_t k = 0; k < weights.size(); ++k) weights[k] *= mode.factor(index, k);
        place.push_back((mode.names.empty() && fit.modes.size() == 2 ? mode.noun + ' ' : "") +
                        excerpt(mode.name_of(index)));
    }
    for (const Value& pixel : example["pixels"].list()) given.push_back(pixel.number());
    const std::vector<double> fitted = tiles.pixels(weights);
    if (given.size() != fitted.size()) return "";
    const std::string name = join(place, ", ");
    return fmt::format("<figure>{}{}<figcaption>{}</figcaption></figure>",
                       tiles.tag(given, largest_of(given), "The data at " + name),
                       tiles.tag(fitted, largest_of(given), "The fit at " + name), escape_html(name));
}

}  // namespace

std::string tile_of(const FitReading& fit, size_t component, std::string_view description) {
    std::vector<double> weights(fit.components.size());
    weights[component] = 1;
    const Tiles tiles(fit);
    const std::vector<double> pixels = tiles.pixels(weights);
    // A few components are the maps of a scene, and many are a gallery of parts.
    constexpr size_t most_maps = 10;
    return tiles.tag(pixels, largest_of(pixels), description,
                     (weights.size() <= most_maps ? 2 : 1) * usual_side);
}

std::string gallery_of(const FitReading& fit) {
    std::string text =
        "<h3>As images</h3>\n<p class=\"hint\">Each is scaled to its own largest entry. White is "
        "zero.</p>\n<div class=\"tiles\">";
    for (size_t k = 0; k < std::min(fit.components.size(), most_drawn_components); ++k)
        if (fit.components[k].share > 0)
            text += fmt::format("<figure>{}<figcaption>{}</figcaption></figure>",
                                tile_of(fit, k, fmt::format("Component {}", k + 1)),
                                escape_html(fit.label_of(k)));
    text += "</div>\n";
    std::string pairs;
    for (const Value& example : fit.findings["images"].as_list()) pairs += reconstruction_of(fit, example);
    if (pairs.empty()) return text;
    return text +
           "<h3>Some reconstructions</h3>\n<p class=\"hint\">The data above, and the fit below on the same "
           "scale.</p>\n<div class=\"tiles\">" +
           pairs + "</div>\n";
}

}  // namespace blockprox

// The factors of a data set's best run, as heat maps or as image tiles.
module blockprox.report;

namespace blockprox {
namespace {

// At most that large. A pixel for several entries shows the greatest, and each row is scaled to its own.
Matrix<double> reduced(View<double> components, size_t most_rows, size_t most_cols) {
    Matrix<double> small(std::min(components.rows, most_rows), std::min(components.cols, most_cols));
    const std::span<double> pixels = small.values();
    std::vector<size_t> starts(components.rows);
    for (size_t i = 0; i < starts.size(); ++i) starts[i] = i * small.rows() / components.rows * small.cols();
    for (size_t j = 0; j < components.cols; ++j) {
        const size_t column = j * small.cols() / components.cols;
        for (size_t i = 0; i < starts.size(); ++i)
            if (double& pixel = pixels[starts[i] + column]; std::abs(components(i, j)) > std::abs(pixel))
                pixel = components(i, j);
    }
    for (size_t i = 0; i < small.rows(); ++i) {
        const Census row = census(std::as_const(small).row(i));
        for (double& pixel : small.row(i))
            pixel = pixel == 0 ? 0 : pixel / std::max(row.greatest, -row.least);
    }
    return small;
}

Picture heat_map(View<double> components) {
    const Matrix<double> small = reduced(components, 200, 1000);
    return {.png = to_png(small),
            .width = std::min<size_t>(1000, 16 * small.cols()),
            .height = std::clamp<size_t>(8 * small.rows(), 24, 240)};
}

Picture tiles(View<double> components, size_t height, size_t width, bool by_columns) {
    constexpr size_t most_pixels = 1'000'000;
    const size_t count = std::min({components.rows, size_t{400}, divide_up(most_pixels, height * width)});
    const Matrix<double> scaled = reduced(components.row_range(0, count), count, components.cols);
    const auto across = static_cast<size_t>(std::ceil(std::sqrt(2.0 * static_cast<double>(count))));
    // Enlarged here, so that the lines between tiles stay thin.
    const size_t zoom = std::clamp<size_t>(1000 / (across * (width + 1)), 1, 6);
    const size_t tile_height = zoom * height + 1;
    const size_t tile_width = zoom * width + 1;
    Matrix<double> sheet(divide_up(count, across) * tile_height + 1, across * tile_width + 1, not_a_number);
    for (size_t t = 0; t < round_up(count, across); ++t)
        for (size_t y = 0; y < zoom * height; ++y)
            for (size_t x = 0; x < zoom * width; ++x)
                sheet(t / across * tile_height + y + 1, t % across * tile_width + x + 1) =
                    t >= count
                        ? 0
                        : scaled(t, by_columns ? x / zoom * height + y / zoom : y / zoom * width + x / zoom);
    return {.png = to_png(sheet), .width = sheet.cols(), .height = sheet.rows()};
}

// Of the first series' objective.
const StoredRun* best_run(const Section& section) {
    const StoredRun* best = nullptr;
    for (const Series& series : section.series)
        for (const StoredRun& run : series.runs)
            if (run.factor_count() > 0 && problem_of(series) == problem_of(section.series[0]) &&
                (best == nullptr || run.number(section.measure()) < best->number(section.measure())))
                best = &run;
    return best;
}

std::vector<Picture> draw_factors(const StoredRun& run, const Value& data_options) {
    const Value::List image = data_options["image_shape"].as_list();
    const size_t height = image.empty() ? 0 : image[0].integer();
    const size_t width = image.empty() ? 0 : image[1].integer();
    const Layout::ModeFactors layout = run.mode_factors();
    const bool is_chain = !layout.empty() && layout.back()[0].axis == Axis::rows;
    const StoredBlocks stored(run);
    const std::vector<View<double>>& x = stored.views;
    std::vector<Picture> pictures;
    bool has_tiles = false;
    const auto add = [&](Picture picture, const std::string& name, const std::string& what) {
        picture.file_name = name + ".png";
        picture.caption =
            fmt::format("{}; {}, seed {}.", what, run.result["solver_label"].text(), run.number("seed"));
        pictures.push_back(std::move(picture));
    };
    for (size_t i = 0; i < x.size(); ++i) {
        const bool in_rows = is_chain && i + 1 == x.size();
        const View<double> components = in_rows ? x[i] : x[i].transposed();
        const std::string what =
            fmt::format("Factor {} ({}x{}{}), {:.3g}% nonzero", i + 1, x[i].rows, x[i].cols,
                        in_rows ? "" : ", transposed",
                        100.0 * static_cast<double>(census<double>(stored.arrays[i].values).nonzeros) /
                            static_cast<double>(stored.arrays[i].values.size()));
        const bool is_images = components.cols == height * width;
        has_tiles |= is_images;
        add(is_images ? tiles(components, height, width, data_options["image_order"].text() == "columns")
                      : heat_map(components),
            fmt::format("factor-{}", i + 1),
            is_images ? fmt::format("Factor {} as {}x{} images", i + 1, height, width) : what);
    }
    // In a tensor, an image may span two modes.
    for (size_t i = 0; !has_tiles && !is_chain && i + 1 < x.size(); ++i) {
        has_tiles = x[i].rows == height && x[i + 1].rows == width && x[i].cols == x[i + 1].cols;
        Matrix<double> products;
        if (has_tiles)
            add(tiles(khatri_rao<double>(products, std::array{x[i], x[i + 1]}, x[i].cols).transposed(),
                      height, width, false),
                "images", fmt::format("Factors {} and {} together, as images", i + 1, i + 2));
    }
    if (!image.empty() && !has_tiles)
        warn(fmt::format("no factor fits images of {}x{}, so there are only heat maps", height, width));
    return pictures;
}

}  // namespace

StoredBlocks::StoredBlocks(const StoredRun& run) {
    for (size_t i = 0; i < run.factor_count(); ++i) {
        const Tensor<double>& array = arrays.emplace_back(read_array(run.factor_file(i)).tensor);
        if (array.order() != 2) refuse_at(run.factor_file(i).string(), "is not a matrix");
        views.push_back({array.values.data(), array.shape[0], array.shape[1], array.shape[1]});
    }
}

std::vector<Picture> pictures_of(const Section& section, const Value& data_options) {
    try {
        const StoredRun* best = best_run(section);
        return best == nullptr ? std::vector<Picture>() : draw_factors(*best, data_options);
    } catch (const InputError& error) {
        warn(fmt::format("the report has no pictures of the factors: {}", error.what()));
        return {};
    }
}

}  // namespace blockprox

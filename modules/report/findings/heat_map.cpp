// What each sample is made of.
module blockprox.report;

namespace blockprox {
namespace {

struct Sorted {
    // By their leading component, and then by its share. Those with none come last.
    std::vector<size_t> samples;
    // How many each component leads.
    std::vector<size_t> led;
};

Sorted sort_samples(const ModeReading& mode) {
    const size_t rank = mode.factor.cols;
    std::vector<std::pair<size_t, double>> leads(mode.factor.rows);
    parallel_tiles(leads.size(), rows_per_tile(rank), [&](size_t begin, size_t end) {
        std::vector<double> shares(rank);
        for (size_t i = begin; i < end; ++i) {
            mode.shares_of(i, shares);
            const auto most = std::ranges::max_element(shares);
            leads[i] = {*most > 0 ? most - shares.begin() : rank, *most};
        }
    });
    std::vector<std::vector<std::pair<double, size_t>>> by_leader(rank + 1);
    for (size_t i = 0; i < leads.size(); ++i) by_leader[leads[i].first].emplace_back(-leads[i].second, i);
    parallel_for(by_leader.size(), [&](size_t leader) { std::ranges::sort(by_leader[leader]); });
    Sorted sorted;
    for (const auto& led : by_leader) {
        sorted.led.push_back(led.size());
        for (const auto& [key, sample] : led) sorted.samples.push_back(sample);
    }
    return sorted;
}

std::string picture(const Matrix<double>& values, Frame frame) {
    return fmt::format(
        R"(<image x="{0}" y="{1}" width="{2}" height="{3}" preserveAspectRatio="none" href="{4}"/><rect x="{0}" y="{1}" width="{2}" height="{3}" fill="none" stroke="#999"/>)",
        frame.left, frame.top, frame.width, frame.height, data_url(to_png(values)));
}

std::string words(double x, double y, std::string_view text, const char* anchor, int turn = 0) {
    return fmt::format(
        R"svg(<text transform="translate({:.1f} {:.1f}) rotate({})" text-anchor="{}">{}</text>)svg", x, y,
        turn, anchor, escape_html(text));
}

std::string colour_bar(double left, double top) {
    constexpr double height = 90;
    Matrix<double> levels(64, 1);
    for (size_t k = 0; k < levels.rows(); ++k) levels(k, 0) = 1 - static_cast<double>(k) / 63;
    std::string text = picture(levels, {left, top, 12, height});
    for (const int share : {0, 50, 100})
        text += words(left + 16, top + height * (100 - share) / 100 + 4, fmt::format("{}%", share), "start");
    return "<g class=\"colour-bar\">" + text + "</g>";
}

}  // namespace

std::string heat_map_of(const FitReading& fit, size_t mode) {
    constexpr double letter = 6.5;
    constexpr size_t most_columns = 940;
    constexpr size_t most_labels = 82;
    const ModeReading& own = fit.modes[mode];
    const Sorted sorted = sort_samples(own);
    const size_t count = sorted.samples.size();
    std::vector<size_t> drawn;
    for (size_t k = 0; k < fit.components.size() && drawn.size() < most_drawn_components; ++k)
        if (fit.components[k].share > 0) drawn.push_back(k);
    if (drawn.size() < 2) return "";

    Matrix<double> means(drawn.size(), std::min(count, most_columns));
    double* const cells = means.data();
    parallel_for(means.cols(), [&](size_t column) {
        const size_t begin = divide_up(column * count, means.cols()),
                     end = divide_up((column + 1) * count, means.cols());
        std::vector<double> shares(fit.components.size()), sums(drawn.size());
        for (size_t place = begin; place < end; ++place) {
            own.shares_of(sorted.samples[place], shares);
            for (size_t row = 0; row < drawn.size(); ++row) sums[row] += shares[drawn[row]];
        }
        for (size_t row = 0; row < drawn.size(); ++row)
            cells[row * means.cols() + column] = sums[row] / static_cast<double>(end - begin);
    });

    Names labels;
    for (const size_t k : drawn) labels.push_back(fmt::format("{} ({})", fit.label_of(k), sorted.led[k]));
    const double row_height = drawn.size() > 12 ? 13 : 24;
    const Frame frame{
        std::max(70.0,
                 letter * static_cast<double>(std::ranges::max(labels, {}, &std::string::size).size() + 2)),
        8, static_cast<double>(std::min(most_columns, 32 * count)),
        row_height * static_cast<double>(drawn.size())};
    std::string text = picture(means, frame) + colour_bar(frame.left + frame.width + 18, frame.top);
    for (size_t row = 0; row < drawn.size(); ++row)
        text += words(frame.left - 6, frame.top + row_height * (static_cast<double>(row) + 0.5) + 4,
                      labels[row], "end");
    const size_t stride = count <= most_labels ? 1 : divide_up(count, 40);
    size_t longest = 0;
    for (size_t place = stride / 2; place < count; place += stride) {
        const std::string name = excerpt(own.name_of(sorted.samples[place]));
        longest = std::max(longest, name.size());
        text += words(
            frame.left + frame.width * (static_cast<double>(place) + 0.5) / static_cast<double>(count) + 4,
            frame.top + frame.height + 5, name, "end", -90);
    }
    const double width = frame.left + frame.width + 70;
    const double height =
        std::max(110.0, frame.top + frame.height + 12 +
                            (longest < 16 ? 1.15 : 1) * letter * static_cast<double>(longest));
    return fmt::format(
        R"(<figure class="heat"><svg role="img" aria-label="The shares of the components in the {0}" width="{1:.0f}" height="{2:.0f}" viewBox="0 0 {1:.0f} {2:.0f}" font-size="11">{3}</svg>)"
        "<figcaption>The share of each component in each of the {4} {0}, sorted by the component that leads "
        "them; in brackets, how many it leads.{5}{6}</figcaption></figure>\n",
        own.nouns, width, height, text, count, stride > 1 ? fmt::format(" One in {} is named.", stride) : "",
        count > most_columns ? " Neighbours are averaged." : "");
}

}  // namespace blockprox

// Where a fit misses its data.
module blockprox.fit;

namespace blockprox {
namespace {

Value worst_of(const std::vector<double>& found, const std::vector<double>& unexplained) {
    constexpr size_t most = 10;
    std::vector<size_t> order(found.size());
    std::iota(order.begin(), order.end(), 0);
    const auto end = order.begin() + static_cast<std::ptrdiff_t>(std::min(most, order.size()));
    std::partial_sort(order.begin(), end, order.end(),
                      [&](size_t a, size_t b) { return std::pair(-found[a], a) < std::pair(-found[b], b); });
    const double total = std::accumulate(found.begin(), found.end(), 0.0);
    Value::List worst;
    for (const size_t i : std::span(order.begin(), end))
        if (found[i] > 0)
            worst.push_back(Value::table(
                {{"index", i}, {"share", found[i] / total}, {"explained", 1 - found[i] / unexplained[i]}}));
    return worst;
}

// Those that have data, and no component.
template <class Real>
size_t count_empty(const Data<Real>& data, const Matrix<Real>& factor, size_t mode) {
    std::vector<size_t> empty;
    for (size_t i = 0; i < factor.rows(); ++i)
        if (std::ranges::all_of(factor.row(i), [](Real entry) { return entry == 0; }))
            empty.push_back(data.first_held(mode) + i);
    if (data.holders_of(mode).total(static_cast<double>(empty.size())) == 0) return 0;
    const std::vector<double> squares = losses::DataView(data).squares_by_index(mode);
    const auto count = std::ranges::count_if(empty, [&](size_t i) { return squares[i] > 0; });
    return static_cast<size_t>(data.holders_of(mode).total(static_cast<double>(count)));
}

// A few of the data's images, evenly spread over the other modes, each with its indices in those.
template <class Real>
Value examples_of(const Data<Real>& data, ImageModes image) {
    const Shape& shape = data.shape;
    const auto pixels = static_cast<size_t>(cell_count(std::span(shape).subspan(image.first, image.count)));
    const double images = cell_count(shape) / static_cast<double>(pixels);
    const auto count = static_cast<size_t>(std::min({8.0, images, 2e5 / static_cast<double>(pixels)}));
    const losses::DataView view(data);
    Value::List examples;
    for (size_t e = 0; e < count; ++e) {
        Shape place(shape.size());
        for (size_t mode = 0; mode < shape.size(); ++mode)
            place[mode] = image.has(mode) ? 0 : (2 * e + 1) * shape[mode] / (2 * count);
        std::vector<double> values(pixels);
        Shape cell = place;
        for (size_t p = 0; p < pixels; ++p) {
            for (size_t k = image.count, rest = p; k-- > 0; rest /= shape[image.first + k])
                cell[image.first + k] = rest % shape[image.first + k];
            values[p] = view.at(cell);
        }
        data.ranks->add_up(values);
        examples.push_back(
            Value::table({{"cell", Value::list_of(place)}, {"pixels", Value::list_of(values)}}));
    }
    return examples;
}

}  // namespace

template <class Real>
Judge Judge::of(Problem<Real>& problem, const Point<Real>& x, const Value& figures) {
    const Catalog& plugins = problem.catalog();
    const Choice model = settled_model(Choice(problem.model_settings()), figures, plugins);
    const bool takes_a_loss =
        std::ranges::any_of(plugins.options_of(Kind::model, model).all(), [](const Options::Option& option) {
            return option.name == "loss" && option.type == Options::Option::Type::plugin;
        });
    Judge judge;
    Options options;
    options.catalog = &plugins;
    judge.loss.declare(options);
    for (const char* key : {"loss", "floor", "huber_delta"})
        if (takes_a_loss) options.apply(Value::table({{key, model.options[key]}}), "the model");
    if (!takes_a_loss) judge.relative_error = problem.relative_error(x);
    return judge;
}

template <class Real>
std::optional<Value> examine(const Data<Real>& data, const Judge& judge, const ModeFactors<Real>& components,
                             const Point<Real>& x, const Shape& image_shape) {
    const std::vector<View<Real>>& views = components.views();
    if (views.empty()) return std::nullopt;
    Point<Real> copies(views.size());
    std::vector<const Matrix<Real>*> factors;
    for (size_t mode = 0; mode < views.size(); ++mode) {
        const auto same = std::ranges::find_if(x, [&](const Matrix<Real>& block) {
            return views[mode].data == block.data() && views[mode].rows == block.rows() &&
                   views[mode].col_stride == 1;
        });
        if (same == x.end()) assign(copies[mode], views[mode]);
        factors.push_back(same == x.end() ? &copies[mode] : &*same);
    }

    losses::Loss<Real> loss(data, judge.loss);
    constexpr double past_rounding = 1e-3;
    if (judge.relative_error && !(std::abs(std::sqrt(loss.squared_error(factors) / data.squared_norm) -
                                           *judge.relative_error) < past_rounding))
        return std::nullopt;
    Value::List modes;
    double explained = 0;
    for (size_t mode = 0; mode < factors.size(); ++mode) {
        const bool is_told =
            !judge.relative_error && mode < judge.by_index.size() && !judge.by_index[mode].empty();
        const std::vector<double> found = is_told ? judge.by_index[mode] : loss.by_index(factors, mode);
        const std::vector<double> unexplained = loss.by_index({}, mode);
        explained = 1 - std::accumulate(found.begin(), found.end(), 0.0) /
                            std::accumulate(unexplained.begin(), unexplained.end(), 0.0);
        modes.push_back(Value::table(
            {{"worst", worst_of(found, unexplained)}, {"empty", count_empty(data, *factors[mode], mode)}}));
    }
    const double nonzeros =
        static_cast<double>(losses::DataView(data).census().nonzeros) +
        data.ranks->total(static_cast<double>(data.held_out.census_of_entries().nonzeros));
    Value findings = Value::table({{"nonzeros", nonzeros},
                                   {"fitted_cells", data.observed_cells},
                                   {"norm", std::sqrt(data.squared_norm)},
                                   {"explained", explained},
                                   {"modes", modes}});
    if (const auto image = ImageModes::find(data.shape, image_shape))
        findings.at("images") = examples_of(data, *image);
    return findings;
}

#define INSTANTIATE(Real)                                                                            \
    template Judge Judge::of(Problem<Real>&, const Point<Real>&, const Value&);                      \
    template std::optional<Value> examine(const Data<Real>&, const Judge&, const ModeFactors<Real>&, \
                                          const Point<Real>&, const Shape&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox

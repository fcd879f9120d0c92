// Where a fit misses its data.
module blockprox.fit;

namespace blockprox {
namespace {

losses::Settings loss_of(const Value& model, const Value& figures) {
    Value table = Value::table({{"loss", model["loss"]}, {"floor", model["floor"]}});
    if (const Value& delta = figures["huber_delta"]; delta.is_number() && std::isfinite(delta.number()))
        table.at("huber_delta") = delta;
    return from_table<losses::Settings>(table, "the model");
}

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
    std::vector<double> squares(data.shape[mode]);
    losses::add_half_squares<Real>(squares, data, mode);
    data.ranks->add_up(squares);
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
    Value::List examples;
    for (size_t e = 0; e < count; ++e) {
        Shape place(shape.size());
        for (size_t mode = 0; mode < shape.size(); ++mode)
            place[mode] = image.has(mode) ? 0 : (2 * e + 1) * shape[mode] / (2 * count);
        std::vector<double> values(pixels);
        const Tensor<Real> slab{data.values.shape};
        Shape cell = place;
        for (size_t p = 0; p < pixels; ++p) {
            for (size_t k = image.count, rest = p; k-- > 0; rest /= shape[image.first + k])
                cell[image.first + k] = rest % shape[image.first + k];
            if (cell[0] < data.first_slice || cell[0] >= data.first_slice + slab.shape[0]) continue;
            size_t offset = cell[0] - data.first_slice;
            for (size_t mode = 1; mode < shape.size(); ++mode) offset = offset * shape[mode] + cell[mode];
            if (!data.values.is_sparse()) values[p] = data.values.values[offset];
            for (const Tensor<Real>* listed : {&data.values, &data.held_out})
                if (listed->is_sparse())
                    visit_offsets(*listed, offset, offset + 1,
                                  [&](size_t, Real value) { values[p] += value; });
        }
        data.ranks->add_up(values);
        examples.push_back(
            Value::table({{"cell", Value::list_of(place)}, {"pixels", Value::list_of(values)}}));
    }
    return examples;
}

}  // namespace

template <class Real>
Value examine(const Data<Real>& data, const Value& model, const Value& figures, const Point<Real>& x,
              const Shape& image_shape) {
    const ModeFactors<Real> of_modes(model["plugin"].text(), x);
    const std::vector<View<Real>>& views = of_modes.views();
    if (views.empty()) return Value::table();
    Point<Real> copies(views.size());
    std::vector<const Matrix<Real>*> factors;
    for (size_t mode = 0; mode < views.size(); ++mode) {
        const bool is_a_block = views[mode].data == x[mode].data() && views[mode].rows == x[mode].rows() &&
                                views[mode].col_stride == 1;
        if (!is_a_block) assign(copies[mode], views[mode]);
        factors.push_back(is_a_block ? &x[mode] : &copies[mode]);
    }

    losses::Loss<Real> loss(data, loss_of(model, figures));
    Value::List modes;
    double explained = 0;
    for (size_t mode = 0; mode < factors.size(); ++mode) {
        const std::vector<double> found = loss.by_index(factors, mode);
        const std::vector<double> unexplained = loss.by_index({}, mode);
        explained = 1 - std::accumulate(found.begin(), found.end(), 0.0) /
                            std::accumulate(unexplained.begin(), unexplained.end(), 0.0);
        modes.push_back(Value::table(
            {{"worst", worst_of(found, unexplained)}, {"empty", count_empty(data, *factors[mode], mode)}}));
    }
    const auto nonzeros = static_cast<double>(census<Real>(data.values.values).nonzeros +
                                              census<Real>(data.held_out.values).nonzeros);
    Value findings = Value::table({{"nonzeros", data.ranks->total(nonzeros)},
                                   {"fitted_cells", data.observed_cells},
                                   {"norm", std::sqrt(data.squared_norm)},
                                   {"explained", explained},
                                   {"modes", modes}});
    if (const auto image = ImageModes::find(data.shape, image_shape))
        findings.at("images") = examples_of(data, *image);
    return findings;
}

template Value examine(const Data<float>&, const Value&, const Value&, const Point<float>&, const Shape&);
template Value examine(const Data<double>&, const Value&, const Value&, const Point<double>&, const Shape&);

}  // namespace blockprox

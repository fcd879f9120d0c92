module blockprox.fit;

namespace blockprox {
namespace {

template <class Real>
std::vector<BlockShape> shapes_of(const std::vector<View<Real>>& blocks) {
    std::vector<BlockShape> shapes;
    shapes.reserve(blocks.size());
    for (const View<Real>& block : blocks) shapes.push_back({block.rows, block.cols});
    return shapes;
}

}  // namespace

template <class Real>
ModeFactors<Real>::ModeFactors(const Layout::ModeFactors& layout, const std::vector<View<Real>>& blocks)
    : products_(layout.size()) {
    const auto seen = [&](Bond::End end) {
        return end.axis == Axis::columns ? blocks.at(end.block) : blocks.at(end.block).transposed();
    };
    for (size_t mode = 0; mode < layout.size(); ++mode) {
        views_.push_back(seen(layout[mode].back()));
        for (size_t layer = layout[mode].size() - 1; layer-- > 0;) {
            Matrix<Real> product;
            multiply(product, seen(layout[mode][layer]), views_[mode]);
            products_[mode] = std::move(product);
            views_[mode] = products_[mode];
        }
    }
}

template <class Real>
ModeFactors<Real>::ModeFactors(std::string_view model, const std::vector<View<Real>>& blocks)
    : ModeFactors(layout_of(model, shapes_of(blocks)), blocks) {}

// The blocks are either a chain, whose rank is a list, or the factors of the modes.
template <class Real>
Layout::ModeFactors ModeFactors<Real>::layout_of(std::string_view model,
                                                 const std::vector<BlockShape>& blocks) try {
    const Catalog& plugins = Catalog::usual();
    Choice choice(plugins.shipped_name(model), {});
    const Catalog::Declared declared = plugins.options_of(Kind::model, choice);
    const Options::Option* const rank = rank_option(declared);
    if (rank == nullptr || blocks.empty()) return {};
    Shape data, widths;
    for (const BlockShape& block : blocks) data.push_back(block.rows);
    if (rank->is_list) widths.assign(data.begin() + 1, data.end());
    if (rank->is_list || blocks.size() == 1)
        data = {blocks[0].rows, rank->is_list ? blocks.back().cols : blocks[0].rows};
    choice.options.at(rank->name) = rank->is_list ? Value::list_of(widths) : Value(blocks[0].cols);
    const Layout layout = plugins.make<AnyModel, double>(Kind::model, choice)->layout(data);
    const auto are_alike = [](BlockShape a, BlockShape b) { return a.rows == b.rows && a.cols == b.cols; };
    return std::ranges::equal(layout.blocks, blocks, are_alike) ? layout.mode_factors : Layout::ModeFactors();
} catch (const InputError&) {
    return {};
}

Value table_of(const Layout::ModeFactors& layout) {
    Value::List modes;
    for (const std::vector<Bond::End>& layers : layout) {
        Value::List own;
        for (const auto [block, axis] : layers)
            own.push_back(
                Value::table({{"factor", block + 1}, {"inner", axis == Axis::rows ? "rows" : "columns"}}));
        modes.emplace_back(own);
    }
    return modes;
}

template class ModeFactors<float>;
template class ModeFactors<double>;

std::optional<ImageModes> ImageModes::find(const Shape& data, const Shape& image) {
    if (image.size() != 2) return std::nullopt;
    for (size_t mode = 0; mode < data.size(); ++mode)
        if (data[mode] == image[0] * image[1]) return ImageModes{mode, 1};
    for (size_t mode = 0; mode + 1 < data.size(); ++mode)
        if (data[mode] == image[0] && data[mode + 1] == image[1]) return ImageModes{mode, 2};
    return std::nullopt;
}

}  // namespace blockprox

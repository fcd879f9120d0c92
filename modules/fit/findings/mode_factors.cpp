module blockprox.fit;

namespace blockprox {

template <class Real>
ModeFactors<Real>::ModeFactors(std::string_view model, std::vector<View<Real>> blocks) {
    if (model.starts_with("blockprox.")) model.remove_prefix(model.find('.') + 1);
    if (model == "cp") views_ = blocks;
    if (model != "multilayer" || blocks.size() < 2) return;
    const auto narrowest = std::ranges::min_element(blocks.begin(), blocks.end() - 1, {}, &View<Real>::cols);
    views_ = {*narrowest, narrowest[1].transposed()};
    const auto extend = [&](size_t mode, View<Real> layer) {
        Matrix<Real> product;
        multiply(product, layer, views_[mode]);
        views_[mode] = products_[mode] = std::move(product);
    };
    for (auto layer = narrowest; layer != blocks.begin();) extend(0, *--layer);
    for (auto layer = narrowest + 2; layer != blocks.end(); ++layer) extend(1, layer->transposed());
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

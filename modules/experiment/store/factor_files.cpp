module blockprox.experiment;

namespace blockprox {
namespace {

Names numbered(std::string_view prefix, size_t count) {
    Names names;
    for (size_t i = 1; i <= count; ++i) names.push_back(fmt::format("{}{}", prefix, i));
    return names;
}

// An axis that follows a mode of the data takes that mode's names.
std::vector<Names> names_for_block(const Value& result, const std::vector<Names>& of_data,
                                   const Catalog& plugins, size_t block, BlockShape shape) {
    if (of_data.empty()) return {};
    const Shape data = result["data_shape"].as_sizes();
    const Value::List known = result["component_names"].as_list();
    std::vector<Names> names{numbered("component ", shape.rows), numbered("component ", shape.cols)};
    for (Names& axis : names)
        for (size_t k = 0; k < std::min(axis.size(), known.size()); ++k) axis[k] = known[k].text();
    // Where two modes share a factor, the first that has names gives them.
    for (const bool are_named : {false, true})
        for (size_t mode = of_data.size(); mode-- > 0;)
            if (const auto end = locate_mode(plugins, Choice(result["options"]["model"]), data, mode);
                end && end->block == block && of_data[mode].empty() != are_named)
                names[end->axis == Axis::rows ? 0 : 1] = are_named ? of_data[mode] : numbered("", data[mode]);
    return names;
}

}  // namespace

template <class Real>
Value write_factors(const Path& folder, const Point<Real>& x, const SplitBlock<Real>* first) {
    Value::List nonzeros;
    Value::List shapes;
    for (size_t i = 0; i < x.size(); ++i) {
        const bool is_split = i == 0 && first != nullptr;
        const Shape shape{is_split ? first->rows : x[i].rows(), x[i].cols()};
        size_t count = 0;
        write_npy(StoredRun{folder}.factor_file(i), shape, Pieces<Real>([&](const auto& write) {
                      const auto take = [&](std::span<const Real> values) {
                          count += census(values).nonzeros;
                          write(values);
                      };
                      is_split ? first->stream(x[i], take) : take(x[i].values());
                  }));
        nonzeros.emplace_back(count);
        shapes.push_back(Value::list_of(shape));
    }
    return Value::table({{"nonzeros", nonzeros}, {"factor_shapes", shapes}});
}

template <class Real>
void export_factors(const Path& folder, const Point<Real>& x, const Value& result,
                    const std::vector<Names>& names, const Catalog& plugins) {
    Names formats;
    for (const Value& format : result["options"]["output"]["formats"].as_list())
        formats.push_back(format.text());
    if (formats.empty() && !names.empty()) formats = {"csv"};
    std::erase(formats, "npy");
    for (size_t i = 0; i < x.size(); ++i) {
        for (const std::string& format : formats) {
            Array array{.tensor = Tensor<double>::from(cast<double>(x[i])),
                        .variable = fmt::format("factor{}", i + 1),
                        .names = names_for_block(result, names, plugins, i, {x[i].rows(), x[i].cols()})};
            if (format == "mtx") array.tensor = array.tensor.to_sparse();
            write_array(StoredRun{folder}.factor_file(i).replace_extension(format), array);
        }
    }
}

template Value write_factors(const Path&, const Point<float>&, const SplitBlock<float>*);
template Value write_factors(const Path&, const Point<double>&, const SplitBlock<double>*);
template void export_factors(const Path&, const Point<float>&, const Value&, const std::vector<Names>&,
                             const Catalog&);
template void export_factors(const Path&, const Point<double>&, const Value&, const std::vector<Names>&,
                             const Catalog&);

}  // namespace blockprox
